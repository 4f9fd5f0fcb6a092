//! Names that another language can hold, kept as near as may be to what the author wrote.

use rustc_hash::FxHashSet;

pub struct Names {
    taken: FxHashSet<String>,
    ascii_only: bool,
}

impl Names {
    pub fn new(reserved: &str, ascii_only: bool) -> Self {
        Self { taken: reserved.split_whitespace().map(String::from).collect(), ascii_only }
    }

    /// A character that a name cannot hold becomes `_`, and a clash gets a suffix.
    pub fn fresh(&mut self, written: &str) -> String {
        let fits = |character: char| {
            character.is_ascii_alphanumeric() || (!self.ascii_only && pest::unicode::XID_START(character))
        };
        let written = if self.ascii_only { written.replace(']', "") } else { written.into() };
        let mut base: String = written.chars().map(|character| if fits(character) { character } else { '_' }).collect();
        if base.chars().next().is_none_or(|first| first.is_ascii_digit()) {
            base.insert(0, '_');
        }
        let mut suffix = if self.taken.contains(&format!("{base}_9")) { self.taken.len() } else { 2 };
        let mut name = base.clone();
        while !self.taken.insert(name.clone()) {
            name = format!("{base}_{suffix}");
            suffix += 1;
        }
        name
    }
}
