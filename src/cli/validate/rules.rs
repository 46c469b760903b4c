//! The CEL rules of the CRDs.

use std::{cell::RefCell, collections::HashMap, sync::Arc};

use anyhow::Result;
use cel::{Context, Env, Program, extractors::This};
use parking_lot::Mutex;
use regex::bytes::{Regex, RegexBuilder};
use serde_json::Value;

use crate::api::parse_duration;

pub struct Rules {
    env: Arc<Env>,
    context: Context<'static, 'static>,
    programs: RefCell<HashMap<String, Option<Program>>>,
    pub patterns: Arc<Patterns>,
}

/// Regular expressions, each compiled once.
#[derive(Default)]
pub struct Patterns(Mutex<HashMap<String, Option<Regex>>>);

impl Patterns {
    /// As in Go, classes such as `\s` are ASCII.
    pub fn matches(&self, pattern: &str, text: &str) -> bool {
        let mut compiled = self.0.lock();
        let compile = || RegexBuilder::new(pattern).unicode(false).build().ok();
        let regex = compiled.entry(pattern.to_owned()).or_insert_with(compile);
        regex.as_ref().is_some_and(|regex| regex.is_match(text.as_bytes()))
    }
}

impl Rules {
    /// The library's own `matches` and `duration` would bring Unicode tables and a second time
    /// library into the operator's binary.
    pub fn new() -> Result<Self> {
        let (env, patterns) = (Arc::new(Env::stdlib()), Arc::<Patterns>::default());
        let (mut context, known) = (Context::with_env(env.clone()), patterns.clone());
        context
            .add_function("matches", move |This(text): This<Arc<String>>, to: Arc<String>| {
                known.matches(&to, &text)
            })?;
        context.add_function("duration", |text: Arc<String>| {
            let nanoseconds = parse_duration(&text).ok().map(|it| i64::try_from(it.as_nanos()));
            nanoseconds.and_then(Result::ok).unwrap_or(-1)
        })?;
        Ok(Self { env, context, programs: RefCell::default(), patterns })
    }

    /// `None` where the rule cannot be evaluated, as on a field of the wrong type.
    pub fn holds(&self, rule: &str, value: &Value) -> Option<bool> {
        let mut programs = self.programs.borrow_mut();
        let program =
            programs.entry(rule.to_owned()).or_insert_with(|| self.env.compile(rule).ok());
        let mut scope = self.context.new_inner_scope();
        scope.add_variable("self", value).ok()?;
        match program.as_ref()?.execute(&scope) {
            Ok(cel::Value::Bool(holds)) => Some(holds),
            _ => None,
        }
    }
}
