//! Workload identity federation with an OIDC issuer, such as a Kubernetes API server.

use super::{Identity, Refusal, Roles};
use crate::{catalog::Kind, shared::Shared};

const DEFAULT_AUDIENCE: &str = "snowflakecomputing.com";

impl Shared {
    pub(super) async fn identify_workload(&self, token: &str) -> Result<Identity, Refusal> {
        let jwt =
            self.seen.parse(token).ok_or_else(|| Refusal::workload("INVALID_FORMAT", "", ""))?;
        let (issuer, subject) =
            (jwt.text("iss").unwrap_or_default(), jwt.text("sub").unwrap_or_default());
        let refusal = |reason| Refusal::workload(reason, issuer, subject);
        let user = self
            .account
            .lock()
            .catalog
            .all(Kind::User)
            .find(|user| user.workload() == Some((issuer, subject)))
            .cloned();
        let user = user.ok_or_else(|| refusal("UNKNOWN_SUBJECT"))?;
        let is_signed = self
            .issuers
            .verify(&jwt, None)
            .await
            .map_err(|_| refusal("CANT_RETRIEVE_PUBLIC_KEY"))?;
        let now = self.now();
        let mut accepted = user
            .properties
            .nested("WORKLOAD_IDENTITY")
            .map(|identity| identity.texts("OIDC_AUDIENCE_LIST"))
            .unwrap_or_default();
        accepted.extend(accepted.is_empty().then_some(DEFAULT_AUDIENCE));
        let audiences = jwt.texts("aud");
        let refusal = if !is_signed || jwt.algorithm().starts_with("PS") {
            refusal("INVALID_SIGNATURE")
        } else if jwt.has_expired(now) || jwt.is_early(now) || jwt.time("iat").is_none() {
            refusal("INVALID_TIME")
        } else if audiences.is_empty()
            || !audiences.iter().all(|audience| accepted.contains(audience))
        {
            Refusal::workload_audience()
        } else {
            return Ok(Identity {
                user: user.short_name().into(),
                method: "WORKLOAD_IDENTITY",
                roles: Roles::Any,
            });
        };
        Err(refusal.against(user.short_name()))
    }
}
