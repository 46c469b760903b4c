//! Credentials as people really store them.

use harness::{Fixture, json};

use super::{
    account, assert_says, at, client, fingerprint, key_pair, openssl, signed_in_as,
    wait_for_account,
};

const ENCRYPT: &str = "pkcs8 -topk8 -v2 des3 -passout pass:sesame";

#[tokio::test]
async fn keys_load_with_the_fingerprint_that_openssl_gives() {
    let t = Fixture::new().await;
    let (plain, encrypted) =
        (t.sandbox.credentials().private_key.clone(), openssl(&t, ENCRYPT).await);
    let fingerprint = fingerprint(&t).await;
    for (name, key, passphrase) in [
        ("des3", &encrypted, "sesame"),
        ("echoed-passphrase", &encrypted, "sesame\n"),
        ("escaped", &encrypted.replace('\n', r"\n"), "sesame"),
        ("crlf", &encrypted.replace('\n', "\r\n"), "sesame\r\n"),
        ("plain-with-passphrase", &plain, "needless"),
    ] {
        let data = [("key", key.as_bytes()), ("passphrase", passphrase.as_bytes())];
        account(&t, name, key_pair(name), &data).await;
        let ready = wait_for_account(&t, name, "Authenticated").await;
        assert_eq!(ready.status()["credential"]["fingerprint"], fingerprint, "{name}");
    }
}

#[tokio::test]
async fn what_is_wrong_with_a_stored_key_is_named_and_nothing_is_sent() {
    let t = Fixture::new().await;
    // The file is there and holds the right key, so an operator that opened it would sign in.
    let file = tempfile::NamedTempFile::with_suffix(".p8").unwrap();
    std::fs::write(&file, &t.sandbox.credentials().private_key).unwrap();
    for (name, key, words) in [
        ("wrong-passphrase", openssl(&t, ENCRYPT).await, "wrong passphrase"),
        ("relative-path", "keys/rsa_key.p8".to_owned(), "looks like a file path"),
        ("real-path", file.path().display().to_string(), "looks like a file path"),
        ("public-half", openssl(&t, "pkey -pubout").await, "is a public key"),
    ] {
        account(&t, name, key_pair(name), &[("key", key.as_bytes()), ("passphrase", b"barley")])
            .await;
        let refused = wait_for_account(&t, name, "InvalidCredential").await;
        assert_says(&refused, &[words, &format!("Secret {name}")]);
        assert!(key.lines().all(|line| !refused.status().to_string().contains(line)));
    }
    assert!(t.sandbox.requests().is_empty());
}

#[tokio::test]
async fn files_saved_by_powershell_sign_in() {
    let t = Fixture::new().await;
    let known = t.sandbox.credentials();
    let saved = |text: &str| -> Vec<u8> {
        let text = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    for (name, auth, value) in [
        (
            "token",
            json!({"programmaticAccessToken": {"tokenRef": at("token", "value")}}),
            &known.pat,
        ),
        (
            "client",
            client(&t, json!({"clientSecretRef": at("client", "value")})),
            &known.client_secret,
        ),
        (
            "google",
            json!({"selfSignedJwt": {"privateKeyRef": at("google", "value")}}),
            &known.google_service_account,
        ),
    ] {
        t.secret(
            name,
            Some("credential"),
            &[("value", saved(value)), ("ca", saved(t.sandbox.ca_pem()))],
        )
        .await;
        let roots = json!({"configMapKeyRef": null, "secretKeyRef": at(name, "ca")});
        t.apply_account(name, t.account_spec(json!({"auth": auth, "caFrom": roots}))).await;
        assert_eq!(signed_in_as(&t, name).await, "SVC");
    }
}

#[tokio::test]
async fn an_awkward_client_secret_arrives_intact_by_one_method_and_no_scope_is_made_up() {
    const SECRET: &str = "a+b/c=d%e&f";
    let t = Fixture::new().await;
    t.sandbox.configure(|settings| settings.client_secret = SECRET.to_owned());
    for (name, method) in [("body", "Body"), ("basic", "Basic")] {
        let auth = client(&t, json!({"clientSecretRef": at(name, "secret"), "authMethod": method}));
        account(&t, name, auth, &[("secret", SECRET.as_bytes())]).await;
        wait_for_account(&t, name, "Authenticated").await;
    }

    let [body, basic] = t.sandbox.token_requests().try_into().unwrap();
    let id = &t.sandbox.credentials().client_id;
    let grant = "client_credentials";
    assert_eq!(
        json!(body.form),
        json!({"grant_type": grant, "client_id": id, "client_secret": SECRET})
    );
    assert_eq!(body.basic, None);
    assert_eq!(json!(basic.form), json!({"grant_type": grant}));
    assert_eq!(basic.basic, Some((id.clone(), SECRET.to_owned())));
}
