//! CREATE, ALTER, DROP and COMMENT, for every kind of object.

use std::sync::Arc;

use super::{Command, Executed, Halt};
use crate::{
    catalog::{Body, Catalog, Kind, NOT_FOUND, Object, PUBLIC, Properties, Property},
    compile::Compiler,
    error::{Result, SqlError},
    queries::Output,
    store::Plan,
    text::Cursor,
};

const MODIFY_CREDENTIALS: &str = "MODIFY PROGRAMMATIC AUTHENTICATION METHODS";

impl Command<'_> {
    pub(super) fn create(&mut self) -> Executed {
        let replaces = self.cursor.eat("OR REPLACE");
        self.cursor.eat_any(&["TRANSIENT", "SECURE"]);
        let kind = Kind::read(&mut self.cursor)?;
        let if_absent = self.cursor.eat("IF NOT EXISTS");
        if replaces && if_absent {
            return Err(SqlError::invalid(
                "options IF NOT EXISTS and OR REPLACE are incompatible.",
            )
            .into());
        }
        let name = self.cursor.name()?;
        let mut object = Object::new(
            self.account.catalog.qualify(kind, name, &self.session.caller)?,
            &self.session.caller.role,
        );
        let plans = self.define(kind, &mut object)?;
        self.cursor.end()?;
        let (name, short_name) = (object.name.clone(), object.short_name().to_owned());
        self.account.catalog.require_to_create(&self.session.caller, kind, &name)?;
        let exists = self.account.catalog.get(kind, &name).is_some();
        if exists && replaces {
            self.require("OWNERSHIP", kind, &name)?;
        } else if exists {
            let status =
                if_absent.then(|| format!("{short_name} already exists, statement succeeded."));
            return Ok(Output::status(status.ok_or_else(|| already_exists(&name))?));
        }
        self.check(kind, &mut object, &Properties::default())?;
        self.write(plans)?;
        self.remove(kind, &name)?;
        self.account.catalog.insert(kind, object);
        if kind == Kind::Database {
            self.account.catalog.insert(
                Kind::Schema,
                Object::new(vec![short_name.clone(), PUBLIC.into()], &self.session.caller.role),
            );
        }
        Ok(Output::status(format!("{kind} {short_name} successfully created.")))
    }

    pub(super) fn require(&self, privilege: &str, kind: Kind, name: &[String]) -> Result<()> {
        self.account.catalog.require(&self.session.caller, privilege, kind, name)
    }

    /// Reads what follows the name.
    fn define(&mut self, kind: Kind, object: &mut Object) -> Result<Vec<Plan>, Halt> {
        match kind {
            Kind::Table => return self.define_table(object),
            Kind::Function => self.define_function(object)?,
            _ => {
                self.cursor.eat("WITH");
                object.properties = Properties::read(&mut self.cursor)?;
            }
        }
        if kind == Kind::View {
            self.cursor.expect("AS")?;
            let query = self.cursor.query()?;
            // Its query is compiled and not run, which takes no warehouse.
            let mut session = self.session.clone();
            session.usage = Arc::default();
            session.warehouse.get_or_insert_default();
            Compiler::new(self.account, &session).query(&query)?;
            object.body = Body::View(query);
        } else if kind == Kind::Task {
            self.cursor.expect("AS")?;
            let words: Vec<_> =
                self.cursor.rest().iter().map(|token| token.token.to_string()).collect();
            if words.is_empty() {
                return Err(self.cursor.unexpected().into());
            }
            object.body = Body::Source(words.join(" "));
        }
        Ok(Vec::new())
    }

    fn define_function(&mut self, object: &mut Object) -> Result<()> {
        self.cursor.list(|cursor| {
            cursor.identifier()?;
            cursor.data_type()?;
            cursor.expr_after("DEFAULT")
        })?;
        self.cursor.eat("COPY GRANTS");
        self.cursor.expect("RETURNS")?;
        self.cursor.data_type()?;
        if !self.cursor.eat("LANGUAGE PYTHON") {
            return Err(SqlError::unsupported("functions in another language than Python"));
        }
        self.cursor.eat_any(&["VOLATILE", "IMMUTABLE"]);
        object.properties = Properties::read(&mut self.cursor)?;
        self.cursor.expect("AS")?;
        let code = self.cursor.string()?;
        if object
            .properties
            .text("HANDLER")
            .is_some_and(|handler| !code.contains(&format!("def {handler}(")))
        {
            return Err(SqlError::new(
                "100357",
                "P0000",
                "Could not find the handler in the function's code",
            ));
        }
        object.body = Body::Source(code);
        Ok(())
    }

    fn check(&self, kind: Kind, object: &mut Object, before: &Properties) -> Result<()> {
        let (catalog, caller) = (&self.account.catalog, &self.session.caller);
        catalog.check_properties(kind, &mut object.properties, caller)?;
        catalog.require_linked(caller, kind, &object.properties, before)?;
        if kind == Kind::User { self.check_user(object) } else { Ok(()) }
    }

    /// Reads the name of an object that exists, unless IF EXISTS excuses it.
    pub(super) fn existing(&mut self, kind: Kind, if_exists: bool) -> Result<Option<Object>> {
        let name = if kind == Kind::Account { Vec::new() } else { self.cursor.name()? };
        if kind == Kind::Function {
            self.cursor.list(Cursor::data_type)?;
        }
        unless_absent(
            self.account.catalog.resolve(kind, name, &self.session.caller).cloned(),
            if_exists,
        )
    }

    pub(super) fn alter(&mut self) -> Result<Output> {
        let kind = Kind::read(&mut self.cursor)?;
        let if_exists = self.cursor.eat("IF EXISTS");
        let Some(mut object) = self.existing(kind, if_exists)? else { return Ok(Output::done()) };
        let (old_name, before) = (object.name.clone(), object.properties.clone());
        let privilege = self.privilege_to_alter(kind);
        let (mut output, mut plans) = (Output::done(), Vec::new());
        if let Some(changes) = self.alter_columns(&mut object)? {
            plans = changes;
        } else if let Some(answer) = self.alter_login(kind, &mut object)? {
            output = answer;
        } else if self.cursor.eat("SET") {
            let changes = Properties::read(&mut self.cursor)?;
            if changes.0.is_empty() {
                return Err(self.cursor.unexpected());
            }
            object.properties.0.extend(changes.0);
        } else if self.cursor.eat("UNSET") {
            for key in self.cursor.separated(Cursor::identifier)? {
                Catalog::unset(kind, &mut object.properties, &key)?;
            }
        } else if matches!(kind, Kind::Table | Kind::View) && self.cursor.eat("RENAME TO") {
            object.name =
                self.account.catalog.qualify(kind, self.cursor.name()?, &self.session.caller)?;
            if self.account.catalog.get(kind, &object.name).is_some() {
                return Err(already_exists(&object.name));
            }
        } else if !matches!(kind, Kind::Task | Kind::Warehouse)
            || self.cursor.eat_any(&["RESUME", "SUSPEND"]).is_none()
        {
            return Err(self.cursor.unexpected());
        }
        self.cursor.end()?;
        self.require_to_alter(privilege, kind, &old_name)?;
        self.check(kind, &mut object, &before)?;
        self.write(plans)?;
        if object.name != old_name {
            self.account.catalog.remove(kind, &old_name);
        }
        self.account.catalog.insert(kind, object);
        Ok(output)
    }

    /// The privilege that the coming form of ALTER needs.
    fn privilege_to_alter(&self, kind: Kind) -> &'static str {
        let sees = |words: &[&str]| words.iter().any(|word| self.cursor.sees(word));
        match kind {
            Kind::User if sees(&["ADD", "ROTATE", "REMOVE"]) => MODIFY_CREDENTIALS,
            Kind::Task | Kind::Warehouse if sees(&["RESUME", "SUSPEND"]) => "OPERATE",
            Kind::Warehouse => "MODIFY",
            _ => "OWNERSHIP",
        }
    }

    fn require_to_alter(&self, privilege: &str, kind: Kind, name: &[String]) -> Result<()> {
        let is_own_credential =
            privilege == MODIFY_CREDENTIALS && name.concat() == self.session.caller.user;
        if is_own_credential { Ok(()) } else { self.require(privilege, kind, name) }
    }

    pub(super) fn drop_object(&mut self) -> Result<Output> {
        let kind = Kind::read(&mut self.cursor)?;
        if kind == Kind::Account {
            return Err(SqlError::unsupported("DROP ACCOUNT"));
        }
        let if_exists = self.cursor.eat("IF EXISTS");
        let object = self.existing(kind, if_exists)?;
        self.cursor.eat("CASCADE");
        self.cursor.end()?;
        let Some(object) = object else {
            return Ok(Output::status("Drop statement executed successfully (already dropped)."));
        };
        self.require("OWNERSHIP", kind, &object.name)?;
        self.remove(kind, &object.name)?;
        Ok(Output::status(format!("{} successfully dropped.", object.short_name())))
    }

    pub(super) fn comment(&mut self) -> Result<Output> {
        let if_exists = self.cursor.eat("IF EXISTS");
        self.cursor.expect("ON")?;
        let kind = Kind::read(&mut self.cursor)?;
        let object = self.existing(kind, if_exists)?;
        self.cursor.expect("IS")?;
        let comment = Property::Text(self.cursor.string()?);
        self.cursor.end()?;
        if let Some(mut object) = object {
            self.require("OWNERSHIP", kind, &object.name)?;
            object.properties.0.insert("COMMENT".into(), comment);
            self.account.catalog.insert(kind, object);
        }
        Ok(Output::done())
    }
}

pub fn unless_absent<T>(found: Result<T>, if_exists: bool) -> Result<Option<T>> {
    match found {
        Err(error) if if_exists && error.code == NOT_FOUND => Ok(None),
        other => other.map(Some),
    }
}

pub fn already_exists(name: &[String]) -> SqlError {
    SqlError::compilation("002002", "42710", format!("Object '{}' already exists.", name.join(".")))
}
