//! Why the provider gives no token, in the standard's shape or in Entra's.

use jiff::Timestamp;
use serde_json::json;
use uuid::Uuid;

use crate::{faults::Reply, settings::Provider};

#[derive(Clone, Copy)]
pub enum Denial {
    Request(&'static str),
    Grant,
    Client,
    Secret,
    Assertion(&'static str),
    Federation,
    Scope,
    Resource,
}

impl Denial {
    pub fn reply(self, provider: Provider) -> Reply {
        let is_entra = provider == Provider::Entra;
        let (status, error, entra_code, description) = match self {
            Self::Request(what) => (400, "invalid_request", 900_144, what.to_owned()),
            Self::Grant => {
                (400, "unsupported_grant_type", 70_003, "The grant type is not supported.".into())
            }
            Self::Client if is_entra => (
                400,
                "unauthorized_client",
                700_016,
                "The application was not found in the directory.".into(),
            ),
            Self::Client => (401, "invalid_client", 0, "The client is not known.".into()),
            Self::Secret => {
                (401, "invalid_client", 7_000_215, "Invalid client secret provided.".into())
            }
            Self::Assertion(fault) => {
                (401, "invalid_client", 700_027, format!("The client assertion {fault}."))
            }
            Self::Federation => (
                400,
                "invalid_request",
                70_021,
                "No matching federated identity record found for presented assertion.".into(),
            ),
            Self::Scope => (
                400,
                "invalid_scope",
                70_011,
                "The provided value for the input parameter 'scope' is not valid.".into(),
            ),
            Self::Resource if is_entra => (
                400,
                "invalid_resource",
                500_011,
                "The resource principal was not found in the tenant.".into(),
            ),
            Self::Resource => {
                (403, "access_denied", 0, "The audience is missing or not known.".into())
            }
        };
        if !is_entra {
            return Reply::json(status, &json!({"error": error, "error_description": description}));
        }
        let (trace, correlation) = (Uuid::new_v4().to_string(), Uuid::new_v4().to_string());
        let time = Timestamp::now().strftime("%F %TZ").to_string();
        let description = format!(
            "AADSTS{entra_code}: {description}\r\nTrace ID: {trace}\r\nCorrelation ID: {correlation}\r\nTimestamp: {time}"
        );
        let body = json!({
            "error": error, "error_description": description, "error_codes": [entra_code],
            "timestamp": time, "trace_id": trace, "correlation_id": correlation,
        });
        Reply::json(status, &body)
    }
}
