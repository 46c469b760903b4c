//! The real `plan`, run by several operators against models of the API server and the account, in
//! virtual time and under every fault that we can think of.
//!
//! A seed makes a [`Script`]. Its events happen, the faults stop, and the [`judge`] has its say.
//! `SEEDS=first..end` chooses the seeds; `cargo xtask simulate` sets it. `RULES=Ready,Order`
//! leaves only those of the judge's rules on.

#![cfg(test)]

mod account;
mod calls;
mod cluster;
mod fleet;
#[cfg(feature = "take-out-guards")]
mod guards;
mod judge;
mod ledger;
mod manifest;
mod operator;
mod people;
mod script;
mod sim;
mod tally;

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::atomic::{AtomicU64, Ordering},
    thread,
};

use script::Script;
use sim::Sim;
use tally::Tally;

const DEFAULT_SEEDS: Range<u64> = 0..1000;

#[test]
fn no_seed_runs_a_statement_twice_loses_one_or_fails_to_settle() {
    let seeds = seeds();
    let next = AtomicU64::new(seeds.start);
    let work = || {
        let mut tally = Tally::default();
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|it| *it < seeds.end)
        {
            let outcome = Sim::new(&Script::generate(seed), false).run();
            tally.add(
                &outcome
                    .inspect_err(|_| next.store(seeds.end, Ordering::Relaxed))
                    .map_err(|_| seed)?,
            );
        }
        Ok::<_, u64>(tally)
    };
    let tallies: Result<Vec<_>, _> = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).collect()
    });
    let mut total = Tally::default();
    tallies.unwrap_or_else(|seed| report(seed)).iter().for_each(|tally| total.add(tally));
    println!("{} seeds passed: {total}", seeds.end - seeds.start);
    if seeds.end - seeds.start >= DEFAULT_SEEDS.end {
        total.assert_everything_was_tried();
    } else if seeds.end - seeds.start == 1 {
        println!("{}", story(&Script::generate(seeds.start)));
    }
}

/// Each of these shows a fault of `plan` that the first 10,000 do not. A change to `Script::generate`
/// gives them other stories, and then needs a million seeds again.
#[test]
fn the_seeds_with_rare_stories_pass() {
    let seeds = [
        10_924, 98_626, 123_304, 131_918, 144_428, 146_322, 156_148, 204_884, 209_716, 218_363,
        277_789, 278_546, 288_849, 303_847, 336_254, 498_705, 569_761, 605_101, 609_277, 698_119,
        731_466, 814_291, 945_090, 955_736,
    ];
    for seed in seeds {
        if Sim::new(&Script::generate(seed), false).run().is_err() {
            report(seed);
        }
    }
}

#[test]
fn a_seed_replays_exactly() {
    let story = |seed| story(&Script::generate(seed));
    assert_eq!(story(7), story(7));
    assert_ne!(story(7), story(8));
}

#[test]
#[ignore = "for when many seeds fail: it goes on, and sorts them by kind"]
fn survey() {
    let mut kinds = BTreeMap::<String, Vec<(usize, u64)>>::new();
    let themes = std::env::var("THEMES").ok();
    for seed in seeds() {
        let script = Script::generate(seed);
        if themes.as_ref().is_some_and(|it| !it.contains(&format!("{:?}", script.theme))) {
            continue;
        }
        if let Err(violation) = Sim::new(&script, false).run() {
            let text = violation.to_string();
            let words = text.split(' ').filter(|it| !it.contains(|c: char| c.is_ascii_digit()));
            let kind = words.take(14).collect::<Vec<_>>().join(" ");
            let size = script.events.len() + 3 * script.statements.len();
            kinds.entry(kind).or_default().push((size, seed));
        }
    }
    for (kind, seeds) in &mut kinds {
        seeds.sort_unstable();
        let smallest: Vec<_> = seeds.iter().take(5).map(|(_, seed)| seed).collect();
        println!("{:6} {kind} {smallest:?}", seeds.len());
    }
    assert!(kinds.is_empty(), "some seeds fail");
}

fn seeds() -> Range<u64> {
    std::env::var("SEEDS").map_or(DEFAULT_SEEDS, |text| {
        let (first, end) = text.split_once("..").expect("SEEDS is first..end");
        first.parse().unwrap()..end.parse().unwrap()
    })
}

/// Cuts a failing script down to the events that matter, and tells its story.
fn report(seed: u64) -> ! {
    let broken = |script: &Script| Sim::new(script, false).run().err().map(|it| it.rule);
    let whole = Script::generate(seed);
    let rule = broken(&whole);
    let script = whole.shrink(|script| broken(script) == rule);
    let violation =
        Sim::new(&script, false).run().expect_err("a script fails the same way each time");
    panic!(
        "{}\nseed {seed}: {violation}\nreplay it with: cargo xtask simulate --from {seed} --seeds 1",
        story(&script)
    );
}

/// All that happens under a script, and then the script.
fn story(script: &Script) -> String {
    let mut sim = Sim::new(script, true);
    sim.run().ok();
    format!("{}\n{script}", sim.story())
}
