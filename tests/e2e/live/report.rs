//! The answers as one text that names no account and holds no secret.

use std::{cmp::Reverse, fmt::Write};

use anyhow::Result;
use regex::Regex;

use super::{
    account::{Account, Settings},
    questions::{self, Question},
    scripts, sessions,
};

pub struct Report {
    pub text: String,
    /// How many answers are not as the operator assumes.
    pub surprises: usize,
}

pub fn all_questions(account: &Account) -> Vec<Question<'_>> {
    [questions::all(account), scripts::all(account), sessions::all(account)]
        .into_iter()
        .flatten()
        .collect()
}

pub async fn ask(
    account: &Account,
    settings: &Settings,
    questions: Vec<Question<'_>>,
) -> Result<Report> {
    let private = private_words(account, settings).await?;
    let version = account.cell("SELECT CURRENT_VERSION()").await?;
    let mut text = format!("remotesql {}, Snowflake {version}\n", env!("CARGO_PKG_VERSION"));
    let (total, mut surprises) = (questions.len(), 0);
    for (at, (question, answer)) in questions.into_iter().enumerate() {
        eprintln!("{} of {total}: {question}", at + 1);
        let answer = answer.await.unwrap_or_else(|error| {
            surprises += 1;
            format!("NOT AS ASSUMED: {error:#}")
        });
        let answer = private.replace_all(&answer, "<hidden>");
        write!(text, "\n{question}\n  {}\n", answer.replace('\n', " "))?;
    }
    Ok(Report { text, surprises })
}

/// Matches every setting, what the account calls itself and its user, and any address or query id.
async fn private_words(account: &Account, settings: &Settings) -> Result<Regex> {
    const ADDRESS_OR_ID: &str =
        r"https://[!-~]+|[0-9]+(\.[0-9]+){3}|[0-9a-fA-F]{8}(-[0-9a-fA-F]{4,12}){4}";
    let names = "SELECT CURRENT_USER(), CURRENT_ACCOUNT(), CURRENT_ACCOUNT_NAME(), CURRENT_ORGANIZATION_NAME()";
    let names = account.query(names).await?.concat().into_iter().flatten();
    let given =
        settings.values().flat_map(|value| value.lines()).map(|line| line.trim().replace('"', ""));
    let mut words: Vec<_> = given.chain(names).filter(|word| !word.is_empty()).collect();
    words.extend(words.clone().iter().flat_map(|word| [word.to_uppercase(), word.to_lowercase()]));
    // The first alternative that fits wins, so none may leave the rest of a longer one behind.
    words.sort_by_key(|word| Reverse(word.len()));
    let words: Vec<_> = words.iter().map(|word| regex::escape(word)).collect();
    Ok(Regex::new(&format!("{ADDRESS_OR_ID}|{}", words.join("|")))?)
}
