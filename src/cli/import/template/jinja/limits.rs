//! What keeps a template from taking the machine.
//!
//! Fuel stops nearly everything, and in the same place on every machine. But minijinja does not
//! meter what it does within one value, so values are measured here.

use minijinja::{Environment, Error, State, Value, tests::is_sameas, value::ValueKind};

use super::filters::invalid;

/// A unit pays for one instruction, or for 64 bytes. A loop that writes the largest statement
/// needs about half of this.
const FUEL: u64 = 2_000_000;
const MAX_DEPTH: usize = 64;

/// The filter through which a value goes into a namespace, where a loop could let it grow.
pub const MEASURED: &str = "_measured";

pub fn add_to(environment: &mut Environment) {
    environment.set_fuel(Some(FUEL));
    environment.add_filter(MEASURED, |state: &State, value: &Value, holder: &Value| {
        measure(state, value, &|inner| is_sameas(inner, holder))?;
        Ok::<_, Error>(value.clone())
    });
}

/// Pays for text before it is made.
pub fn charge(state: &State, bytes: usize) -> Result<(), Error> {
    state.consume_fuel(bytes as u64 / 64)
}

/// Pays for all that a value holds. `is_holder` tells what must not be in it, lest it hold itself.
pub fn measure(
    state: &State,
    value: &Value,
    is_holder: &dyn Fn(&Value) -> bool,
) -> Result<(), Error> {
    let mut open = vec![(value.clone(), 0)];
    while let Some((value, depth)) = open.pop() {
        if depth > MAX_DEPTH {
            return Err(invalid("a value is nested too deeply"));
        }
        if is_holder(&value) {
            return Err(invalid("a value that changes could come to hold itself; put a copy in"));
        }
        let is_nested =
            matches!(value.kind(), ValueKind::Seq | ValueKind::Map | ValueKind::Iterable);
        let Some(object) = value.as_object().filter(|_| is_nested) else { continue };
        for (key, item) in object.try_iter_pairs().into_iter().flatten() {
            charge(state, 64 + item.as_str().map_or(0, str::len))?;
            let nested = [key, item].into_iter().filter(|it| it.as_object().is_some());
            open.extend(nested.map(|it| (it, depth + 1)));
        }
    }
    Ok(())
}
