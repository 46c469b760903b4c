/// Why a private key cannot be used. No message quotes the key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    #[error("it is empty; store the content of the key file")]
    Empty,
    #[error("it is too large to be a key file; store the private key alone")]
    TooLarge,
    #[error(
        "it looks like a file path, not a key; store the file's content, as \
         `kubectl create secret generic --from-file` does"
    )]
    Path,
    #[error("it holds no private key in PEM, DER or base64; store the content of the key file")]
    Unrecognised,
    #[error("it is cut off or damaged; store the whole file again")]
    Damaged,
    #[error("it is a public key, the half that goes to the other side; store the private key")]
    PublicKey,
    #[error("it is a certificate, which holds only the public half; store the private key")]
    Certificate,
    #[error("it is an OpenSSH key; convert it with `ssh-keygen -p -m PKCS8 -f KEY`")]
    OpenSsh,
    #[error("it is a PuTTY key; convert it with `puttygen KEY -O private-openssh -o key.pem`")]
    Putty,
    #[error(
        "it is a PKCS#12 (.p12 or .pfx) bundle; take the key out with \
         `openssl pkcs12 -in BUNDLE -nocerts -out key.p8`"
    )]
    Pkcs12,
    #[error("it is a JSON Web Key; export the key as PEM instead")]
    Jwk,
    #[error(
        "it is damaged JSON, or not a Google service-account key file with a `private_key`; make \
         one with `gcloud iam service-accounts keys create`"
    )]
    NotGoogleFile,
    #[error(
        "it is an EC, Ed25519 or other key, and only RSA keys are supported; make one with \
         `openssl genrsa 2048`"
    )]
    NotRsa,
    #[error("the RSA key must have 2048 to 8192 bits; make one with `openssl genrsa 2048`")]
    Size,
    #[error("the key is encrypted, and no passphrase was given; set `passphraseRef`")]
    NeedsPassphrase,
    #[error("wrong passphrase: it does not decrypt the key; correct the one in `passphraseRef`")]
    WrongPassphrase,
    #[error(
        "the key is encrypted with {0}, which is not supported; convert it with `openssl pkcs8 \
         -topk8 -v2 aes-256-cbc -provider legacy -provider default -in KEY -out key.p8`"
    )]
    Scheme(&'static str),
    #[error(
        "the key's encryption asks for too much work: over 1,000,000 rounds (iterations), or over \
         32 MiB of scrypt; convert it with `openssl pkcs8 -topk8 -v2 aes-256-cbc -in KEY -out key.p8`"
    )]
    TooCostly,
}
