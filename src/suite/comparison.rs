//! Whether results have moved.

use super::Entry;
use crate::report::{Table, known_digits};
use indexmap::IndexMap;

pub struct Comparison {
    /// What to store: the old entries that still hold, and the new ones for the rest.
    pub entries: IndexMap<String, Entry>,
    /// A table of what moved, came or went. Empty if nothing did.
    pub changes: String,
}

/// Two honest 95% intervals of one value are further apart than this many times their sum once in 30,000.
const ERRORS_APART: f64 = 1.5;

pub fn compare(old: &IndexMap<String, Entry>, mut new: IndexMap<String, Entry>, tolerance: f64) -> Comparison {
    let mut table = Table::new(["measure", "old", "new", "relative change"]);
    let shown = |entry: &Entry| known_digits(entry.value, entry.error);
    for (name, after) in &mut new {
        match old.get(name) {
            Some(before) if agree(before, after, tolerance) => *after = *before,
            Some(before) => {
                table.row([name.clone(), shown(before), shown(after), relative_change(before.value, after.value)])
            }
            None => table.row([name, "-", &shown(after), "new"]),
        }
    }
    old.iter()
        .filter(|(name, _)| !new.contains_key(*name))
        .for_each(|(name, before)| table.row([name, &shown(before), "-", "gone"]));
    Comparison { entries: new, changes: table.to_string() }
}

fn agree(old: &Entry, new: &Entry, tolerance: f64) -> bool {
    let distance = (new.value - old.value).abs();
    new.value == old.value
        || (distance.is_finite() && distance <= tolerance * old.value.abs() + ERRORS_APART * (old.error + new.error))
}

fn relative_change(old: f64, new: f64) -> String {
    match (new - old) / old.abs() {
        change if !change.is_finite() => "infinite".into(),
        change if (1e-3..100.0).contains(&change.abs()) => format!("{:+.2}%", 100.0 * change),
        change => format!("{change:+.1e}"),
    }
}
