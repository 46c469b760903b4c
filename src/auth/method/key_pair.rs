//! Snowflake's key-pair sign-in: a JWT that names the user and the key's fingerprint.

use std::time::Duration;

use futures::future::BoxFuture;
use jsonwebtoken::{Algorithm, Header};
use serde_json::json;

use super::{Method, status_of};
use crate::{
    api::{self, CredentialStatus, State},
    auth::{
        PrivateKey, Setup,
        claims::Claims,
        token::{NoToken, Token},
    },
};

pub const NAME: &str = "keyPair";
const LIFE: Duration = Duration::from_mins(5);

pub struct KeyPair {
    key: PrivateKey,
    subject: String,
}

impl KeyPair {
    pub async fn load(spec: &api::KeyPair, setup: &Setup<'_>) -> Result<Self, State> {
        let key = setup.secrets.private_key(&spec.private_key_ref, spec.passphrase_ref.as_ref());
        // A login name has no case, so quotes around it add nothing.
        let user = spec.user.trim().trim_matches('"').to_uppercase();
        Ok(Self { key: key.await?, subject: format!("{}.{user}", setup.address.jwt_account()) })
    }
}

impl Method for KeyPair {
    fn token_type(&self) -> &'static str {
        "KEYPAIR_JWT"
    }

    fn issue<'a>(&'a self, _role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async {
            let issuer = format!("{}.{}", self.subject, self.key.fingerprint());
            let claims = json!({"iss": issuer, "sub": self.subject});
            Ok(Token::signed(&self.key, &Header::new(Algorithm::RS256), claims, LIFE)?)
        })
    }

    fn status(&self) -> CredentialStatus {
        CredentialStatus {
            subject: Some(self.subject.clone()),
            fingerprint: Some(self.key.fingerprint()),
            ..status_of(NAME)
        }
    }

    fn cure(&self, _: &Claims) -> String {
        format!(
            "compare the subject {} and the fingerprint {} with DESC USER: `user` must be the \
             login name (LOGIN_NAME), which can differ from the user's name, and the fingerprint \
             must be RSA_PUBLIC_KEY_FP or RSA_PUBLIC_KEY_2_FP",
            self.subject,
            self.key.fingerprint(),
        )
    }
}
