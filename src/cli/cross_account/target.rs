//! The account that is called: a user, and what proves the caller to be that user.

use anyhow::{Context, Result, anyhow};
use serde_json::json;

use super::{Method, Part, Pattern, caller::SignIn};
use crate::{
    api::{KeyRef, Output, SelfSignedJwt},
    auth::{PrivateKey, SelfSignedClaims},
    cli::{
        access::{self, AZURE, DEFAULT_SCOPE, Grantee, Keys, Provider, Step, Trust},
        shared::{cluster::Flags, disk},
    },
    sql::Name,
};

/// The target's manifests, and how the caller must sign in to match them.
pub async fn parts(pattern: &Pattern, flags: &Flags) -> Result<(Vec<Part>, SignIn)> {
    let args = &pattern.args;
    let mut grantee = Grantee {
        user: args.user.as_deref().map_or_else(|| pattern.name(""), access::name_for),
        login_name: args.claims.subject.clone(),
        role: pattern.role.clone(),
        other_roles: Vec::new(),
        usable: args
            .warehouse
            .iter()
            .map(|name| format!("WAREHOUSE {}", name.to_plain_sql()))
            .collect(),
    };
    let name = pattern.name("_inbound");
    let mut policy = Vec::new();
    let (proof, sign_in) = match args.method {
        Method::Entra => client_credentials(pattern, &grantee, &name)?,
        Method::Google => self_signed(pattern, &mut grantee, &name, flags).await?,
        Method::KeyPair => {
            let key = public_key(pattern, flags).await?;
            let login = grantee.login_name.as_deref().unwrap_or(grantee.user.as_str());
            let subject = format!("{}.{}", pattern.address.jwt_account(), login.to_uppercase());
            (
                part("key", "The target: the user's public key.", &grantee.key_pair(&key)),
                SignIn::KeyPair { subject },
            )
        }
        Method::Pat => {
            policy = grantee.network_policy(&name, &args.token);
            let mut mint = part(
                "token",
                "The target: a token, minted into a Secret.",
                &grantee.token(&name, &args.token),
            );
            mint.spec.results.to_secret =
                Some(Output { name: pattern.secret.name.clone(), ..Output::default() });
            (mint, SignIn::Token)
        }
    };
    let steps: Vec<_> = grantee.steps().into_iter().chain(policy).collect();
    let user = Part::new(
        "user",
        "The target: the user that the caller signs in as.",
        access::script(&steps),
    );
    Ok((vec![user, proof], sign_in))
}

fn part(suffix: &'static str, about: &'static str, step: &Step) -> Part {
    Part::new(suffix, about, access::script(std::slice::from_ref(step)))
}

fn integration(grantee: &Grantee, name: &Name, trust: &Trust) -> Part {
    part("trust", "The target: whose tokens it accepts.", &grantee.integration(name, trust))
}

fn client_credentials(pattern: &Pattern, grantee: &Grantee, name: &Name) -> Result<(Part, SignIn)> {
    let (credential, claims) = (&pattern.args.credential, &pattern.args.claims);
    let token_url = match (&credential.token_url, &credential.tenant) {
        (Some(url), _) => url.clone(),
        (None, tenant) => {
            let tenant = tenant.as_ref().context(
                "give the Entra tenant with --tenant, or another provider with --token-url",
            )?;
            format!("https://login.microsoftonline.com/{tenant}/oauth2/v2.0/token").parse()?
        }
    };
    let client_id =
        credential.client_id.clone().context("give the client's id with --client-id")?;
    claims.subject.as_ref().context(
        "give the token's `sub` with --subject; for Entra ID that is the service principal's object id",
    )?;
    let trust = Provider::at(&token_url).trust(claims.clone(), &credential.scopes)?;
    let mut scopes = credential.scopes.clone();
    if scopes.is_empty() {
        scopes.push(match (trust.kind, trust.audiences.first()) {
            (AZURE, Some(audience)) => format!("{audience}{DEFAULT_SCOPE}"),
            _ => format!("session:role:{}", pattern.role.as_str()),
        });
    }
    let sign_in = SignIn::ClientCredentials { token_url: token_url.into(), client_id, scopes };
    Ok((integration(grantee, name, &trust), sign_in))
}

async fn self_signed(
    pattern: &Pattern,
    grantee: &mut Grantee,
    name: &Name,
    flags: &Flags,
) -> Result<(Part, SignIn)> {
    let (credential, given) = (&pattern.args.credential, pattern.args.claims.clone());
    let file = match (&credential.client_id, &given.subject) {
        // All that a Google file would tell us.
        (Some(id), Some(email)) => {
            json!({"client_id": id, "client_email": email, "private_key": ""}).to_string()
        }
        _ => key_text(pattern, flags).await?,
    };
    let spec = SelfSignedJwt {
        issuer: given.issuer,
        audience: given.audience,
        user: given.subject,
        ..SelfSignedJwt::default()
    };
    let SelfSignedClaims { issuer, audience, user, user_claim, jwks_url, .. } =
        SelfSignedClaims::resolve(&spec, file.as_bytes(), pattern.address.origin())
            .map_err(|_| anyhow!("the key is no Google file, so give --issuer and --subject"))?;
    let keys = match given.jwks_url.or(jwks_url) {
        Some(url) => Keys::Url(url),
        None => Keys::Inline(public_key(pattern, flags).await?),
    };
    grantee.login_name = Some(user.clone());
    let trust = Trust::self_signed(issuer.clone(), audience.clone(), user_claim, keys);
    Ok((integration(grantee, name, &trust), SignIn::SelfSigned { issuer, audience, subject: user }))
}

async fn key_text(pattern: &Pattern, flags: &Flags) -> Result<String> {
    match &pattern.args.credential.key_file {
        Some(file) => disk::read_text(file),
        None => Ok(crate::sql::decode(&from_secret(&pattern.secret, flags).await?)?),
    }
}

async fn from_secret(at: &KeyRef, flags: &Flags) -> Result<Vec<u8>> {
    let read = async { flags.connect().await?.secret_value(at).await };
    read.await.context("cannot read the key from its Secret (--key-file would give it)")
}

async fn public_key(pattern: &Pattern, flags: &Flags) -> Result<String> {
    let (credential, text) = (&pattern.args.credential, key_text(pattern, flags).await?);
    match (&credential.key_file, &credential.passphrase_key) {
        (None, Some(key)) => {
            let at = KeyRef { key: key.clone(), ..pattern.secret.clone() };
            Ok(PrivateKey::read(text.as_bytes(), Some(&from_secret(&at, flags).await?))?
                .public_key())
        }
        _ => access::public_key(&text).context("cannot use the key"),
    }
}
