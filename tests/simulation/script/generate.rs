//! Drawing a script from a seed.

use fastrand::Rng;
use remotesql::api::{Recovery, RunPolicy};

use super::{
    Act, Event, Fault, History, Kind, SLOWEST_HISTORY_MS, Script, Shape, Site, Store, Stored,
    Theme, Version, fleet, one_in, pick,
};

impl Script {
    pub fn generate(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let theme = match rng.u8(..100) {
            0..30 => Theme::Faults,
            30..48 => Theme::Edits,
            48..62 => Theme::Order,
            62..74 => Theme::InStep,
            74..99 => Theme::Fleet,
            _ => Theme::Busy,
        };
        let history = match rng.u8(..10) {
            0 => History::Off,
            1 => History::Lags(4 * SLOWEST_HISTORY_MS),
            2..6 => History::Lags(SLOWEST_HISTORY_MS),
            _ => History::Lags(0),
        };
        let mut statements = statements(rng, theme);
        // Only Manual is safe beside a history that breaks the protocol's assumption.
        if matches!(history, History::Lags(lag) if lag > SLOWEST_HISTORY_MS) {
            for shape in &mut statements {
                shape.recovery = Recovery::Manual;
            }
        }
        let sites = match theme {
            Theme::Faults => vec![Site::alone(rng.usize(2..=3))],
            Theme::Edits | Theme::Order => vec![Site::alone(rng.usize(1..=2))],
            Theme::Busy => vec![Site::alone(1)],
            Theme::InStep | Theme::Fleet => fleet::sites(rng, theme),
        };
        let events = if theme.has_git() {
            fleet::events(rng, theme, &statements, &sites)
        } else {
            events(rng, theme, &statements, sites[0].operators)
        };
        let is_plain = theme == Theme::Busy || theme.has_git();
        Self {
            seed,
            theme,
            sites,
            ledger: theme.has_git() || one_in(rng, 3),
            approval: !is_plain && one_in(rng, 8),
            history,
            cycle: !is_plain && statements.len() > 1 && one_in(rng, 12),
            events,
            statements,
        }
    }
}

fn statements(rng: &mut Rng, theme: Theme) -> Vec<Shape> {
    let count = match theme {
        Theme::Faults | Theme::Edits => 1 + usize::from(one_in(rng, 3)),
        Theme::Order | Theme::Busy => rng.usize(2..=4),
        Theme::InStep | Theme::Fleet => pick(rng, &[1, 1, 1, 2, 2, 3]),
    };
    // Links that share a slot, or drift together, are what order is about.
    let (shared_slots, standing) = (one_in(rng, 5), one_in(rng, 5));
    let is_diamond = count == 4 && rng.bool();
    let mut shapes = Vec::new();
    for index in 0..count {
        let mut shape = match theme {
            Theme::Faults | Theme::Edits => any_shape(rng, index),
            Theme::Order if one_in(rng, 4) => any_shape(rng, index),
            Theme::InStep | Theme::Fleet => {
                let shape = any_shape(rng, index);
                Shape {
                    scheduled: shape.policy == RunPolicy::OnChange
                        && shared_slots
                        && !one_in(rng, 3),
                    on_delete: rng.bool(),
                    on_broken_account: false,
                    ..shape
                }
            }
            Theme::Order => Shape {
                scheduled: shared_slots && !one_in(rng, 5),
                unless: standing && !one_in(rng, 5),
                store: one_in(rng, 5).then_some(Store::ConfigMap),
                ..Shape::default()
            },
            Theme::Busy => Shape { scheduled: index == 0, busy: index == 0, ..Shape::default() },
        };
        shape.after = match index {
            0 => vec![],
            1 if theme == Theme::Faults && one_in(rng, 3) => vec![],
            2 if is_diamond => vec![0],
            3 if is_diamond => vec![1, 2],
            _ => vec![index - 1],
        };
        if one_in(rng, 3) {
            shape.reads = shape.after.pop();
        }
        // Snowflake binds no values in a script, so what is left of one has no need of them.
        let binds =
            shape.reads.is_some() || shape.store.is_some() && shape.stored == Stored::Binding;
        shape.continues = shape.kind == Kind::Script && !binds && !one_in(rng, 3);
        shapes.push(shape);
    }
    shapes
}

fn any_shape(rng: &mut Rng, index: usize) -> Shape {
    let (scheduled, unless, expects_rows) = (one_in(rng, 10), one_in(rng, 6), one_in(rng, 6));
    Shape {
        kind: pick(rng, &[Kind::Insert, Kind::Insert, Kind::Script, Kind::Call]),
        recovery: match rng.u8(..8) {
            0 => Recovery::Manual,
            1 => Recovery::Resend,
            _ => Recovery::Verify,
        },
        policy: if !scheduled && one_in(rng, 6) { RunPolicy::Once } else { RunPolicy::OnChange },
        retries: pick(rng, &[0, 0, 0, 2]),
        store: one_in(rng, 4).then(|| pick(rng, &[Store::ConfigMap, Store::Secret])),
        stored: pick(rng, &[Stored::Sql, Stored::Variable, Stored::Binding]),
        scheduled,
        unless,
        already_done: unless && one_in(rng, 3),
        on_delete: one_in(rng, 4),
        output: one_in(rng, 6),
        expects_rows,
        version: if expects_rows && one_in(rng, 3) { Version::NoRows } else { Version::First },
        on_broken_account: index > 0 && one_in(rng, 8),
        ..Shape::default()
    }
}

