//! Shell completion: for the binary by a script, and for `kubectl remotesql` by answering kubectl.

use std::time::Duration;

use anyhow::Result;
use clap::{Arg, Command};
use kube::{ResourceExt, api::ListParams};

use super::shared::{
    cluster::{Flags, Kind},
    terminal,
};
use crate::api::{RemoteAccount, RemoteStatement};

/// kubectl asks the program of this name what a plugin's next word may be.
pub const COMPLETER: &str = "kubectl_complete-remotesql";

/// The last line of an answer: cobra's directives to offer file names too, or not to.
const WITH_FILES: &str = ":0\n";
const NO_FILES: &str = ":4\n";

const CLUSTER_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(after_help = "To complete `kubectl remotesql`, link this binary onto your PATH as \
                        kubectl_complete-remotesql. kubectl's own completion does the rest.")]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn script(Args { shell }: &Args, mut command: Command, program: &str) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(*shell, &mut command, program, &mut script);
    terminal::print(&String::from_utf8(script)?)
}

/// `words` follow `kubectl remotesql`, and the last is the one being typed.
pub async fn answer(mut root: Command, words: &[String]) -> Result<()> {
    root.build();
    let (typed, before) = words.split_last().map_or(("", words), |(last, rest)| (last, rest));
    let (mut command, mut flags) = (&root, Flags::default());
    let (mut awaited, mut position): (Option<&Arg>, _) = (None, 0);
    for word in before {
        if let Some(arg) = awaited.take() {
            remember(&mut flags, arg, word);
        } else if word.starts_with('-') {
            let (name, value) = word.split_once('=').map_or((&**word, None), |(a, b)| (a, Some(b)));
            match (option(command, name), value) {
                (Some(arg), Some(value)) => remember(&mut flags, arg, value),
                (arg, _) => awaited = arg,
            }
        } else if let Some(subcommand) = command.find_subcommand(word) {
            command = subcommand;
        } else {
            position += 1;
        }
    }
    let (offers, directive) = if awaited.is_none() && typed.starts_with('-') {
        let long = |arg: &Arg| Some(offer(&format!("--{}", arg.get_long()?), arg.get_help()));
        (command.get_arguments().filter_map(long).collect(), NO_FILES)
    } else if let Some(arg) = awaited.or_else(|| command.get_positionals().nth(position)) {
        values(arg, &flags).await
    } else {
        (
            command.get_subcommands().map(|sub| offer(sub.get_name(), sub.get_about())).collect(),
            NO_FILES,
        )
    };
    let matching = offers.iter().filter(|offer| offer.starts_with(typed));
    terminal::print(&matching.map(String::as_str).chain([directive]).collect::<Vec<_>>().join("\n"))
}

/// The option that `word` names, if it takes a value.
fn option<'a>(command: &'a Command, word: &str) -> Option<&'a Arg> {
    command.get_opts().find(|arg| {
        arg.get_long().is_some_and(|long| word == format!("--{long}"))
            || arg.get_short().is_some_and(|short| word == format!("-{short}"))
    })
}

fn remember(flags: &mut Flags, arg: &Arg, value: &str) {
    match arg.get_id().as_str() {
        "namespace" => flags.namespace = super::shared::args::object_name(value).ok(),
        "context" => flags.context = Some(value.to_owned()),
        "kubeconfig" => flags.kubeconfig = Some(value.into()),
        _ => {}
    }
}

fn offer(word: &str, about: Option<&clap::builder::StyledStr>) -> String {
    about.map_or_else(|| word.to_owned(), |about| format!("{word}\t{about}"))
}

async fn values(arg: &Arg, flags: &Flags) -> (Vec<String>, &'static str) {
    let offers = match arg.get_id().as_str() {
        "name" => names::<RemoteStatement>(flags).await,
        "account" | "caller" | "target" => names::<RemoteAccount>(flags).await,
        _ if arg.get_value_hint() == clap::ValueHint::AnyPath => return (Vec::new(), WITH_FILES),
        _ => arg.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect(),
    };
    (offers, NO_FILES)
}

/// A cluster that fails or is slow must not disturb the typing.
async fn names<K: Kind>(flags: &Flags) -> Vec<String> {
    let list = async {
        let api = flags.connect().await.ok()?.api::<K>();
        api.list_metadata(&ListParams::default()).await.ok()
    };
    let found = tokio::time::timeout(CLUSTER_PATIENCE, list).await.ok().flatten();
    found.iter().flatten().map(ResourceExt::name_any).collect()
}
