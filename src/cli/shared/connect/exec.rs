//! A kubeconfig's exec plugin: a program that prints a credential.

use std::{
    io::{self, ErrorKind, IsTerminal},
    process::Stdio,
};

use anyhow::{Context, Result, anyhow, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use jiff::Timestamp;
use kube::config::{AuthInfo, ExecConfig, ExecInteractiveMode};
use serde::Deserialize;
use serde_json::json;
use tokio::process::Command;

use super::Token;

#[derive(Deserialize)]
struct Reply {
    status: Credential,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Credential {
    token: Option<String>,
    client_certificate_data: Option<String>,
    client_key_data: Option<String>,
    expiration_timestamp: Option<Timestamp>,
}

impl Credential {
    pub fn give_certificate_to(&self, user: &mut AuthInfo) {
        let encode = |pem: &String| (!pem.is_empty()).then(|| BASE64_STANDARD.encode(pem));
        user.client_certificate_data = self.client_certificate_data.as_ref().and_then(encode);
        user.client_key_data = self.client_key_data.as_ref().and_then(encode).map(Into::into);
    }

    pub(super) fn token(self) -> Option<Token> {
        let text = self.token.filter(|token| !token.is_empty())?;
        Some(Token { text: text.into(), expires_at: self.expiration_timestamp })
    }
}

pub async fn run(plugin: &ExecConfig) -> Result<Credential> {
    let program = plugin.command.as_deref().context("the kubeconfig's exec names no command")?;
    // Input that is no terminal is the command's own, such as the SQL of `query -f -`.
    let interactive =
        plugin.interactive_mode != Some(ExecInteractiveMode::Never) && io::stdin().is_terminal();
    ensure!(
        interactive || plugin.interactive_mode != Some(ExecInteractiveMode::Always),
        "the kubeconfig's exec plugin {program} needs a terminal; run this in one"
    );
    let mut spec = json!({"interactive": interactive});
    if let Some(cluster) = &plugin.cluster {
        spec["cluster"] = serde_json::to_value(cluster)?;
    }
    let request = json!({"apiVersion": plugin.api_version, "kind": "ExecCredential", "spec": spec});

    let mut command = Command::new(program);
    command.args(plugin.args.iter().flatten());
    command.envs(plugin.env.iter().flatten().filter_map(|it| it.get("name").zip(it.get("value"))));
    command.env("KUBERNETES_EXEC_INFO", request.to_string());
    command.stdin(if interactive { Stdio::inherit() } else { Stdio::null() });
    command.stdout(Stdio::piped()).kill_on_drop(true);
    let child = command.spawn().map_err(|error| {
        let cure = match (error.kind(), &plugin.install_hint) {
            (ErrorKind::NotFound, Some(hint)) => hint.trim(),
            _ => "install it, or correct the kubeconfig",
        };
        anyhow!("cannot start the kubeconfig's exec plugin {program}: {error}; {cure}")
    })?;
    let output = child.wait_with_output().await?;
    ensure!(
        output.status.success(),
        "the kubeconfig's exec plugin {program} failed ({})",
        output.status
    );

    // The parser's error could quote the credential.
    let reply = serde_saphyr::from_slice::<Reply>(&output.stdout).ok().map(|reply| reply.status);
    reply
        .filter(|it| it.token.is_some() || it.client_certificate_data.is_some())
        .with_context(|| format!("the kubeconfig's exec plugin {program} printed no credential"))
}
