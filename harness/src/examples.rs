//! The folders of examples/, changed only in what a user must change: address and credentials.

use std::{collections::BTreeMap, fs};

use sandbox::Sandbox;
use serde_json::{Value, json};

use crate::{
    Fixture, Manifest, Object, OrFail,
    accounts::address,
    namespace::secret,
    object::{merge, text},
    root,
};

/// The data of each Secret, by its name.
type Secrets = BTreeMap<String, BTreeMap<String, String>>;

impl Fixture {
    /// The objects of one example, after the Secrets that its accounts need.
    pub fn example(&self, name: &str) -> Vec<Value> {
        let mut objects = read(name);
        let mut secrets = Secrets::new();
        for account in objects.iter_mut().filter(|object| object["kind"] == "RemoteAccount") {
            point_at(&self.sandbox, &mut account["spec"], &mut secrets);
        }
        objects.retain(|object| {
            object["kind"] != "Secret" || !secrets.contains_key(text(&object["metadata"]["name"]))
        });
        let secrets = secrets.iter().map(|(name, data)| {
            let data: Vec<_> = data.iter().map(|(key, value)| (key.as_str(), value)).collect();
            secret(name, Some("credential"), &data)
        });
        secrets.chain(objects).collect()
    }

    /// Applies an example. An object that names no namespace goes into the fixture's.
    pub async fn apply_example(&self, name: &str) -> Vec<Object> {
        let mut applied = Vec::new();
        for object in self.example(name) {
            applied.push(self.apply(object).await);
        }
        applied
    }
}

fn read(example: &str) -> Vec<Value> {
    let folder = fs::read_dir(root().join("examples").join(example)).or_fail("find the example");
    let mut files: Vec<_> = folder.map(|entry| entry.or_fail("list the example").path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "yaml"));
    files.sort();
    files
        .iter()
        .flat_map(|file| fs::read_to_string(file).or_fail("read the example").objects())
        .filter(|object| {
            object["metadata"]["name"].is_string() && object["kind"] != "Kustomization"
        })
        .collect()
}

fn point_at(sandbox: &Sandbox, spec: &mut Value, secrets: &mut Secrets) {
    merge(spec, json!({"caFrom": null}));
    merge(spec, address(sandbox));
    let known = sandbox.credentials();
    let passphrase = "ignored, since the sandbox's keys are plain";
    let fields: [(&str, &str); 14] = [
        ("clientCredentials/tokenUrl", &sandbox.token_url()),
        ("clientCredentials/clientId", &known.client_id),
        ("clientCredentials/clientIdRef", &known.client_id),
        ("clientCredentials/clientSecretRef", &known.client_secret),
        ("clientCredentials/privateKeyJwt/privateKeyRef", &known.client_private_key),
        ("clientCredentials/privateKeyJwt/passphraseRef", passphrase),
        ("clientCredentials/privateKeyJwt/certificateRef", &known.client_certificate),
        ("clientCredentials/privateKeyJwt/keyId", &known.client_key_id),
        ("selfSignedJwt/privateKeyRef", &known.google_service_account),
        ("selfSignedJwt/passphraseRef", passphrase),
        ("programmaticAccessToken/tokenRef", &known.pat),
        ("keyPair/user", &known.user),
        ("keyPair/privateKeyRef", &known.private_key),
        ("keyPair/passphraseRef", passphrase),
    ];
    for (path, value) in fields {
        match spec.pointer_mut(&format!("/auth/{path}")) {
            Some(Value::String(field)) => value.clone_into(field),
            Some(reference) => {
                let data = secrets.entry(text(&reference["name"]).to_owned()).or_default();
                data.insert(text(&reference["key"]).to_owned(), value.to_owned());
            }
            None => {}
        }
    }
}
