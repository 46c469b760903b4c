//! Each guard is taken out in turn, and some seed must then do harm. `cargo xtask guards` runs this.

use remotesql::plan::Guard;

use crate::{
    judge::{Rule, Violation},
    script::Script,
    sim::Sim,
};

const SEEDS: u64 = 100_000;

#[test]
fn without_any_one_guard_a_seed_fails() {
    let mut needless = Vec::new();
    for &guard in Guard::ALL {
        let name = format!("{guard:?}");
        match (0..SEEDS).find_map(|seed| Some((seed, harm(guard, &Script::generate(seed))?))) {
            Some((seed, violation)) => println!("{name:18} seed {seed:<6} {violation}"),
            None => needless.push(guard),
        }
    }
    assert!(needless.is_empty(), "{SEEDS} seeds pass without each of {needless:?}");
}

/// What goes wrong for lack of the guard. Merely being stuck does not count.
fn harm(guard: Guard, script: &Script) -> Option<Violation> {
    let run = || Sim::new(script, false).run();
    let violation = guard.taken_out(run).err().filter(|it| it.rule != Rule::Settles)?;
    assert!(run().is_ok(), "seed {} fails with every guard in place", script.seed);
    Some(violation)
}
