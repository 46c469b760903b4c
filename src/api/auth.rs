use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{DurationText, KeyRef, is_default, reference::OBJECT_NAME};

/// How to sign in: exactly one method.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.clientCredentials), has(self.selfSignedJwt), has(self.programmaticAccessToken), has(self.keyPair), has(self.workloadIdentity)].exists_one(set, set)",
    "message": "set exactly one sign-in method: clientCredentials, selfSignedJwt, programmaticAccessToken, keyPair or workloadIdentity",
}]))]
pub struct Auth {
    /// OAuth client credentials: an identity provider such as Entra ID, Okta or Auth0 issues the token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_credentials: Option<ClientCredentials>,
    /// An External OAuth token that the operator signs itself, one for each role.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub self_signed_jwt: Option<SelfSignedJwt>,
    /// A programmatic access token that Snowflake issued.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub programmatic_access_token: Option<ProgrammaticAccessToken>,
    /// A private key whose public half is registered on the Snowflake user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_pair: Option<KeyPair>,
    /// A short-lived token of a Kubernetes ServiceAccount. No secret is stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workload_identity: Option<WorkloadIdentity>,
}

/// The OAuth client-credentials grant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.clientId) != has(self.clientIdRef)",
    "message": "set exactly one of clientId and clientIdRef",
}, {
    "rule": "[has(self.clientSecretRef), has(self.privateKeyJwt), has(self.serviceAccountName)].exists_one(set, set)",
    "message": "set exactly one of clientSecretRef, privateKeyJwt and serviceAccountName",
}]))]
pub struct ClientCredentials {
    /// The provider's token endpoint. It must be HTTPS and match `--allow-host`.
    #[schemars(length(min = 1, max = 2048))]
    pub token_url: String,
    /// The client's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub client_id: Option<String>,
    /// The Secret key that holds the client's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id_ref: Option<KeyRef>,
    /// The Secret key that holds the client's secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret_ref: Option<KeyRef>,
    /// Proves the client's identity with a signed assertion in place of a secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub private_key_jwt: Option<PrivateKeyJwt>,
    /// Proves the client's identity with a token of this ServiceAccount, as a federated credential.
    /// The ServiceAccount needs the label `remotesql.dev/use: credential`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253), pattern(OBJECT_NAME))]
    pub service_account_name: Option<String>,
    /// Where the client's secret goes: `Body` (the default) or `Basic`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub auth_method: AuthMethod,
    /// The scopes to ask for. With none, no `scope` field is sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 1024)))]
    pub scopes: Vec<String>,
    /// Extra form fields of the token request, such as Auth0's `audience`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = 32, "additionalProperties" = {"type": "string", "maxLength": 4096}))]
    pub parameters: BTreeMap<String, String>,
}

/// Where a client's secret goes in the token request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum AuthMethod {
    /// In the form.
    #[default]
    Body,
    /// In the `Authorization` header.
    Basic,
}

/// A client assertion signed with a private key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PrivateKeyJwt {
    /// The Secret key that holds the RSA private key.
    pub private_key_ref: KeyRef,
    /// The Secret key that holds the private key's passphrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passphrase_ref: Option<KeyRef>,
    /// The assertion's `kid` header.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub key_id: Option<String>,
    /// The Secret key that holds the key's certificate, which Entra ID needs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate_ref: Option<KeyRef>,
    /// The assertion's audience. Defaults to `tokenUrl`; Auth0 wants `https://<tenant domain>/`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 2048))]
    pub audience: Option<String>,
}

/// An External OAuth token signed by the operator.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SelfSignedJwt {
    /// The Secret key that holds an RSA private key, or a Google service-account JSON file.
    pub private_key_ref: KeyRef,
    /// The Secret key that holds the private key's passphrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passphrase_ref: Option<KeyRef>,
    /// The token's `kid` header. Defaults to a Google file's `private_key_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub key_id: Option<String>,
    /// The token's `iss`. With a Google file it defaults to `<client_id>@developer.gserviceaccount.com`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 2048))]
    pub issuer: Option<String>,
    /// The token's `aud`. Defaults to the account URL, or with a Google file to
    /// `https://oauth2.googleapis.com/token`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 2048))]
    pub audience: Option<String>,
    /// The Snowflake user's login name. Defaults to a Google file's `client_email`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub user: Option<String>,
    /// The claim that carries the user. Defaults to `name`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub user_claim: Option<String>,
    /// How long a token lasts. Defaults to 30m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lifetime: Option<DurationText>,
}

/// A token that Snowflake issued.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ProgrammaticAccessToken {
    /// The Secret key that holds the token.
    pub token_ref: KeyRef,
}

/// Snowflake's key-pair sign-in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeyPair {
    /// The Snowflake user's login name, which may differ from its name.
    #[schemars(length(min = 1, max = 255))]
    pub user: String,
    /// The Secret key that holds the RSA private key.
    pub private_key_ref: KeyRef,
    /// The Secret key that holds the private key's passphrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passphrase_ref: Option<KeyRef>,
}

/// Snowflake's workload identity federation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WorkloadIdentity {
    /// A ServiceAccount in this namespace with the label `remotesql.dev/use: credential`. Its
    /// tokens get the account URL as their audience.
    #[schemars(length(min = 1, max = 253), pattern(OBJECT_NAME))]
    pub service_account_name: String,
}
