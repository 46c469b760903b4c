//! GRANT and REVOKE.

use super::Command;
use crate::{
    catalog::{Grant, Kind, Name},
    error::{Result, SqlError},
    queries::Output,
    text::Cursor,
};

const OWNERSHIP: &str = "OWNERSHIP";

impl Command<'_> {
    pub(super) fn grant(&mut self, grants: bool) -> Result<Output> {
        let (privileges, kind, objects) = if self.cursor.eat("ROLE") {
            (vec!["USAGE".to_owned()], Kind::Role, vec![self.name_of(Kind::Role)?])
        } else {
            let named = self.cursor.separated(privilege)?;
            let (kind, objects) = self.securables()?;
            (checked(named, kind)?, kind, objects)
        };
        self.cursor.expect(if grants { "TO" } else { "FROM" })?;
        let holder = if self.cursor.eat_any(&["USER", "ROLE"]) == Some("USER") {
            Kind::User
        } else {
            Kind::Role
        };
        let to = (holder, self.name_of(holder)?.concat());
        let may_pass_on = grants && self.cursor.eat("WITH GRANT OPTION");
        let revokes_others = self.cursor.eat_any(&["COPY CURRENT GRANTS", "REVOKE CURRENT GRANTS"])
            == Some("REVOKE CURRENT GRANTS");
        self.cursor.end()?;
        let catalog = &mut self.account.catalog;
        let mut changes = Vec::new();
        for name in objects {
            for privilege in &privileges {
                catalog.require_to_grant(&self.session.caller, privilege, kind, &name)?;
                let on = (kind, name.clone());
                changes.push(Grant { to: to.clone(), on, privilege: privilege.clone() });
            }
        }
        for grant in changes {
            match (grants, grant.privilege == OWNERSHIP) {
                (true, true) => catalog.transfer(&grant, revokes_others),
                (false, true) => {
                    return Err(SqlError::invalid("OWNERSHIP can only be transferred"));
                }
                (true, false) => *catalog.grants.entry(grant).or_default() |= may_pass_on,
                (false, false) => drop(catalog.grants.remove(&grant)),
            }
        }
        Ok(Output::done())
    }

    pub(super) fn name_of(&mut self, kind: Kind) -> Result<Name> {
        Ok(self.existing(kind, false)?.map(|object| object.name).unwrap_or_default())
    }

    /// What follows ON: one object, or all of a kind in a database or schema.
    fn securables(&mut self) -> Result<(Kind, Vec<Name>)> {
        if self.cursor.eat("ALL") {
            let kind = Kind::read_plural(&mut self.cursor)?;
            self.cursor.expect("IN")?;
            let container = Kind::read(&mut self.cursor)?;
            let container = self.name_of(container)?;
            let names = self.account.catalog.all(kind).map(|object| object.name.clone());
            return Ok((kind, names.filter(|name| name.starts_with(&container)).collect()));
        }
        if self.cursor.eat("INTEGRATION") {
            let name = self.cursor.name()?;
            let catalog = &self.account.catalog;
            let kind = if catalog.get(Kind::AccessIntegration, &name).is_some() {
                Kind::AccessIntegration
            } else {
                Kind::SecurityIntegration
            };
            return Ok((
                kind,
                vec![catalog.resolve(kind, name, &self.session.caller)?.name.clone()],
            ));
        }
        let kind = Kind::read(&mut self.cursor)?;
        Ok((kind, vec![self.name_of(kind)?]))
    }
}

/// The words up to a comma, or up to and including ON.
fn privilege(cursor: &mut Cursor) -> Result<String> {
    let mut words = vec![cursor.identifier()?];
    while *cursor.peek() != sqlparser::tokenizer::Token::Comma && !cursor.eat("ON") {
        words.push(cursor.identifier()?);
    }
    Ok(words.join(" "))
}

fn checked(named: Vec<String>, kind: Kind) -> Result<Vec<String>> {
    let known = || kind.privileges().split(',');
    if matches!(named.concat().as_str(), "ALL" | "ALL PRIVILEGES") {
        return Ok(known().map(Into::into).collect());
    }
    if named == [OWNERSHIP] {
        return Ok(named);
    }
    match named.iter().find(|privilege| !known().any(|known| known == *privilege)) {
        Some(unknown) => Err(SqlError::invalid(format!(
            "Invalid object type '{}' for privilege '{unknown}'.",
            kind.keyword()
        ))),
        None => Ok(named),
    }
}
