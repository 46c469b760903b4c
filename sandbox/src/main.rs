//! Runs one sandbox until it is interrupted.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};
use clap::Parser;
use sandbox::{Options, Sandbox};

/// A local stand-in for a Snowflake account and an identity provider
#[derive(Parser)]
struct Arguments {
    /// Where to write the CA and the credentials, one file each
    folder: PathBuf,
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, default_value_t = 0)]
    port: u16,
    /// The account's name, as organisation-account
    #[arg(long, default_value_t = Options::default().account)]
    account: String,
    /// Start with nothing but an administrator
    #[arg(long)]
    empty: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let Arguments { folder, port, account, empty } = Arguments::parse();
    let options = Options { account, port, seeded: !empty, ..Options::default() };
    let sandbox = Sandbox::start_with(options).await.context("cannot start the sandbox")?;

    let mut files: std::collections::BTreeMap<String, String> =
        serde_json::from_value(serde_json::to_value(sandbox.credentials())?)?;
    files.extend(
        [
            ("ca.crt", sandbox.ca_pem().into()),
            ("url", sandbox.url()),
            ("token_url", sandbox.token_url()),
        ]
        .map(|(name, text)| (name.into(), text)),
    );
    fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    for (name, text) in files {
        fs::write(folder.join(&name), text)
            .with_context(|| format!("cannot write {name} in {}", folder.display()))?;
    }

    println!("account      {}", sandbox.account());
    println!("url          {}", sandbox.url());
    println!("token url    {}", sandbox.token_url());
    println!("credentials  {}", folder.display());
    Ok(tokio::signal::ctrl_c().await?)
}
