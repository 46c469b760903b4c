//! SHOW and DESCRIBE. Their results have the most used of Snowflake's columns, under its lower-case names.

use super::Command;
use crate::{
    catalog::{Grant, Kind, Object, not_found},
    error::{Result, SqlError},
    keys::PublicKey,
    queries::Output,
    session::Parameters,
    text::like,
    value::Value,
};

impl Command<'_> {
    pub(super) fn show(&mut self) -> Result<Output> {
        let output = match self.cursor.eat_any(&["GRANTS", "PARAMETERS"]) {
            Some("GRANTS") => self.show_grants()?,
            Some(_) => self.show_parameters()?,
            None => self.show_objects()?,
        };
        self.cursor.end().map(|()| output)
    }

    /// The pattern after LIKE in lower case, or else one that matches everything.
    fn pattern(&mut self) -> Result<String> {
        Ok(if self.cursor.eat("LIKE") { self.cursor.string()?.to_lowercase() } else { "%".into() })
    }

    fn show_parameters(&mut self) -> Result<Output> {
        let pattern = self.pattern()?;
        let Parameters { autocommit, aborts_on_error, row_cap } =
            match self.cursor.eat_any(&["IN SESSION", "IN USER"]) {
                Some("IN USER") => Parameters::of_user(self.account, &self.session.caller.user),
                _ => self.session.parameters,
            };
        let all = [
            ["AUTOCOMMIT", &autocommit.to_string(), "true"],
            ["ROWS_PER_RESULTSET", &row_cap.to_string(), "0"],
            ["TRANSACTION_ABORT_ON_ERROR", &aborts_on_error.to_string(), "false"],
        ];
        let shown = all.iter().filter(|[key, ..]| like(&key.to_lowercase(), &pattern, Some('\\')));
        Ok(Output::table(
            "key,value,default",
            shown.map(|row| row.map(Value::from).into()).collect(),
        ))
    }

    fn show_objects(&mut self) -> Result<Output> {
        let kind = Kind::read_plural(&mut self.cursor)?;
        let pattern = self.pattern()?;
        let container = if self.cursor.eat("IN") {
            let container = Kind::read(&mut self.cursor).unwrap_or(Kind::Schema);
            self.name_of(container)?
        } else {
            let context =
                [&self.session.caller.database, &self.session.caller.schema].into_iter().flatten();
            context.take(kind.depth().saturating_sub(1)).cloned().collect()
        };
        let catalog = &self.account.catalog;
        let shown = |object: &&Object| {
            object.name.starts_with(&container)
                && like(&object.short_name().to_lowercase(), &pattern, Some('\\'))
                && catalog.sees(&self.session.caller, kind, &object.name)
        };
        let row = |object: &Object| {
            let mut cells = vec![object.created.into(), object.short_name().into()];
            // A warehouse's name comes first, which decides what `unless` sees.
            if matches!(kind, Kind::Warehouse | Kind::User) {
                cells.reverse();
            }
            cells.extend(
                object
                    .name
                    .iter()
                    .take(kind.depth().saturating_sub(1))
                    .map(|part| Value::from(part.as_str())),
            );
            cells.extend(
                [object.owner.as_str(), object.properties.text("COMMENT").unwrap_or_default()]
                    .map(Value::from),
            );
            cells
        };
        let names = match kind.depth() {
            _ if matches!(kind, Kind::Warehouse | Kind::User) => "name,created_on,owner,comment",
            0 | 1 => "created_on,name,owner,comment",
            2 => "created_on,name,database_name,owner,comment",
            _ => "created_on,name,database_name,schema_name,owner,comment",
        };
        Ok(Output::table(names, catalog.all(kind).filter(shown).map(row).collect()))
    }

    fn show_grants(&mut self) -> Result<Output> {
        let relation =
            self.cursor.eat_any(&["TO", "ON", "OF"]).ok_or_else(|| self.cursor.unexpected())?;
        let kind = Kind::read(&mut self.cursor)?;
        let name = self.name_of(kind)?;
        let catalog = &self.account.catalog;
        if !catalog.sees(&self.session.caller, kind, &name) {
            return Err(not_found(kind, &name));
        }
        let shown = |grant: &&Grant| match relation {
            "TO" => grant.to == (kind, name.concat()),
            _ => grant.on.0 == kind && grant.on.1 == name,
        };
        let of_roles = relation == "OF" || (relation, kind) == ("TO", Kind::User);
        let row = |Grant { to, on, privilege }: &Grant| {
            let what = (!of_roles).then(|| [privilege.clone(), on.0.keyword().replace(' ', "_")]);
            let texts = what.into_iter().flatten().chain([
                on.1.join("."),
                to.0.keyword().into(),
                to.1.clone(),
            ]);
            [catalog.get(on.0, &on.1).map(|object| object.created).into()]
                .into_iter()
                .chain(texts.map(Value::from))
                .collect()
        };
        let names = if of_roles {
            "created_on,role,granted_to,grantee_name"
        } else {
            "created_on,privilege,granted_on,name,granted_to,grantee_name"
        };
        Ok(Output::table(names, catalog.grants.keys().filter(shown).map(row).collect()))
    }

    pub(super) fn describe(&mut self) -> Result<Output> {
        let (kind, name) = (Kind::read(&mut self.cursor)?, self.cursor.name()?);
        self.cursor.end()?;
        match kind {
            Kind::Table => {
                let rows = self.table(name, &[])?.columns.into_iter().map(|column| {
                    vec![
                        column.name.into(),
                        column.ty.to_string().into(),
                        "COLUMN".into(),
                        if column.required { "N" } else { "Y" }.into(),
                    ]
                });
                Ok(Output::table("name,type,kind,null?", rows.collect()))
            }
            Kind::User => {
                let user = self.account.catalog.resolve(kind, name, &self.session.caller)?;
                let mut rows = vec![
                    vec!["NAME".into(), user.short_name().into()],
                    vec!["LOGIN_NAME".into(), user.login_name().to_uppercase().into()],
                ];
                for key in ["TYPE", "EMAIL", "DEFAULT_ROLE", "DEFAULT_WAREHOUSE"] {
                    rows.push(vec![key.into(), user.properties.text(key).into()]);
                }
                for slot in ["RSA_PUBLIC_KEY", "RSA_PUBLIC_KEY_2"] {
                    let key = user.properties.text(slot).and_then(PublicKey::from_base64);
                    rows.push(vec![
                        format!("{slot}_FP").into(),
                        key.map(|key| key.fingerprint()).into(),
                    ]);
                }
                Ok(Output::table("property,value", rows))
            }
            _ => Err(SqlError::unsupported(format!("DESCRIBE {}", kind.keyword()))),
        }
    }
}
