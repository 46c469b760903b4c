//! A spec and its inputs, turned into what would be sent and the digest that stands for it.

use std::{collections::BTreeMap, fmt};

use super::{
    Input, Inputs, Source,
    settings::{SessionSettings, Timing, invalid},
};
use crate::{
    api::{MAX_SQL_BYTES, ObjectKey, Reason, RemoteStatementSpec, State, Value, Variable},
    plan::stored_text::StoredText,
    snowflake::Binding,
    sql::{
        self, Literal,
        digest::{Digest, canonical},
    },
};

#[derive(Clone, Default)]
pub struct Content {
    pub digest: String,
    /// With its variables filled in, so it may hold a secret.
    pub sql: String,
    pub(in crate::plan) bindings: Vec<Binding>,
    pub(in crate::plan) unless_sql: Option<String>,
    /// `unless.where`, with its variables filled in.
    pub(in crate::plan) unless_cells: BTreeMap<String, String>,
    pub(in crate::plan) on_delete_sql: Option<String>,
    /// Stands for `onDelete` with its variables filled in.
    pub(in crate::plan) on_delete_hash: Option<String>,
    /// What the digest covers beside the account.
    fields: Fields,
    /// Each Secret that went in, and the hosts that it is pinned to.
    pub(in crate::plan) secrets: BTreeMap<String, Option<String>>,
    pub(in crate::plan) session: SessionSettings,
    pub(in crate::plan) timing: Timing,
}

impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Content").field("digest", &self.digest).finish_non_exhaustive()
    }
}

impl Content {
    /// What a run of the statement would send.
    pub fn compile(
        key: &ObjectKey,
        spec: &RemoteStatementSpec,
        inputs: &Inputs,
    ) -> Result<Self, State> {
        let (session, timing) = (SessionSettings::parse(&spec.context)?, Timing::parse(spec)?);
        let mut compiler = Compiler::new(inputs);
        let names = &session.context;
        compiler.fields.optional(names.database.as_deref()).optional(names.schema.as_deref());
        let text = compiler.sql(spec)?;
        let bindings = compiler.bindings(spec)?;
        let literals = compiler.variables(spec.variables.iter())?;
        let render = |field, text: &str| render(field, text, &literals, !spec.variables.is_empty());
        let content = Self {
            digest: compiler.fields.digest_on(&spec.account_ref.key(&key.namespace)),
            sql: render("sql", text)?,
            bindings,
            unless_sql: spec.unless.as_ref().map(|it| render("unless.sql", &it.sql)).transpose()?,
            unless_cells: unless_cells(spec, &literals)?,
            on_delete_sql: (spec.on_delete.as_ref())
                .map(|it| render("onDelete.sql", &it.sql))
                .transpose()?,
            on_delete_hash: Self::cleanup(spec, inputs).and_then(Result::ok).map(|it| it.hash()),
            fields: compiler.fields,
            secrets: compiler.secrets,
            session,
            timing,
        };
        content.check(spec)?;
        Ok(content)
    }

    /// What `onDelete` would send. It needs only the variables that it names, because the
    /// statement's other inputs are often deleted along with it.
    pub fn cleanup(spec: &RemoteStatementSpec, inputs: &Inputs) -> Option<Result<Self, State>> {
        const FIELD: &str = "onDelete.sql";
        spec.on_delete.as_ref().map(|on_delete| {
            let searched = !spec.variables.is_empty();
            let names = if searched { sql::placeholders(&on_delete.sql) } else { Ok(Vec::new()) };
            let names = names.map_err(|error| invalid(FIELD, error))?;
            let mut compiler = Compiler::new(inputs);
            compiler.fields.text(&canonical(&on_delete.sql));
            let used = spec.variables.iter().filter(|it| names.contains(&it.name.as_str()));
            let literals = compiler.variables(used)?;
            Ok(Self {
                digest: compiler.fields.add_to(&mut Digest::new("onDelete")),
                sql: render(FIELD, &on_delete.sql, &literals, searched)?,
                secrets: compiler.secrets,
                session: SessionSettings::parse(&spec.context)?,
                ..Self::default()
            })
        })
    }

    /// The digest that this content would have with another `accountRef`.
    pub(in crate::plan) fn digest_on(&self, account: &ObjectKey) -> String {
        self.fields.digest_on(account)
    }

    /// Stands for the text that would be sent. Only the digest is slow enough to hide a Secret's value.
    pub(in crate::plan) fn hash(&self) -> String {
        if self.uses_secret() {
            return self.digest.clone();
        }
        Digest::new("text").text(&canonical(&self.sql)).finish()
    }

    pub fn uses_secret(&self) -> bool {
        !self.secrets.is_empty()
    }

    /// Whether any SQL of the statement might remove something.
    pub(in crate::plan) fn is_destructive(&self) -> bool {
        ![&self.sql].into_iter().chain(&self.on_delete_sql).all(|text| sql::removes_nothing(text))
    }

    fn check(&self, spec: &RemoteStatementSpec) -> Result<(), State> {
        let size = self.sql.len() + self.bindings.iter().map(Binding::size).sum::<usize>();
        if size > MAX_SQL_BYTES {
            let why = "with the SQL they are over 1 MB; load large data from a stage instead";
            return Err(invalid("bindings", why));
        }
        if self.unless_sql.as_deref().is_some_and(|text| !sql::only_reads(text)) {
            let why =
                "it is asked again and again, so it must only read; use SELECT, SHOW or DESCRIBE";
            return Err(invalid("unless.sql", why));
        }
        if self.uses_secret() && spec.results.to_config_map.is_some() {
            let why = "the result of a statement that uses a Secret could reveal it; use toSecret";
            return Err(invalid("results.toConfigMap", why));
        }
        Ok(())
    }
}

