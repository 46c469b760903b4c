//! The account that calls: its way out, its copy of the credential, and the function.

use std::collections::BTreeMap;

use anyhow::Result;
use aws_lc_rs::digest::{SHA256, digest};

use super::{Part, Pattern};
use crate::{
    api::KeyRef,
    cli::{
        access::{statement, text_list},
        shared::manifest::variable_from_secret,
    },
    sql::quote_text,
};

const SOURCE: &str = include_str!("exec_remote_sql.py");
/// The line of the source that is filled in.
const SETTINGS: &str = "SETTINGS: dict[str, str] = {}";

/// The names by which the function asks for its secrets.
const CREDENTIAL: &str = "credential";
const PASSPHRASE: &str = "passphrase";

pub enum SignIn {
    ClientCredentials { token_url: String, client_id: String, scopes: Vec<String> },
    SelfSigned { issuer: String, audience: String, subject: String },
    Token,
    KeyPair { subject: String },
}

impl SignIn {
    fn signs(&self) -> bool {
        matches!(self, Self::SelfSigned { .. } | Self::KeyPair { .. })
    }
}

/// Each is a single statement, which needs no warehouse and gives Snowflake its best chance to mask a secret.
pub fn parts(pattern: &Pattern, sign_in: &SignIn) -> Result<Vec<Part>> {
    let url = pattern.address.url();
    let host = format!("{}:{}", url.host_str().unwrap_or_default(), url.port().unwrap_or(443));
    let rule = pattern.in_schema(&pattern.name("_egress"));
    let egress = [
        ("MODE", "EGRESS".into()),
        ("TYPE", if pattern.is_private_link() { "PRIVATE_HOST_PORT" } else { "HOST_PORT" }.into()),
        ("VALUE_LIST", text_list([host])),
    ];
    let sql = statement(&format!("CREATE OR REPLACE NETWORK RULE {rule}"), &egress);
    let mut parts = vec![Part::new(
        "network-rule",
        "The caller: the one host that the function may reach.",
        sql,
    )];

    let secret = pattern.in_schema(&pattern.name("_credential"));
    parts.extend(match sign_in {
        SignIn::ClientCredentials { token_url, client_id, scopes } => {
            oauth_secret(pattern, &secret, token_url, client_id, scopes)
        }
        _ => string_secret(["secret", "secret-rotation"], &secret, &pattern.secret).into(),
    });
    let mut secrets = vec![(CREDENTIAL, secret)];
    if let Some(key) = pattern.args.credential.passphrase_key.clone().filter(|_| sign_in.signs()) {
        let secret = pattern.in_schema(&pattern.name("_passphrase"));
        let source = KeyRef { key, ..pattern.secret.clone() };
        parts.extend(string_secret(["passphrase", "passphrase-rotation"], &secret, &source));
        secrets.push((PASSPHRASE, secret));
    }

    // Replacing an object breaks those that name it. This changes with it, so they are made again.
    let so_far: String = parts.iter().filter_map(|part| part.spec.sql.as_deref()).collect();
    let revision = hex::encode(&digest(&SHA256, so_far.as_bytes()).as_ref()[..4]);
    let comment = quote_text(&format!("remotesql cross-account, revision {revision}"));

    let integration = pattern.name("_outbound").to_plain_sql();
    let names: Vec<_> = secrets.iter().map(|(_, name)| name.as_str()).collect();
    let access = [
        ("ALLOWED_NETWORK_RULES", format!("({rule})")),
        ("ALLOWED_AUTHENTICATION_SECRETS", format!("({})", names.join(", "))),
        ("ENABLED", "TRUE".to_owned()),
        ("COMMENT", comment.clone()),
    ];
    let sql =
        statement(&format!("CREATE OR REPLACE EXTERNAL ACCESS INTEGRATION {integration}"), &access);
    parts.push(Part::new(
        "external-access",
        "The caller: lets a function use the rule and the secret.",
        sql,
    ));
    parts.push(function(pattern, sign_in, &integration, &secrets, comment)?);
    for sql in parts.iter_mut().filter_map(|part| part.spec.sql.as_mut()) {
        sql.push_str(";\n");
    }
    Ok(parts)
}

fn oauth_secret(
    pattern: &Pattern,
    secret: &str,
    token_url: &str,
    client_id: &str,
    scopes: &[String],
) -> Vec<Part> {
    let integration = pattern.name("_oauth").to_plain_sql();
    let fixed = [
        ("TYPE", "API_AUTHENTICATION"),
        ("AUTH_TYPE", "OAUTH2"),
        ("ENABLED", "TRUE"),
        ("OAUTH_GRANT", "'CLIENT_CREDENTIALS'"),
        ("OAUTH_CLIENT_AUTH_METHOD", "CLIENT_SECRET_POST"),
    ];
    let client = [
        ("OAUTH_TOKEN_ENDPOINT", quote_text(token_url)),
        ("OAUTH_CLIENT_ID", quote_text(client_id)),
        ("OAUTH_CLIENT_SECRET", "<% secret %>".to_owned()),
        ("OAUTH_ALLOWED_SCOPES", text_list(scopes)),
    ];
    let object = ("SECURITY INTEGRATION", integration.as_str());
    let mut parts = Vec::from(kept_current(
        ["oauth", "oauth-rotation"],
        object,
        &fixed,
        &client,
        &pattern.secret,
    ));
    let properties = [
        ("TYPE", "OAUTH2".into()),
        ("API_AUTHENTICATION", integration),
        ("OAUTH_SCOPES", text_list(scopes)),
    ];
    let sql = statement(&format!("CREATE OR REPLACE SECRET {secret}"), &properties);
    parts.push(Part::new(
        "secret",
        "The caller: the access token, which Snowflake fetches and renews.",
        sql,
    ));
    parts
}