fn events(
    rng: &mut Rng,
    theme: Theme,
    statements: &[Shape],
    operators: usize,
) -> Vec<(u64, Event)> {
    let mut events = Vec::new();
    // The first deployment is mostly left to finish, unless faults are the point.
    let mut at = if theme == Theme::Faults { 0 } else { pick(rng, &[0, 5_000, 5_000, 50_000]) };
    for _ in 0..rng.usize(1..=6) {
        // Faults come in bursts, armed just before something happens.
        let faults = match theme {
            Theme::Faults => rng.u8(..4),
            Theme::Busy => 0,
            _ => u8::from(one_in(rng, 4)),
        };
        for _ in 0..faults {
            events.push((at, Event::Fault(fault(rng), rng.u8(..3))));
        }
        let pause = match theme {
            Theme::Faults => pick(rng, &[20, 300, 3_000, 40_000]),
            _ => pick(rng, &[300, 5_000, 5_000, 30_000]),
        };
        at += rng.u64(..pause);
        let index = rng.usize(..statements.len());
        let event = match theme {
            Theme::Busy => {
                Event::Act(index, pick(rng, &[Act::RunToken, Act::Edit(Version::Second)]))
            }
            Theme::Faults => mishap(rng, index, operators),
            _ if one_in(rng, 5) => mishap(rng, index, operators),
            Theme::Order if !one_in(rng, 3) => commit(rng, statements),
            _ => Event::Act(index, edit(rng)),
        };
        let sequel = match event {
            Event::Act(_, Act::Delete | Act::Abandon | Act::DeleteNamespace) => Some(Act::Create),
            Event::Act(_, Act::Edit(Version::Failing | Version::Typo)) if rng.bool() => {
                Some(Act::Revert)
            }
            _ => None,
        };
        events.push((at, event));
        if let Some(act) = sequel {
            at += rng.u64(..45_000);
            events.push((at, Event::Act(index, act)));
        }
    }
    events
}

fn mishap(rng: &mut Rng, index: usize, operators: usize) -> Event {
    let act = match rng.u8(..32) {
        0..3 => return Event::Crash(rng.usize(..operators)),
        3 => return Event::Stop(rng.usize(..operators)),
        4..7 => return Event::Freeze(rng.usize(..operators), rng.u64(..60_000)),
        7..9 => return Event::Repoint { url: rng.u8(..2), user: rng.u8(..2) },
        9 => return Event::ExpireHandles,
        10..12 => return Event::LoseCluster,
        12..18 => edit(rng),
        18..21 => Act::RunToken,
        21..24 => Act::Delete,
        24 => Act::Suspend(rng.bool()),
        25 => Act::Cancel,
        26..28 => Act::Drift,
        _ => pick(
            rng,
            &[Act::Relabel, Act::Adopt, Act::Abandon, Act::DeleteNamespace, Act::LoseOutput],
        ),
    };
    Event::Act(index, act)
}

fn edit(rng: &mut Rng) -> Act {
    match rng.u8(..22) {
        0..8 => Act::Edit(pick(rng, &Version::ALL[..5])),
        8..12 => Act::Revert,
        12..14 => Act::RunToken,
        14 => Act::EditRole,
        15 => Act::RenameAccount,
        16 => Act::RemoveUnless,
        17..20 => Act::Sabotage,
        20 => Act::Delete,
        _ => pick(rng, &[Act::Adopt, Act::LoseOutput, Act::EditRole]),
    }
}

/// Touches several statements, in any order. Dropping a schema likewise undoes several at once.
fn commit(rng: &mut Rng, statements: &[Shape]) -> Event {
    let drifts = statements.iter().any(|it| it.unless) && rng.bool();
    let mut writes = Vec::new();
    for index in 0..statements.len() {
        let act = match rng.u8(..8) {
            0 => continue,
            _ if drifts => Act::Drift,
            1 => continue,
            2..5 => Act::RunToken,
            5 => pick(rng, &[Act::Revert, Act::Edit(Version::Failing)]),
            _ => Act::Edit(Version::Second),
        };
        writes.push((index, act));
    }
    rng.shuffle(&mut writes);
    Event::Commit(writes, if drifts { 0 } else { pick(rng, &[0, 20, 200, 800]) })
}

pub fn fault(rng: &mut Rng) -> Fault {
    match rng.u8(..17) {
        0 => Fault::CrashBefore,
        1..3 => Fault::CrashAfter,
        3..5 => Fault::Stall,
        5 => Fault::WriteLate,
        6 => Fault::WriteLost,
        7 => Fault::WriteReplyLost,
        8..10 => Fault::SendLost,
        10..12 => Fault::SendReplyLost,
        12 => Fault::SendRefused,
        13 => Fault::CallLost,
        14..16 => Fault::CallLate,
        _ => Fault::CallReplyLost,
    }
}