fn render(
    field: &str,
    text: &str,
    literals: &BTreeMap<&str, Literal>,
    searched: bool,
) -> Result<String, State> {
    let text = text.trim_start_matches('\u{feff}');
    let rendered = if searched { sql::render(text, literals) } else { Ok(text.to_owned()) };
    let rendered = rendered.map_err(|error| invalid(field, error))?;
    if rendered.len() > MAX_SQL_BYTES {
        return Err(invalid(field, "it is over 1 MB; split it into several statements"));
    }
    if !sql::has_code(&rendered) {
        return Err(invalid(field, "it is empty or holds only comments; write the SQL to run"));
    }
    Ok(rendered)
}

fn unless_cells(
    spec: &RemoteStatementSpec,
    literals: &BTreeMap<&str, Literal>,
) -> Result<BTreeMap<String, String>, State> {
    let mut cells = spec.unless.as_ref().map(|it| it.where_cells.clone()).unwrap_or_default();
    if !spec.variables.is_empty() {
        for (column, text) in &mut cells {
            *text = sql::fill(text, literals)
                .map_err(|error| invalid(format_args!("unless.where.{column}"), error))?;
        }
    }
    Ok(cells)
}

/// What goes into a digest, in order. A Secret's value is here only as its slow hash.
#[derive(Clone, Default)]
struct Fields(Vec<Field>);

#[derive(Clone)]
enum Field {
    Text(String),
    Optional(Option<String>),
}

impl Fields {
    fn text(&mut self, text: &str) -> &mut Self {
        self.0.push(Field::Text(text.to_owned()));
        self
    }

    fn optional(&mut self, text: Option<&str>) -> &mut Self {
        self.0.push(Field::Optional(text.map(str::to_owned)));
        self
    }

    fn digest_on(&self, account: &ObjectKey) -> String {
        self.add_to(Digest::new("statement").text(&account.namespace).text(&account.name))
    }

    fn add_to(&self, digest: &mut Digest) -> String {
        for field in &self.0 {
            match field {
                Field::Text(text) => digest.text(text),
                Field::Optional(text) => digest.optional(text.as_deref()),
            };
        }
        digest.finish()
    }
}

/// Reads values, and notes each for the digest. The order of the fields is a stored format.
struct Compiler<'a> {
    inputs: &'a Inputs,
    fields: Fields,
    secrets: BTreeMap<String, Option<String>>,
}

impl<'a> Compiler<'a> {
    fn new(inputs: &'a Inputs) -> Self {
        Self { inputs, fields: Fields::default(), secrets: BTreeMap::new() }
    }

    fn sql(&mut self, spec: &'a RemoteStatementSpec) -> Result<&'a str, State> {
        let source = spec.sql_from.as_ref().and_then(Source::of_text);
        let input = source.map(|source| self.input(&source)).transpose()?;
        let text = input.map_or(&spec.sql, |input| &input.text).as_deref().unwrap_or_default();
        match input.and_then(|input| input.secret.as_ref()) {
            Some(secret) => self.fields.text("secret").text(&secret.hash_as_sql),
            None => self.fields.text("plain").text(&canonical(text)),
        };
        Ok(text)
    }

    fn bindings(&mut self, spec: &'a RemoteStatementSpec) -> Result<Vec<Binding>, State> {
        let bindings = spec.bindings.iter().enumerate().map(|(index, binding)| {
            self.fields.text("binding").text(binding.kind.stored_text());
            let is_cell =
                binding.value.value_from.as_ref().is_some_and(|it| it.statement_ref.is_some());
            let bind = if is_cell { Binding::of_cell } else { Binding::new };
            bind(binding.kind, self.value(&binding.value)?)
                .map_err(|error| invalid(format_args!("bindings[{index}]"), error))
        });
        bindings.collect()
    }

    fn variables(
        &mut self,
        variables: impl Iterator<Item = &'a Variable>,
    ) -> Result<BTreeMap<&'a str, Literal>, State> {
        let by_name: BTreeMap<_, _> = variables.map(|it| (it.name.as_str(), it)).collect();
        let literals = by_name.into_iter().map(|(name, variable)| {
            self.fields.text("variable").text(name).text(variable.kind.stored_text());
            let literal = Literal::new(variable.kind, self.value(&variable.value)?);
            Ok((name, literal.map_err(|error| invalid(format_args!("variable {name}"), error))?))
        });
        literals.collect()
    }

    fn value(&mut self, value: &'a Value) -> Result<Option<&'a str>, State> {
        let source = value.value_from.as_ref().and_then(Source::of_value);
        let input = source.map(|source| self.input(&source)).transpose()?;
        let text = input.map_or(&value.value, |input| &input.text).as_deref();
        match input.and_then(|input| input.secret.as_ref()) {
            Some(secret) => self.fields.text("secret").text(&secret.hash),
            None => self.fields.optional(text),
        };
        Ok(text)
    }

    fn input(&mut self, source: &Source) -> Result<&'a Input, State> {
        let input = match self.inputs.get(source) {
            Some(Ok(input)) => input,
            Some(Err(bad)) if bad.reason == Reason::InvalidSpec => {
                return Err(invalid(source, &bad.message));
            }
            Some(Err(state)) => return Err(state.clone()),
            None => return Err(Reason::InputNotFound.because(format!("Create {source}."))),
        };
        if let (Source::Secret(from), Some(secret)) = (source, &input.secret) {
            self.secrets.insert(from.name.clone(), secret.hosts.clone());
        }
        Ok(input)
    }
}
