//! The statements that a script describes, and what their ConfigMaps and Secrets hold.

use std::{fmt::Display, sync::OnceLock};

use remotesql::{
    api::{
        AccountRef, Binding, BindingType, CellRef, DurationText, Expect, KeyRef, ObjectKey,
        OnDelete, Output, RemoteStatement, RemoteStatementSpec, Results, Retry, State,
        StatementRef, TextSource, Unless, Value, ValueSource, Variable, VariableType,
        format_duration,
    },
    plan::{Input, Source},
};

use crate::script::{Order, STARTING_DEADLINE, Script, Shape, Store, Stored};

pub const NAMESPACE: &str = "team";
/// Every statement's SQL starts so.
pub const CALL: &str = "CALL s";
/// The column that says when the run that returned it was claimed.
pub const CLAIMED: &str = "CLAIMED";

/// The text that a version of a statement's SQL has. The account reads the numbers back.
pub fn sql(index: usize, version: impl Display) -> String {
    format!("{CALL}{index}({version})")
}

/// The cell that [`Order::Reads`] binds.
pub fn cell() -> CellRef {
    CellRef { name: "s0".into(), column: CLAIMED.into() }
}

pub fn manifest(script: &Script, index: usize) -> RemoteStatement {
    let shape = &script.statements[index];
    let account = if shape.on_broken_account { "broken" } else { "prod" };
    let output = shape.output.then(|| Output { name: "out".into(), ..Output::default() });
    let is_secret = shape.store == Some(Store::Secret);
    let mut spec = RemoteStatementSpec {
        account_ref: AccountRef { name: account.into(), namespace: None },
        expect: shape.expects_rows.then_some(Expect::SomeRows),
        starting_deadline: shape
            .scheduled
            .then(|| DurationText(format_duration(STARTING_DEADLINE))),
        run_policy: shape.policy,
        schedule: shape.scheduled.then(|| "@every 45s".into()),
        unless: shape.unless.then(|| Unless {
            sql: "SELECT done".into(),
            interval: Some("40s".into()),
            ..Unless::default()
        }),
        retry: Some(Retry { limit: shape.retries, interval: Some("5s".into()) }),
        recovery: shape.recovery,
        on_delete: shape
            .on_delete
            .then(|| OnDelete { sql: "DROP TABLE t".into(), deadline: Some("80s".into()) }),
        results: Results {
            to_secret: output.clone().filter(|_| is_secret),
            to_config_map: output.filter(|_| !is_secret),
            ..Results::default()
        },
        ..text(index, shape)
    };
    match (script.order, index) {
        (Order::After, 1) | (Order::Cycle, _) => {
            spec.depends_on.push(StatementRef { name: format!("s{}", 1 - index) });
        }
        (Order::Reads, 1) => {
            let from = ValueSource { statement_ref: Some(cell()), ..ValueSource::default() };
            spec.bindings.push(Binding { kind: BindingType::Number, value: value(from) });
        }
        _ => {}
    }
    let mut statement = RemoteStatement::new(&format!("s{index}"), spec);
    statement.metadata.namespace = Some(NAMESPACE.into());
    statement
}

/// A spec with only the fields that make up its SQL.
fn text(index: usize, shape: &Shape) -> RemoteStatementSpec {
    let key_in = |store| (shape.store == Some(store)).then(key);
    let (config_map_key_ref, secret_key_ref) = (key_in(Store::ConfigMap), key_in(Store::Secret));
    let mut spec = RemoteStatementSpec::default();
    let version = value(ValueSource {
        config_map_key_ref: config_map_key_ref.clone(),
        secret_key_ref: secret_key_ref.clone(),
        statement_ref: None,
    });
    match shape.store.map(|_| shape.stored) {
        None => spec.sql = Some(sql(index, 0)),
        Some(Stored::Sql) => {
            spec.sql_from = Some(TextSource { config_map_key_ref, secret_key_ref });
        }
        Some(Stored::Variable) => {
            spec.sql = Some(sql(index, "<% version %>"));
            let (name, kind) = ("version".into(), VariableType::Number);
            spec.variables.push(Variable { name, kind, value: version });
        }
        Some(Stored::Binding) => {
            spec.sql = Some(sql(index, "?"));
            spec.bindings.push(Binding { kind: BindingType::Number, value: version });
        }
    }
    spec
}

/// What a statement's ConfigMap or Secret holds at a version, if it has one.
pub fn input(index: usize, shape: &Shape, version: u8) -> Option<(Source, Result<Input, State>)> {
    type ByVersion = [OnceLock<Result<Input, State>>; 3];
    // A Secret's hash is slow on purpose, so all seeds share them.
    static SECRETS: [[ByVersion; 2]; 2] =
        [const { [const { [const { OnceLock::new() }; 3] }; 2] }; 2];

    let is_sql = shape.stored == Stored::Sql;
    let text = if is_sql { sql(index, version) } else { version.to_string() };
    Some(match shape.store? {
        Store::ConfigMap => (Source::ConfigMap(key()), Input::from_config_map(text.as_bytes())),
        Store::Secret => {
            let owner = ObjectKey { namespace: NAMESPACE.into(), name: format!("s{index}") };
            let secret = &SECRETS[index][usize::from(is_sql)][usize::from(version)];
            let input = secret.get_or_init(|| Input::from_secret(text.as_bytes(), &owner));
            (Source::Secret(key()), input.clone())
        }
    })
}

fn key() -> KeyRef {
    KeyRef { name: "sql".into(), key: "sql".into() }
}

fn value(from: ValueSource) -> Value {
    Value { value_from: Some(from), ..Value::default() }
}
