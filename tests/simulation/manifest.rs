//! The statements that a script describes, and what their ConfigMaps and Secrets hold.

use std::{collections::BTreeMap, fmt::Display, sync::Mutex};

use remotesql::{
    api::{
        AccountRef, AfterFailure, Binding, BindingType, CellRef, DurationText, Expect, KeyRef,
        ObjectKey, OnDelete, Output, RemoteStatementSpec, Results, Retry, State, StatementRef,
        TextSource, Unless, Value, ValueSource, Variable, VariableType, format_duration,
    },
    plan::{Input, Source},
};

use crate::script::{Kind, STARTING_DEADLINE, Script, Shape, Store, Stored, Version};

pub const NAMESPACE: &str = "team";
/// Two names for the one account, and a broken one.
pub const ACCOUNTS: [&str; 3] = ["prod", "renamed", "broken"];
/// Every statement's SQL has this word.
pub const WORK: &str = "work_of_s";
/// The column that says when the run that returned it was claimed.
pub const CLAIMED: &str = "CLAIMED";

/// What people can edit of one statement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "each is an independent field")]
pub struct Manifest {
    pub version: Version,
    pub role: Option<u64>,
    pub token: Option<u64>,
    pub renamed: bool,
    pub suspend: bool,
    pub unless: bool,
    pub scheduled: bool,
    pub closes_cycle: bool,
}

impl Manifest {
    pub fn first(script: &Script, index: usize) -> Self {
        let Shape { version, unless, scheduled, .. } = script.statements[index];
        Self {
            version,
            unless,
            scheduled,
            closes_cycle: script.cycle && index == 0,
            ..Self::default()
        }
    }

    /// The statements in its `dependsOn`.
    fn after(&self, script: &Script, index: usize) -> impl Iterator<Item = usize> {
        let last = self.closes_cycle.then(|| script.statements.len() - 1);
        script.statements[index].after.iter().copied().chain(last)
    }

    /// The statements that it names in any way.
    pub fn links(&self, script: &Script, index: usize) -> impl Iterator<Item = usize> {
        self.after(script, index).chain(script.statements[index].reads)
    }

    pub fn spec(&self, script: &Script, index: usize) -> RemoteStatementSpec {
        let shape = &script.statements[index];
        let account = ACCOUNTS[if shape.on_broken_account { 2 } else { self.renamed.into() }];
        let output = shape.output.then(|| Output { name: "out".into(), ..Output::default() });
        let is_secret = shape.store == Some(Store::Secret);
        let mut spec = RemoteStatementSpec {
            account_ref: AccountRef { name: account.into(), namespace: None },
            depends_on: self
                .after(script, index)
                .map(|it| StatementRef { name: name(it) })
                .collect(),
            expect: shape.expects_rows.then_some(Expect::SomeRows),
            run_policy: shape.policy,
            suspend: self.suspend,
            retry: Some(Retry { limit: shape.retries, interval: Some("5s".into()) }),
            recovery: shape.recovery,
            after_failure: if shape.continues {
                AfterFailure::Continue
            } else {
                AfterFailure::Restart
            },
            on_delete: shape.on_delete.then(|| self.on_delete(shape)),
            results: Results::default(),
            ..self.text(index, shape)
        };
        spec.context.role = self.role.map(|it| format!("r{it}"));
        if is_secret {
            spec.results.to_secret = output;
        } else {
            spec.results.to_config_map = output;
        }
        if self.scheduled {
            spec.schedule = Some(if shape.busy { "@every 5s" } else { "@every 45s" }.into());
            spec.starting_deadline = Some(DurationText(format_duration(STARTING_DEADLINE)));
        }
        if self.unless {
            spec.unless = Some(Unless {
                sql: "SELECT done".into(),
                interval: Some("40s".into()),
                ..Unless::default()
            });
        }
        if let Some(source) = shape.reads {
            let from = ValueSource { statement_ref: Some(cell(source)), ..ValueSource::default() };
            spec.bindings.push(Binding { kind: BindingType::Number, value: value(from) });
        }
        spec
    }

    /// Each version makes a table of its own, which `onDelete` names where it can.
    fn on_delete(&self, shape: &Shape) -> OnDelete {
        let sql = match (shape.store, shape.stored) {
            (None, _) => format!("DROP TABLE IDENTIFIER({})", self.version as u8),
            (Some(_), Stored::Variable) => "DROP TABLE IDENTIFIER(<% version %>)".to_owned(),
            (Some(_), Stored::Sql | Stored::Binding) => "DROP TABLE any".to_owned(),
        };
        OnDelete { sql, deadline: Some("80s".into()) }
    }

    /// A spec with only the fields that make up its SQL.
    fn text(&self, index: usize, shape: &Shape) -> RemoteStatementSpec {
        let key_in = |store| (shape.store == Some(store)).then(key);
        let (config_map_key_ref, secret_key_ref) =
            (key_in(Store::ConfigMap), key_in(Store::Secret));
        let mut spec = RemoteStatementSpec::default();
        let version = value(ValueSource {
            config_map_key_ref: config_map_key_ref.clone(),
            secret_key_ref: secret_key_ref.clone(),
            statement_ref: None,
        });
        match (shape.store, shape.stored) {
            (None, _) => spec.sql = Some(sql(index, shape, self.version as u8)),
            (Some(_), Stored::Sql) => {
                spec.sql_from = Some(TextSource { config_map_key_ref, secret_key_ref });
            }
            (Some(_), Stored::Variable) => {
                spec.sql = Some(sql(index, shape, "<% version %>"));
                let (name, kind) = ("version".into(), VariableType::Number);
                spec.variables.push(Variable { name, kind, value: version });
            }
            (Some(_), Stored::Binding) => {
                spec.sql = Some(sql(index, shape, "?"));
                spec.bindings.push(Binding { kind: BindingType::Number, value: version });
            }
        }
        spec
    }
}

pub fn name(index: usize) -> String {
    format!("s{index}")
}

/// The cell that a reader of this statement binds.
pub fn cell(source: usize) -> CellRef {
    CellRef { name: name(source), column: CLAIMED.into() }
}

fn sql(index: usize, shape: &Shape, version: impl Display) -> String {
    match shape.kind {
        Kind::Insert => format!("INSERT INTO {WORK}{index} VALUES ({version})"),
        Kind::Script => format!(
            "DELETE FROM head;\nINSERT INTO {WORK}{index} VALUES ({version});\nDELETE FROM tail"
        ),
        Kind::Call => format!("CALL {WORK}{index}({version})"),
    }
}

/// What a statement's ConfigMap or Secret holds at a version, if it has one.
pub fn input(
    index: usize,
    shape: &Shape,
    version: Version,
) -> Option<(Source, Result<Input, State>)> {
    type Hashed = BTreeMap<(usize, String), Result<Input, State>>;
    // A Secret's hash is slow on purpose, so all seeds share them.
    static SECRETS: Mutex<Hashed> = Mutex::new(BTreeMap::new());

    let (store, number) = (shape.store?, version as u8);
    let is_sql = shape.stored == Stored::Sql;
    let text = if is_sql { sql(index, shape, number) } else { number.to_string() };
    Some(match store {
        Store::ConfigMap => (Source::ConfigMap(key()), Input::from_config_map(text.as_bytes())),
        Store::Secret => {
            let owner = ObjectKey::new(NAMESPACE, &name(index));
            let mut secrets = SECRETS.lock().unwrap();
            let input = secrets
                .entry((index, text))
                .or_insert_with_key(|(_, text)| Input::from_secret(text.as_bytes(), &owner));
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
