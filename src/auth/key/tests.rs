//! OpenSSL makes every file here, and says what its fingerprint is.

use std::{fs, process::Command, sync::LazyLock};

use pkcs8::der::Encode;
use proptest::{collection::vec, prelude::*, sample::Index, test_runner::RngSeed};
use serde_json::json;

use super::*;

const PASSPHRASE: &str = " pass wörd ";

static KEY: LazyLock<Vec<u8>> = LazyLock::new(|| openssl("openssl genrsa 2048", b""));
static FINGERPRINT: LazyLock<String> = LazyLock::new(|| {
    let digest = made("pkey -in key -pubout -outform DER | openssl dgst -sha256 -binary");
    format!("SHA256:{}", STANDARD.encode(digest))
});
static FORMS: LazyLock<Vec<(&str, Vec<u8>)>> = LazyLock::new(|| {
    let forms = [
        "pkcs8 -topk8 -nocrypt",
        "pkcs8 -topk8 -nocrypt -outform DER",
        "pkcs8 -topk8 -v2 des3",
        "pkcs8 -topk8 -v2 des3 -v2prf hmacWithSHA1",
        "pkcs8 -topk8 -v2 aes-256-cbc",
        "pkcs8 -topk8 -v2 aes-128-cbc -v2prf hmacWithSHA512 -outform DER",
        "pkcs8 -topk8 -scrypt -scrypt_N 16",
        "pkcs8 -topk8 -v1 PBE-SHA1-3DES",
        "rsa -traditional",
        "rsa -traditional -outform DER",
        "rsa -traditional -aes128",
        "rsa -traditional -aes192",
        "rsa -traditional -aes256",
        "rsa -traditional -des3",
    ];
    // Few rounds, since each property reads hundreds of keys.
    let rounds = |form: &str| if form.contains(" -v") { "-iter 8" } else { "" };
    forms.map(|form| (form, converted(&format!("{form} {}", rounds(form))))).into()
});

/// Runs a shell line in a folder that holds `key`.
fn openssl(line: &str, key: &[u8]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("key"), key).unwrap();
    let mut shell = Command::new("sh");
    let output =
        shell.args(["-c", line]).env("PASS", PASSPHRASE).current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn made(arguments: &str) -> Vec<u8> {
    openssl(&format!("openssl {arguments}"), &KEY)
}

fn converted(arguments: &str) -> Vec<u8> {
    made(&format!("{arguments} -in key -passout env:PASS"))
}

fn certificate() -> Vec<u8> {
    made("req -x509 -key key -subj /CN=test")
}

fn google_json(key: &[u8]) -> String {
    format!(
        "{:#}",
        json!({"client_email": "a@b.example", "private_key": String::from_utf8_lossy(key)})
    )
}