fn string_secret(suffixes: [&'static str; 2], name: &str, source: &KeyRef) -> [Part; 2] {
    let value = [("SECRET_STRING", "<% secret %>".to_owned())];
    kept_current(suffixes, ("SECRET", name), &[("TYPE", "GENERIC_STRING")], &value, source)
}

/// An object that holds a Secret's value. A new value alters it, and leaves its users working.
fn kept_current(
    [create, alter]: [&'static str; 2],
    (kind, name): (&str, &str),
    fixed: &[(&str, &str)],
    changing: &[(&str, String)],
    source: &KeyRef,
) -> [Part; 2] {
    let fixed = fixed.iter().map(|&(property, value)| (property, value.to_owned()));
    let all: Vec<_> = fixed.chain(changing.iter().cloned()).collect();
    let variable = variable_from_secret("secret".to_owned(), source);
    [
        (
            create,
            "The caller: its copy of the Secret.",
            statement(&format!("CREATE {kind} IF NOT EXISTS {name}"), &all),
        ),
        (
            alter,
            "The caller: keeps that copy current.",
            statement(&format!("ALTER {kind} {name} SET"), changing),
        ),
    ]
    .map(|(suffix, about, sql)| {
        let mut part = Part::new(suffix, about, sql);
        part.spec.variables = vec![variable.clone()];
        part
    })
}

fn function(
    pattern: &Pattern,
    sign_in: &SignIn,
    integration: &str,
    secrets: &[(&str, String)],
    comment: String,
) -> Result<Part> {
    let head = format!(
        "CREATE OR REPLACE FUNCTION {}(SQL STRING, WAREHOUSE STRING, ROLE STRING)\n  \
         COPY GRANTS\n  RETURNS VARIANT\n  LANGUAGE PYTHON",
        pattern.in_schema(&pattern.args.function)
    );
    let packages =
        if sign_in.signs() { &["requests", "pyjwt", "cryptography"][..] } else { &["requests"] };
    let aliases: Vec<_> =
        secrets.iter().map(|(alias, name)| format!("'{alias}' = {name}")).collect();
    let properties = [
        ("RUNTIME_VERSION", quote_text("3.11")),
        ("PACKAGES", text_list(packages)),
        ("HANDLER", quote_text("exec_remote_sql")),
        ("EXTERNAL_ACCESS_INTEGRATIONS", format!("({integration})")),
        ("SECRETS", format!("({})", aliases.join(", "))),
        ("COMMENT", comment),
    ];
    let timeout = pattern.args.timeout.as_secs().to_string();
    let mut settings = settings(pattern, sign_in);
    settings.insert("timeout", &timeout);
    settings.extend(
        secrets.iter().any(|(alias, _)| *alias == PASSPHRASE).then_some((PASSPHRASE, PASSPHRASE)),
    );
    let sql = format!("{}\nAS $$\n{}$$", statement(&head, &properties), body(&settings)?);
    Ok(Part::new("function", "The caller: the function.", sql))
}

fn settings<'a>(pattern: &'a Pattern, sign_in: &'a SignIn) -> BTreeMap<&'a str, &'a str> {
    let mut settings =
        BTreeMap::from([("url", pattern.address.origin()), ("role", pattern.role.as_str())]);
    settings.extend(pattern.args.warehouse.iter().map(|name| ("warehouse", name.as_str())));
    settings.extend(match sign_in {
        SignIn::ClientCredentials { .. } => vec![("method", "clientCredentials")],
        SignIn::Token => vec![("method", "programmaticAccessToken")],
        SignIn::KeyPair { subject } => vec![("method", "keyPair"), ("subject", subject)],
        SignIn::SelfSigned { issuer, audience, subject } => {
            vec![
                ("method", "selfSignedJwt"),
                ("issuer", issuer),
                ("audience", audience),
                ("subject", subject),
            ]
        }
    });
    settings
}

/// A JSON object of strings is Python too. With no `$` in it, it cannot end the body.
fn body(settings: &BTreeMap<&str, &str>) -> Result<String> {
    let literal =
        serde_json::to_string_pretty(settings)?.replace('$', "\\u0024").replace("\n  ", "\n    ");
    Ok(SOURCE.replacen(SETTINGS, &SETTINGS.replace("{}", &literal), 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_setting_can_end_the_body() {
        let body = body(&[("role", "A$$B\"\n")].into()).unwrap();
        assert!(body.contains(r#""role": "A\u0024\u0024B\"\n""#), "{body}");
        assert!(!body.contains('$'));
    }
}
