//! Roles and privileges: who may do what to an object.

use std::collections::BTreeSet;

use super::{ADMIN_ROLES, Catalog, Kind, Name, PUBLIC, not_found};
use crate::error::{Result, SqlError};

/// Who runs a statement, and where its names are looked up.
#[derive(Clone, Debug, Default)]
pub struct Caller {
    pub user: String,
    pub role: String,
    /// Whether all of the user's other roles are active beside it.
    pub has_secondary_roles: bool,
    pub database: Option<String>,
    pub schema: Option<String>,
}

impl Caller {
    pub fn new(user: &str, role: &str) -> Self {
        Self { user: user.into(), role: role.into(), ..Self::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grant {
    pub to: (Kind, String),
    pub on: (Kind, Name),
    pub privilege: String,
}

impl Catalog {
    /// Every role that a user or role holds, directly or through others.
    pub fn roles_of(&self, kind: Kind, holder: &str) -> BTreeSet<String> {
        let mut roles = BTreeSet::from([PUBLIC.to_owned()]);
        roles.extend((kind == Kind::Role).then(|| holder.to_owned()));
        let mut pending = vec![(kind, holder.to_owned()), (Kind::Role, PUBLIC.to_owned())];
        while let Some(holder) = pending.pop() {
            for grant in self.grants_to(holder).filter(|grant| grant.on.0 == Kind::Role) {
                if roles.insert(grant.on.1.concat()) {
                    pending.push((Kind::Role, grant.on.1.concat()));
                }
            }
        }
        roles
    }

    pub fn grants_to(&self, to: (Kind, String)) -> impl Iterator<Item = &Grant> {
        let first =
            Grant { to: to.clone(), on: (Kind::Account, Vec::new()), privilege: String::new() };
        self.grants.range(first..).map(|(grant, _)| grant).take_while(move |grant| grant.to == to)
    }

    /// Carries out a grant of `OWNERSHIP`.
    pub fn transfer(&mut self, Grant { to, on, .. }: &Grant, revokes_others: bool) {
        if let Some(object) = self.objects.get_mut(&on.0).and_then(|all| all.get_mut(&on.1)) {
            object.owner.clone_from(&to.1);
        }
        if revokes_others {
            self.grants.retain(|grant, _| grant.on != *on);
        }
    }

    /// Secondary roles are on unless `DEFAULT_SECONDARY_ROLES` is an empty list.
    pub fn starts_with_secondary_roles(&self, user: &str) -> bool {
        let setting = self
            .named(Kind::User, user)
            .and_then(|user| user.properties.0.get("DEFAULT_SECONDARY_ROLES"));
        setting.is_none_or(|roles| !roles.items().is_empty())
    }

    pub fn may(&self, caller: &Caller, privilege: &str, kind: Kind, name: &[String]) -> bool {
        self.holds(caller, kind, name, |grant| grant.privilege == privilege)
    }

    /// A table or view on which the caller has no privilege at all seems not to exist.
    pub fn sees(&self, caller: &Caller, kind: Kind, name: &[String]) -> bool {
        match kind {
            Kind::Table | Kind::View => self.holds(caller, kind, name, |_| true),
            Kind::Warehouse | Kind::Database | Kind::Schema => {
                self.may(caller, "USAGE", kind, name)
            }
            _ => true,
        }
    }

    pub fn require(
        &self,
        caller: &Caller,
        privilege: &str,
        kind: Kind,
        name: &[String],
    ) -> Result<()> {
        if self.may(caller, privilege, kind, name) {
            Ok(())
        } else {
            Err(self.refusal(caller, kind, name))
        }
    }

    /// Only the primary role counts, since it will own the object.
    pub fn require_to_create(&self, caller: &Caller, kind: Kind, name: &[String]) -> Result<()> {
        let primary = Caller::new(&caller.user, &caller.role);
        let container = match kind.depth() {
            0 | 1 => Kind::Account,
            2 => Kind::Database,
            _ => Kind::Schema,
        };
        let within = &name[..container.depth()];
        let own = format!("CREATE {}", kind.keyword());
        let is_integration = matches!(kind, Kind::SecurityIntegration | Kind::AccessIntegration);
        if self.may(&primary, &own, container, within)
            || (is_integration && self.may(&primary, "CREATE INTEGRATION", container, within))
        {
            Ok(())
        } else {
            Err(forbidden(container, within))
        }
    }

    /// To grant or revoke takes ownership, the grant option, or `MANAGE GRANTS`.
    pub fn require_to_grant(
        &self,
        caller: &Caller,
        privilege: &str,
        kind: Kind,
        name: &[String],
    ) -> Result<()> {
        let may_pass_on = |grant: &Grant| grant.privilege == privilege && self.grants[grant];
        if self.holds(caller, kind, name, may_pass_on)
            || self.may(caller, "MANAGE GRANTS", Kind::Account, &[])
        {
            Ok(())
        } else {
            Err(self.refusal(caller, kind, name))
        }
    }

    /// Whether an active role has such a grant on the object. Owners and administrators need none.
    fn holds(
        &self,
        caller: &Caller,
        kind: Kind,
        name: &[String],
        is_enough: impl Fn(&Grant) -> bool,
    ) -> bool {
        let Some(object) = self.get(kind, name) else { return false };
        let mut roles = self.roles_of(Kind::Role, &caller.role);
        if caller.has_secondary_roles {
            roles.extend(self.roles_of(Kind::User, &caller.user));
        }
        if roles.contains(&object.owner) || ADMIN_ROLES.iter().any(|admin| roles.contains(*admin)) {
            return true;
        }
        let mut grants = roles.into_iter().flat_map(|role| self.grants_to((Kind::Role, role)));
        grants.any(|grant| grant.on.0 == kind && grant.on.1 == name && is_enough(grant))
    }

    fn refusal(&self, caller: &Caller, kind: Kind, name: &[String]) -> SqlError {
        if self.sees(caller, kind, name) { forbidden(kind, name) } else { not_found(kind, name) }
    }
}

fn forbidden(kind: Kind, name: &[String]) -> SqlError {
    let keyword = kind.keyword().to_lowercase();
    SqlError::forbidden(format!("{keyword} '{}'", name.last().map_or("", String::as_str)))
}
