//! Certificates, which are saved in the same ways as keys.

use base64::{Engine, engine::general_purpose::STANDARD};

use super::file::{File, Shape, leading_value};
use crate::api::{Reason, State};

/// Why a file of certificates cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CertificateError {
    #[error(
        "it holds no certificate in PEM, DER or base64; store the content of the .crt or .pem \
         file (`openssl pkcs7 -print_certs` converts a .p7b)"
    )]
    None,
    #[error("a certificate in it is cut off or damaged; store the whole file again")]
    Damaged,
    #[error("its certificate is for another key; store the one made from `privateKeyRef`")]
    OtherKey,
}

/// The DER of every certificate in a file; at least one.
pub fn certificates(stored: &[u8]) -> Result<Vec<Vec<u8>>, CertificateError> {
    let mut found = Vec::new();
    for block in File::open(stored).blocks().map_err(|_| CertificateError::Damaged)? {
        // A TRUSTED CERTIFICATE is followed by OpenSSL's own notes.
        match leading_value(&block.der).filter(|der| Shape::of(der) == Some(Shape::Certificate)) {
            Some(der) => found.push(der.to_vec()),
            None if block.label.ends_with("CERTIFICATE") => return Err(CertificateError::Damaged),
            None => {}
        }
    }
    if found.is_empty() { Err(CertificateError::None) } else { Ok(found) }
}

/// The roots that `caFrom` holds, as tidy PEM.
pub fn read_roots(stored: &[u8]) -> Result<Vec<u8>, State> {
    let roots = certificates(stored)
        .map_err(|error| Reason::InvalidCredential.because(format!("caFrom: {error}")))?;
    let armoured = |der| {
        format!(
            "-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n",
            STANDARD.encode(der)
        )
    };
    Ok(roots.into_iter().map(armoured).collect::<String>().into_bytes())
}
