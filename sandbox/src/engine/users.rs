//! What ALTER USER does besides setting properties: tokens, named key pairs and the authentication policy.

use jiff::SignedDuration;

use super::{Command, objects::already_exists};
use crate::{
    catalog::{Body, Credential, Kind, Login, Object, Proof, Properties, not_found, rules},
    error::{Result, SqlError},
    keys::random_secret,
    queries::Output,
    text::Cursor,
};

impl Command<'_> {
    /// Does nothing, and returns nothing, when another form of ALTER comes next.
    pub(super) fn alter_login(
        &mut self,
        kind: Kind,
        holder: &mut Object,
    ) -> Result<Option<Output>> {
        let forms: &[_] = match kind {
            Kind::Account => &["SET AUTHENTICATION POLICY", "UNSET AUTHENTICATION POLICY"],
            Kind::User => &[
                "SET AUTHENTICATION POLICY",
                "UNSET AUTHENTICATION POLICY",
                "ADD",
                "ROTATE",
                "REMOVE",
            ],
            _ => return Ok(None),
        };
        let Some(form) = self.cursor.eat_any(forms) else { return Ok(None) };
        let mut login = holder.login().cloned().unwrap_or_default();
        let mut output = Output::done();
        match form {
            "SET AUTHENTICATION POLICY" => {
                let policy =
                    self.existing(Kind::AuthenticationPolicy, false)?.map(|policy| policy.name);
                if !self.cursor.eat("FORCE") && login.authentication_policy.is_some() {
                    return Err(SqlError::invalid("an authentication policy is already attached"));
                }
                login.authentication_policy = policy;
            }
            "UNSET AUTHENTICATION POLICY" => login.authentication_policy = None,
            _ => output = self.change_credential(holder, &mut login, form)?,
        }
        holder.body = Body::Login(login);
        Ok(Some(output))
    }

    fn change_credential(
        &mut self,
        user: &Object,
        login: &mut Login,
        verb: &str,
    ) -> Result<Output> {
        let sort = self.cursor.eat_any(&["PROGRAMMATIC ACCESS TOKEN", "PAT", "KEY PAIR"]);
        let is_token = sort.ok_or_else(|| self.cursor.unexpected())? != "KEY PAIR";
        let name = self.cursor.identifier()?;
        let found = login
            .credentials
            .iter()
            .position(|old| old.name == name && matches!(old.proof, Proof::Token(_)) == is_token);
        let credential = match (found.map(|at| login.credentials.remove(at)), verb) {
            (None, "ADD") => self.new_credential(user, name, is_token)?,
            (Some(_), "ADD") => return Err(already_exists(&[name])),
            (None, _) => {
                return Err(SqlError::invalid(format!(
                    "user {} has no credential {name}",
                    user.short_name()
                )));
            }
            (Some(_), "REMOVE") => {
                return Ok(Output::status(format!("{name} successfully removed.")));
            }
            (Some(_), _) if !is_token => return Err(SqlError::unsupported("ROTATE KEY PAIR")),
            (Some(old), _) => {
                login.credentials.push(self.retired(&old)?);
                Credential { proof: new_token(), ..old }
            }
        };
        let output = match &credential.proof {
            Proof::Token(secret) => Output::table(
                "token_name,token_secret",
                vec![vec![credential.name.as_str().into(), secret.as_str().into()]],
            ),
            Proof::PublicKey(_) => Output::done(),
        };
        login.credentials.push(credential);
        Ok(output)
    }

    /// A rotated token lives on for a while, under another name.
    fn retired(&mut self, old: &Credential) -> Result<Credential> {
        let mut options = Properties::read(&mut self.cursor)?;
        self.account.catalog.check_against(rules::ROTATION, &mut options, &self.session.caller)?;
        let hours = options
            .text("EXPIRE_ROTATED_TOKEN_AFTER_HOURS")
            .and_then(|hours| hours.parse().ok())
            .unwrap_or(24);
        let now = self.account.now();
        let name = format!("{}_ROTATED_{}", old.name, now.as_millisecond());
        Ok(Credential {
            name,
            expires: Some(now.checked_add(SignedDuration::from_hours(hours))?),
            ..old.clone()
        })
    }

    fn new_credential(
        &mut self,
        user: &Object,
        name: String,
        is_token: bool,
    ) -> Result<Credential> {
        let (catalog, now) = (&self.account.catalog, self.account.now());
        let mut options = Properties::read(&mut self.cursor)?;
        catalog.check_against(
            if is_token { rules::ACCESS_TOKEN } else { rules::KEY_PAIR },
            &mut options,
            &self.session.caller,
        )?;
        let role = options.text("ROLE_RESTRICTION").map(Cursor::parse_name).transpose()?;
        if let Some(role) = role.as_ref().filter(|role| {
            !catalog.roles_of(Kind::User, user.short_name()).contains(&role.concat())
        }) {
            return Err(not_found(Kind::Role, role));
        }
        let number = |key| options.text(key).and_then(|text| text.parse::<i64>().ok());
        let days = number("DAYS_TO_EXPIRY").or(is_token.then_some(15));
        if is_token && days.is_some_and(|days| !(1..=365).contains(&days)) {
            return Err(SqlError::invalid("DAYS_TO_EXPIRY must be between 1 and 365"));
        }
        if is_token
            && ["SERVICE", "LEGACY_SERVICE"].iter().any(|sort| user.properties.is("TYPE", sort))
        {
            if catalog.lacks_network_policy(user) {
                return Err(SqlError::invalid(
                    "a service user needs a network policy to have an access token",
                ));
            }
            if role.is_none()
                && !catalog.token_policy_is(
                    user,
                    "REQUIRE_ROLE_RESTRICTION_FOR_SERVICE_USERS",
                    "FALSE",
                )
            {
                return Err(SqlError::invalid(
                    "a service user's access token needs ROLE_RESTRICTION",
                ));
            }
        }
        let after = |minutes| now.checked_add(SignedDuration::from_mins(minutes));
        Ok(Credential {
            name,
            proof: options
                .text("PUBLIC_KEY")
                .map_or_else(new_token, |key| Proof::PublicKey(key.into())),
            role: role.map(|role| role.concat()),
            expires: days.map(|days| after(days * 24 * 60)).transpose()?,
            needs_no_network_policy_until: number("MINS_TO_BYPASS_NETWORK_POLICY_REQUIREMENT")
                .map(after)
                .transpose()?,
        })
    }

    /// Carries out `MINS_TO_UNLOCK`, and refuses another user's login name or workload identity.
    pub(super) fn check_user(&self, user: &mut Object) -> Result<()> {
        if let (Some(_), Body::Login(login)) =
            (user.properties.0.remove("MINS_TO_UNLOCK"), &mut user.body)
        {
            login.failures.clear();
        }
        for other in self.account.catalog.all(Kind::User).filter(|other| other.name != user.name) {
            if other.login_name().eq_ignore_ascii_case(user.login_name()) {
                return Err(already_exists(&[user.login_name().into()]));
            }
            if user.workload().is_some() && other.workload() == user.workload() {
                return Err(SqlError::new(
                    "099706",
                    "22023",
                    "Another user already has this workload identity.",
                ));
            }
        }
        Ok(())
    }
}

fn new_token() -> Proof {
    Proof::Token(random_secret(210))
}
