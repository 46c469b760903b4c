//! Who would still be waiting, once every run that can start has succeeded.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Statements,
    forecast::{Forecast, Runs},
};
use crate::{
    api::{Health, ObjectKey, Reason, RemoteStatement, RunPolicy},
    cli::shared::wait,
    plan::{self, Source},
};

type Links = BTreeMap<ObjectKey, Vec<ObjectKey>>;

/// How a statement stands in the way of others.
struct Obstacle {
    /// The statement that is the cause, and what is wrong with it.
    cause: String,
    /// Otherwise it holds back only the statements that name it.
    holds_all_below: bool,
}

/// Returns the edited statements and those below them. Keeps only those, and what they wait for.
pub fn keep_concerned(
    statements: &mut Statements,
    is_edited: impl Fn(&ObjectKey, &RemoteStatement) -> bool,
) -> BTreeSet<ObjectKey> {
    let (above, below) = links(statements);
    let edited = statements.iter().filter(|(key, statement)| is_edited(key, statement));
    let concerned = reach(edited.map(|(key, _)| key.clone()).collect(), &below);
    let needed = reach(concerned.clone(), &above);
    statements.retain(|key, _| needed.contains(key));
    concerned
}

/// Whether a live statement starts nothing unless a statement above it changes.
pub fn is_idle(statement: &RemoteStatement) -> bool {
    wait::observed(statement).is_some_and(|(_, state)| {
        state.reason == Reason::DependencyNotReady || state.reason.health() != Health::Reconciling
    })
}

/// Corrects forecasts that were each made alone, from the top of the order down.
pub fn follow(statements: &Statements, forecasts: &mut BTreeMap<ObjectKey, Forecast>) {
    let mut obstacles = BTreeMap::<&ObjectKey, Obstacle>::new();
    let (above, below) = links(statements);
    let sorted = top_down(&above, &below);
    for &key in &sorted {
        let Some(statement) = statements.get(key) else {
            let cause = format!("{}, which is in neither the files nor the cluster", key.name);
            obstacles.insert(key, Obstacle { cause, holds_all_below: false });
            continue;
        };
        let in_the_way = above[key].iter().filter_map(|it| obstacles.get(it));
        let worst = in_the_way.max_by_key(|it| it.holds_all_below);
        let forecast = &forecasts[key];
        let has_work =
            forecast.runs != Runs::No || forecast.reason == Some(Reason::DependencyNotReady);
        let obstacle = match worst {
            Some(Obstacle { cause, .. }) if has_work => {
                let waiting = Forecast::waiting(&format!("It would wait for {cause}."));
                forecasts.insert(key.clone(), waiting);
                Some(Obstacle { cause: cause.clone(), holds_all_below: true })
            }
            Some(Obstacle { cause, holds_all_below: true }) => {
                Some(Obstacle { cause: cause.clone(), holds_all_below: true })
            }
            _ => {
                if let Some(stirred) = stirred(key, statement, forecasts) {
                    forecasts.insert(key.clone(), stirred);
                }
                own_obstacle(key, statement, &forecasts[key])
            }
        };
        obstacles.extend(obstacle.map(|obstacle| (key, obstacle)));
    }
    let in_order: BTreeSet<_> = sorted.into_iter().collect();
    for (key, forecast) in forecasts {
        if !in_order.contains(key) && forecast.runs != Runs::No {
            *forecast = Forecast::waiting("It would wait for statements that are in a cycle.");
        }
    }
}

fn own_obstacle(
    key: &ObjectKey,
    statement: &RemoteStatement,
    forecast: &Forecast,
) -> Option<Obstacle> {
    let reason = forecast.reason?;
    let holds_all_below = match reason {
        Reason::AlreadySatisfied
            if plan::lacks_output(&statement.spec, statement.status.as_ref()?) =>
        {
            false
        }
        Reason::Succeeded
        | Reason::Adopted
        | Reason::AlreadySatisfied
        | Reason::NotConverged
        | Reason::Running
        | Reason::Recovering => return None,
        Reason::Modified
        | Reason::Scheduled
        | Reason::OutputTooLarge
        | Reason::OutputConflict
        | Reason::ResultExpired => false,
        _ => true,
    };
    Some(Obstacle { cause: format!("{}, whose reason is {reason}", key.name), holds_all_below })
}

/// A statement that reads another's result may get a new value when that one runs.
fn stirred(
    key: &ObjectKey,
    statement: &RemoteStatement,
    forecasts: &BTreeMap<ObjectKey, Forecast>,
) -> Option<Forecast> {
    let (spec, is_moving) = (&statement.spec, |key: &ObjectKey| {
        forecasts.get(key).is_some_and(|forecast| forecast.runs != Runs::No)
    });
    let has_had_its_run = spec.run_policy == RunPolicy::Once
        && statement.status.iter().any(|status| status.last_applied_digest.is_some());
    if is_moving(key) || spec.suspend || spec.schedule.is_some() || has_had_its_run {
        return None;
    }
    plan::sources(spec).into_iter().find_map(|source| match source {
        Source::Cell(cell) if is_moving(&key.sibling(&cell.name)) => {
            Some(Forecast::maybe(format!(
                "it reads {} of {}, which is not known until that has run",
                cell.column, cell.name
            )))
        }
        _ => None,
    })
}

/// For each statement, and each name that one depends on: those that it names, and those that name it.
fn links(statements: &Statements) -> (Links, Links) {
    let (mut above, mut below) = (Links::new(), Links::new());
    for (key, statement) in statements {
        let needs = plan::dependencies(&statement.spec).into_iter();
        let named: Vec<_> = needs.map(|name| key.sibling(name)).collect();
        for other in &named {
            above.entry(other.clone()).or_default();
            below.entry(other.clone()).or_default().push(key.clone());
        }
        above.insert(key.clone(), named);
    }
    (above, below)
}

fn reach(mut found: BTreeSet<ObjectKey>, links: &Links) -> BTreeSet<ObjectKey> {
    let mut open = Vec::from_iter(found.clone());
    while let Some(key) = open.pop() {
        let next = links.get(&key).into_iter().flatten();
        open.extend(next.filter(|key| found.insert((*key).clone())).cloned());
    }
    found
}

/// Each after all that it names. Those in or below a cycle are left out.
fn top_down<'a>(above: &'a Links, below: &'a Links) -> Vec<&'a ObjectKey> {
    let mut left: BTreeMap<_, _> = above.iter().map(|(key, named)| (key, named.len())).collect();
    let mut sorted: Vec<_> = above.keys().filter(|key| left[key] == 0).collect();
    let mut done = 0;
    while let Some(&key) = sorted.get(done) {
        done += 1;
        for next in below.get(key).into_iter().flatten() {
            let count = left.entry(next).or_default();
            *count -= 1;
            if *count == 0 {
                sorted.push(next);
            }
        }
    }
    sorted
}
