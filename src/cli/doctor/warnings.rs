//! What is unsafe or costly about an account that works.

use std::time::Duration;

use anyhow::Result;
use kube::{Api, ResourceExt};

use crate::{
    api::{ObjectKey, RemoteAccount, RemoteStatement, RunPolicy},
    cli::shared::cluster::{self, Cluster, Fault},
    sql::{self, Name},
};

/// A warehouse stays up for ten minutes after a query, unless `AUTO_SUSPEND` says otherwise. Asked
/// more often than this, it is up for over four hours a day.
const CHEAP_INTERVAL: Duration = Duration::from_hours(1);
const NAMES_SHOWN: usize = 5;

/// Each warning's topic and text.
pub async fn of(cluster: &Cluster, account: &RemoteAccount) -> Result<Vec<(&'static str, String)>> {
    let mut warnings =
        vec![("Rights", secondary_roles(account)), ("Look-up", no_warehouse(account))];
    match statements_on(cluster, account).await {
        Ok(statements) => warnings.extend([
            ("Ledger", no_ledger(account, &statements)),
            ("Cost", costly_unless(account, &statements)),
        ]),
        Err(Fault::Forbidden(_)) => {
            let text = "you may not list statements, so their need of a ledger and their cost are not checked";
            warnings.push(("Skipped", Some(text.to_owned())));
        }
        Err(fault) => return Err(fault.into()),
    }
    Ok(warnings.into_iter().filter_map(|(topic, text)| Some((topic, text?))).collect())
}

/// Those of other namespaces too, where the account is shared and the user may list them.
async fn statements_on(
    cluster: &Cluster,
    account: &RemoteAccount,
) -> Result<Vec<RemoteStatement>, Fault> {
    let mut statements = if account.spec.shared_with.is_empty() {
        cluster::list(cluster.api()).await?
    } else {
        match cluster::list(Api::<RemoteStatement>::all(cluster.client.clone())).await {
            Err(Fault::Forbidden(_)) => cluster::list(cluster.api()).await?,
            listed => listed?,
        }
    };
    let key = ObjectKey::of(account);
    statements.retain(|it| it.spec.account_ref.key(&it.namespace().unwrap_or_default()) == key);
    Ok(statements)
}

fn secondary_roles(account: &RemoteAccount) -> Option<String> {
    let status = account.status.as_ref()?;
    let roles = status.session.as_ref()?.secondary_roles.as_ref()?;
    let user = Name::from_stored(&status.identity.as_ref()?.user).to_plain_sql();
    Some(format!(
        "secondary roles are on ({roles}), so a statement has the rights of every role of {user}\n\
         ALTER USER {user} SET DEFAULT_SECONDARY_ROLES = ();"
    ))
}

fn no_warehouse(account: &RemoteAccount) -> Option<String> {
    let users_own = account.status.as_ref().and_then(|it| it.session.as_ref()?.warehouse.as_ref());
    let spec = &account.spec;
    if spec.operator_warehouse.is_some() || spec.defaults.warehouse.is_some() || users_own.is_some()
    {
        return None;
    }
    let text = "a lost reply cannot be looked up without a warehouse, and would end as OutcomeUnknown\n\
                Set spec.operatorWarehouse to a small one.";
    Some(text.to_owned())
}

fn no_ledger(account: &RemoteAccount, statements: &[RemoteStatement]) -> Option<String> {
    if account.spec.ledger.is_some() {
        return None;
    }
    let once = statements.iter().filter(|it| it.spec.run_policy == RunPolicy::Once);
    Some(format!(
        "there is no ledger, so a rebuilt cluster runs these again despite runPolicy: Once: {}\n\
         Set spec.ledger.table.",
        names(account, once)?
    ))
}

fn costly_unless(account: &RemoteAccount, statements: &[RemoteStatement]) -> Option<String> {
    let is_costly = |statement: &&RemoteStatement| {
        let spec = &statement.spec;
        let Some(unless) = &spec.unless else { return false };
        let interval = unless.interval.as_ref().and_then(|text| text.parse().ok());
        // Once it has held, it is asked no more under `Once`, and only at slots under a schedule.
        let is_repeated =
            !spec.suspend && spec.run_policy != RunPolicy::Once && spec.schedule.is_none();
        is_repeated
            && interval.is_none_or(|it| it < CHEAP_INTERVAL)
            && sql::wakes_warehouse(&unless.sql)
    };
    Some(format!(
        "spec.unless keeps a warehouse awake in: {}\n\
         Make it one SHOW with unless.where, or raise unless.interval to hours.",
        names(account, statements.iter().filter(is_costly))?
    ))
}

/// The first few, or nothing if there are none.
fn names<'a>(
    account: &RemoteAccount,
    statements: impl Iterator<Item = &'a RemoteStatement>,
) -> Option<String> {
    let name = |statement: &RemoteStatement| {
        if statement.namespace() == account.namespace() {
            statement.name_any()
        } else {
            ObjectKey::of(statement).to_string()
        }
    };
    let names: Vec<_> = statements.map(name).collect();
    match names.len() {
        0 => None,
        1..=NAMES_SHOWN => Some(names.join(", ")),
        count => {
            Some(format!("{} and {} more", names[..NAMES_SHOWN].join(", "), count - NAMES_SHOWN))
        }
    }
}