fn fingerprint(stored: &[u8], passphrase: impl AsRef<[u8]>) -> Result<String, KeyError> {
    PrivateKey::read(stored, Some(passphrase.as_ref())).map(|key| key.fingerprint())
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// What happens to a text file on its way into a Secret: at most one of each list, in this order.
const RESPELLINGS: [fn(&str) -> String; 9] = [
    |text| text.to_owned(),
    |text| text.replace('\n', "\r\n"),
    |text| text.replace('\n', "\r"),
    |text| text.replace('\n', " "),
    |text| text.replace('\n', ""),
    |text| text.replace('\n', "\n    "),
    |text| json!(text).to_string(),
    |text| json!(text.replace('\n', "\r\n")).to_string().replace('/', "\\/"),
    |text| format!("'{text}' \n"),
];
const ENCODINGS: [fn(&str) -> Vec<u8>; 6] = [
    |text| text.into(),
    |text| format!("\u{feff}{text}").into(),
    |text| utf16(&format!("\u{feff}{text}")),
    utf16,
    |text| STANDARD.encode(text).into(),
    |text| format!("{}\n", STANDARD.encode(STANDARD.encode(text))).into(),
];

fn as_people_save(file: &[u8]) -> Vec<Vec<u8>> {
    let Ok(text) = str::from_utf8(file) else {
        return vec![file.to_vec(), [file, b"\n"].concat(), STANDARD.encode(file).into()];
    };
    RESPELLINGS.iter().flat_map(|respell| ENCODINGS.map(|encode| encode(&respell(text)))).collect()
}

#[test]
fn every_form_loads_with_the_fingerprint_that_openssl_gives() {
    for (form, file) in FORMS.iter() {
        assert_eq!(fingerprint(file, PASSPHRASE).as_ref(), Ok(&*FINGERPRINT), "{form}");
    }
    let public = made("pkey -in key -pubout -outform DER");
    assert_eq!(PrivateKey::read(&KEY, None).unwrap().public_key(), STANDARD.encode(public));
}

#[test]
fn every_form_loads_however_it_was_saved() {
    let key = made("rsa -in key -traditional -outform DER");
    let google = ("Google", google_json(&KEY).into_bytes());
    let echoed = ("Google, after echo", google_json(&KEY).replace("\\n", "\n").into_bytes());
    let fenced = ("Google, pasted", format!("```json\n{}\n```", google_json(&KEY)).into_bytes());
    let bundle = ("with a certificate", [b"Bag Attributes\n", &*certificate(), &KEY].concat());
    for (form, file) in FORMS.iter().chain([&google, &echoed, &fenced, &bundle]) {
        for (way, stored) in as_people_save(file).iter().enumerate() {
            let read = read::rsa_key(stored, Some(PASSPHRASE.as_bytes()));
            assert_eq!(read.map(|read| read == key), Ok(true), "{form}, way {way}");
        }
    }
}

#[test]
fn a_passphrase_is_read_as_people_save_it_but_keeps_its_spaces() {
    let key = converted("pkcs8 -topk8 -v2 des3");
    for line in
        [format!("{PASSPHRASE}\n"), format!("{PASSPHRASE}\r\n"), format!("\"{PASSPHRASE}\"")]
    {
        for encode in &ENCODINGS[..3] {
            assert_eq!(fingerprint(&key, encode(&line)).as_ref(), Ok(&*FINGERPRINT), "{line:?}");
        }
    }
    assert_eq!(fingerprint(&key, PASSPHRASE.trim()), Err(KeyError::WrongPassphrase));
    assert_eq!(PrivateKey::read(&key, None).unwrap_err(), KeyError::NeedsPassphrase);
    assert!(PrivateKey::read(&made("pkcs8 -topk8 -in key -passout pass:"), None).is_ok());
    // As `echo sésame > file` leaves it on Windows.
    assert!(
        fingerprint(&made("pkcs8 -topk8 -in key -passout pass:sésame"), b"s\xe9same \r\n").is_ok()
    );
}

#[test]
fn a_wrong_passphrase_is_called_that_even_when_the_padding_comes_out_right() {
    let key = converted("rsa -traditional -aes256");
    for guess in 0..1000 {
        assert_eq!(fingerprint(&key, guess.to_string()), Err(KeyError::WrongPassphrase));
    }
}

#[test]
fn what_is_stored_instead_of_a_key_is_named() {
    let legacy = |scheme| {
        converted(&format!("pkcs8 -topk8 -v1 {scheme} -provider legacy -provider default"))
    };
    let openssh = b"-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n-----END OPENSSH PRIVATE KEY-----";
    for (stored, error) in [
        (b" \n".to_vec(), KeyError::Empty),
        (vec![b'A'; 200_000], KeyError::TooLarge),
        (b"keys/rsa_key.p8\n".to_vec(), KeyError::Path),
        (br"C:\new\key".to_vec(), KeyError::Path),
        (b"/etc/keys/rsa".to_vec(), KeyError::Path),
        (b"hunter2".to_vec(), KeyError::Unrecognised),
        (KEY[..900].to_vec(), KeyError::Damaged),
        ([&KEY[..500], &KEY[600..]].concat(), KeyError::Damaged),
        (made("pkey -in key -pubout"), KeyError::PublicKey),
        (made("rsa -in key -RSAPublicKey_out"), KeyError::PublicKey),
        (made("pkey -in key -pubout | grep -v PUBLIC"), KeyError::PublicKey),
        (certificate(), KeyError::Certificate),
        (openssh.to_vec(), KeyError::OpenSsh),
        (made("pkcs12 -export -nocerts -inkey key -passout pass:x"), KeyError::Pkcs12),
        (br#"{"kty": "RSA", "d": "AQAB"}"#.to_vec(), KeyError::Jwk),
        (br#"{"type": "authorized_user"}"#.to_vec(), KeyError::NotGoogleFile),
        (made("ecparam -genkey -name prime256v1"), KeyError::NotRsa),
        (made("genpkey -algorithm ed25519"), KeyError::NotRsa),
        (made("genrsa 1024"), KeyError::Size),
        (legacy("PBE-SHA1-RC4-128"), KeyError::Scheme("PBE-SHA1-RC4-128")),
        (legacy("PBE-MD5-DES"), KeyError::Scheme("PBE-MD5-DES")),
    ] {
        assert_eq!(fingerprint(&stored, PASSPHRASE), Err(error));
    }
}

#[test]
fn a_derivation_that_costs_too_much_is_not_started() {
    use pkcs8::pkcs5::{EncryptionScheme, pbes2::Kdf};
    let changed = |form: &str, change: fn(&mut Kdf)| {
        let der = converted(&format!("pkcs8 -topk8 -outform DER {form}"));
        let mut info = pkcs8::EncryptedPrivateKeyInfoRef::try_from(der.as_slice()).unwrap();
        let EncryptionScheme::Pbes2(parameters) = &mut info.encryption_algorithm else { panic!() };
        change(&mut parameters.kdf);
        fingerprint(&info.to_der().unwrap(), PASSPHRASE)
    };
    let endless = |kdf: &mut Kdf| match kdf {
        Kdf::Pbkdf2(kdf) => kdf.iteration_count = u32::MAX,
        Kdf::Scrypt(kdf) => kdf.cost_parameter = 1 << 40,
        _ => panic!(),
    };
    assert_eq!(changed("", endless), Err(KeyError::TooCostly));
    assert_eq!(changed("-scrypt -scrypt_N 16", endless), Err(KeyError::TooCostly));
    let old = converted("pkcs8 -topk8 -v1 PBE-SHA1-3DES -iter 1000001");
    assert_eq!(fingerprint(&old, PASSPHRASE), Err(KeyError::TooCostly));
}

#[test]
fn roots_load_however_they_were_saved() {
    let bundle = [b"# Test CA\n", &*certificate(), &certificate()].concat();
    let tidy = read_roots(&bundle).unwrap();
    assert_eq!(certificates(&tidy).unwrap().len(), 2);
    assert!(crate::snowflake::http_client(Some(&tidy)).is_ok());
    let latin1 = [b"# Soci\xe9t\xe9\n", &*bundle].concat();
    for stored in as_people_save(&bundle).into_iter().chain([latin1]) {
        assert_eq!(read_roots(&stored).unwrap(), tidy);
    }
    assert!(read_roots(&made("req -x509 -key key -subj /CN=test -outform DER")).is_ok());
    assert!(read_roots(&KEY).unwrap_err().message.contains("holds no certificate"));
    assert!(read_roots(&bundle[..1500]).unwrap_err().message.contains("cut off"));
}

#[test]
fn a_keys_own_certificate_is_picked_from_a_chain() {
    let key = PrivateKey::read(&KEY, None).unwrap();
    let (own, other) =
        (certificate(), made("req -x509 -newkey ed25519 -nodes -keyout k -subj /CN=ca"));
    assert_eq!(
        key.certificate_in(&[&*other, &own].concat()),
        Ok(certificates(&own).unwrap().remove(0))
    );
    assert_eq!(key.certificate_in(&other), Err(CertificateError::OtherKey));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_gives_the_same_key_or_an_error(
        form: Index,
        at: Index,
        removed in 0..4_usize,
        added in vec(any::<u8>(), 0..4),
    ) {
        let mut file = form.get(&FORMS).1.clone();
        let at = at.index(file.len() - removed);
        file.splice(at..at + removed, added);
        if let Ok(found) = fingerprint(&file, PASSPHRASE) {
            prop_assert_eq!(&found, &*FINGERPRINT);
        }
    }

    #[test]
    fn scraps_of_armour_are_no_key(
        text in r#"(-----|BEGIN |END |PRIVATE KEY|DEK-Info: |DES-EDE3-CBC,|MII|[0-9A-F]{16}|\\n|[{}"é\n]){0,24}"#,
    ) {
        prop_assert!(fingerprint(text.as_bytes(), "").is_err());
    }
}
