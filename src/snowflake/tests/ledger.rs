use futures::future::{join_all, try_join_all};

use super::*;
use crate::{
    snowflake::ledger::{Entry, Ledger},
    sql::QualifiedName,
};

const TABLE: &str = "OPS.PUBLIC.LEDGER";

impl Account {
    fn ledger(&self, table: &str, scope: &str) -> Ledger {
        let table = QualifiedName::parse(table).unwrap();
        Ledger::new(self.client.clone(), table, scope.into(), context())
    }

    async fn ledger_rows(&self) -> usize {
        self.sandbox.sql(&format!("SELECT run_id FROM {TABLE}")).await.unwrap().len()
    }
}

fn entry(name: &str, position: u32) -> Entry {
    Entry {
        namespace: "team".into(),
        name: name.into(),
        run_id: format!("{name}-{position}"),
        event: "start".into(),
        position: format!("{position:04}"),
        state: format!("{name} at {position}"),
        ..Entry::default()
    }
}

#[tokio::test]
async fn the_latest_entry_is_the_greatest_of_its_scope_namespace_and_name() {
    let account = Account::start().await;
    let (ledger, elsewhere) = (account.ledger(TABLE, ""), account.ledger(TABLE, "eu"));
    assert_eq!(ledger.latest("team", "a").await, Ok(None));

    let next_door = Entry { namespace: "other".into(), ..entry("a", 12) };
    for entry in [entry("a", 10), entry("a", 9), entry("b", 11), next_door] {
        ledger.append(entry).await.unwrap();
    }
    elsewhere.append(entry("a", 13)).await.unwrap();
    assert_eq!(ledger.latest("team", "a").await, Ok(Some("a at 10".into())));
    assert_eq!(elsewhere.latest("team", "b").await, Ok(None));
    assert_eq!(account.sandbox.executions("CREATE TABLE").len(), 1);
}

#[tokio::test]
async fn an_entry_goes_in_once_however_often_it_is_appended() {
    let account = Account::start().await;
    let ledger = account.ledger(TABLE, "");
    let lost = sandbox::Fault::new(Call::Submit, Effect::DropAfter).containing("INSERT").times(1);
    account.sandbox.inject(lost);
    assert!(ledger.append(entry("a", 1)).await.is_err());
    let insert = &account.sandbox.executions("INSERT")[0];
    account.end_of(&insert.handle, Kept::all()).await;

    let outcome = Entry { event: "outcome".into(), ..entry("a", 1) };
    let again = [entry("a", 1), outcome.clone(), outcome];
    try_join_all(again.map(|entry| ledger.append(entry))).await.unwrap();
    assert_eq!(account.ledger_rows().await, 2);

    account.sandbox.sql(&format!("INSERT INTO {TABLE} SELECT * FROM {TABLE}")).await.unwrap();
    assert_eq!(ledger.latest("team", "a").await, Ok(Some("a at 1".into())));
}

#[tokio::test]
async fn values_stay_out_of_the_sql() {
    let account = Account::start().await;
    let awkward = "'); DROP TABLE t; -- \\ ? é";
    let ledger = account.ledger("ops.public.\"my ledger\"", awkward);
    ledger.append(Entry { state: awkward.into(), ..entry("a", 1) }).await.unwrap();
    assert_eq!(ledger.latest("team", "a").await, Ok(Some(awkward.into())));
    assert!(account.sandbox.executions("DROP").is_empty());
}

#[tokio::test]
async fn a_thousand_statements_are_restored_by_two_queries() {
    let account = Account::start().await;
    let ledger = account.ledger(TABLE, "");
    let names: Vec<_> = (0..1000).map(|n| format!("s{n}")).collect();
    try_join_all(names.iter().step_by(10).map(|name| ledger.append(entry(name, 1)))).await.unwrap();
    assert_eq!(account.sandbox.executions("INSERT").len(), 2);

    let states = join_all(names.iter().map(|name| ledger.latest("team", name))).await;
    for (n, state) in states.into_iter().enumerate() {
        assert_eq!(state, Ok((n % 10 == 0).then(|| format!("s{n} at 1"))));
    }
    assert_eq!(account.sandbox.executions("MAX(sort_key)").len(), 2);
}

#[tokio::test]
async fn a_ledger_that_cannot_be_read_is_never_taken_for_empty() {
    let account = Account::start().await;
    account.sandbox.sql(&format!("CREATE TABLE {TABLE} (other INT)")).await.unwrap();
    for table in [TABLE, "NOWHERE.PUBLIC.LEDGER"] {
        let ledger = account.ledger(table, "");
        assert_eq!(ledger.latest("team", "a").await.unwrap_err().kind, FaultKind::Sql);
        assert_eq!(ledger.append(entry("a", 1)).await.unwrap_err().kind, FaultKind::Sql);
    }
}
