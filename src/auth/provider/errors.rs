//! Turns an identity provider's error into a cause and a cure.

use reqwest::StatusCode;
use serde_json::{Map, Value};

use crate::api::shorten;

const MAX_CODE_BYTES: usize = 64;
const MAX_DESCRIPTION_BYTES: usize = 400;
/// Text that shares this many bytes in a row with a secret is taken to quote it.
const QUOTE_BYTES: usize = 8;
/// Where Entra ID's descriptions go on with what is new each time.
const VOLATILE: [&str; 6] =
    ["\r", "\n", "Trace ID", "Correlation ID", "Timestamp:", "Current time"];

/// What is safe to show of an error reply.
pub struct OAuthError {
    /// OAuth's code, followed by Entra ID's where there is one.
    pub code: String,
    description: Option<String>,
}

impl OAuthError {
    /// `None` when the reply is not in OAuth's form or Okta's.
    pub fn read(fields: &Map<String, Value>, secrets: &[String]) -> Option<Self> {
        let text = |names: [&str; 2]| names.iter().find_map(|name| fields.get(*name)?.as_str());
        let quotes_a_secret = |text: &str| secrets.iter().any(|secret| quotes(text, secret));
        let code = text(["error", "errorCode"])
            .filter(|code| cure(code).is_some() || (is_code(code) && !quotes_a_secret(code)))?;
        let description = text(["error_description", "errorSummary"]).unwrap_or_default();
        let entra = fields
            .get("error_codes")
            .and_then(|codes| codes[0].as_u64())
            .or_else(|| description.strip_prefix("AADSTS")?.split_once(':')?.0.parse().ok());
        let end = VOLATILE.iter().filter_map(|mark| description.find(mark)).min();
        let line = description[..end.unwrap_or(description.len())].trim().trim_end_matches('.');
        let line = shorten(line, MAX_DESCRIPTION_BYTES).replace(char::is_control, " ");
        Some(Self {
            code: entra.map_or(code.to_owned(), |number| format!("{code}, AADSTS{number}")),
            description: (!line.is_empty() && !quotes_a_secret(&line)).then_some(line),
        })
    }

    /// Whether it may go away by itself. A new federated credential takes minutes to spread.
    pub fn is_passing(&self) -> bool {
        let passing = ["temporarily_unavailable", "server_error", "slow_down", "AADSTS70021"];
        self.code.split(", ").any(|code| passing.contains(&code))
    }
}

pub fn explain(status: StatusCode, error: Option<&OAuthError>) -> String {
    let cure = error.and_then(|error| error.code.rsplit(", ").find_map(cure));
    let cure = cure.unwrap_or(match status.as_u16() {
        429 => "it limits requests, and is asked again when it allows",
        408 | 500.. => "it is asked again shortly",
        300..400 => "redirects are not followed, so set `tokenUrl` to the token endpoint itself",
        _ if error.is_some() => "check the client's set-up at the provider",
        _ => "check that `tokenUrl` is the provider's token endpoint",
    });
    let reply = match error {
        Some(OAuthError { code, description: Some(text) }) => format!(", {code}: {text}"),
        Some(OAuthError { code, description: None }) => format!(", {code}"),
        None => String::new(),
    };
    format!("the identity provider gave no token (HTTP {}{reply}); {cure}", status.as_u16())
}

fn cure(code: &str) -> Option<&'static str> {
    Some(match code {
        "AADSTS7000215" => "the client secret is wrong, so store the secret's value and not its id",
        "AADSTS7000222" => "the client secret has expired, so make a new one and store it",
        "AADSTS700016" => {
            "the tenant has no such application, so check the client id and the tenant in `tokenUrl`"
        }
        "AADSTS500011" => {
            "the tenant has no such resource, so set `scopes` to <application ID URI>/.default of \
             the application that stands for Snowflake"
        }
        "AADSTS90002" => "there is no such tenant, so correct the tenant id in `tokenUrl`",
        "AADSTS70011" | "AADSTS1002012" => {
            "the scope is invalid, so set `scopes` to just <application ID URI>/.default"
        }
        "AADSTS70021" | "AADSTS700211" | "AADSTS700212" | "AADSTS700213" => {
            "give the application a federated credential with the cluster's issuer and the \
             ServiceAccount as subject; a new one takes some minutes to work"
        }
        "AADSTS700027" => {
            "upload the key's certificate to the application, and name it in `certificateRef`"
        }
        "invalid_client" => {
            "check the client id and its secret or key, and that `authMethod` (Body or Basic) is \
             the one that the client is registered with"
        }
        "unauthorized_client" => {
            "check the client's secret, and that it may use the client-credentials grant"
        }
        "unsupported_grant_type" | "invalid_grant" => {
            "allow the client the client-credentials grant"
        }
        "invalid_scope" => "set `scopes` to ones that the provider defines and grants this client",
        "invalid_request" | "invalid_resource" | "invalid_target" => {
            "check `scopes`, and the `audience` or `resource` that the provider wants in `parameters`"
        }
        "access_denied" => {
            "authorise the client for this API, and name the API as `audience` in `parameters`"
        }
        _ => return None,
    })
}

fn is_code(text: &str) -> bool {
    (1..=MAX_CODE_BYTES).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

fn quotes(text: &str, secret: &str) -> bool {
    let size = QUOTE_BYTES.min(secret.len()).max(1);
    let in_secret = |part| secret.as_bytes().windows(size).any(|piece| piece == part);
    text.as_bytes().windows(size).any(in_secret)
}
