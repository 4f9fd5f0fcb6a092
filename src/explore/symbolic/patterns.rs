//! The different patterns of rates between tiles, each made once.

use super::budget::Afforded;
use super::forest::{Forest, Mdd, Shift};
use super::reading::BYTES_PER_ENTRY;
use super::shapes::TileShapes;
use crate::markov::PatternEntry;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

#[derive(Default)]
pub struct PatternTable {
    pub patterns: Vec<Vec<PatternEntry>>,
    pub multiples: Vec<(u32, f64)>,
    contents: IndexSet<Vec<(u16, u16, u64)>, FxBuildHasher>,
    /// By the shapes of the source and the target, and then by the rates below the cut.
    pattern_of: FxHashMap<[Mdd; 2], ByRates<u32>>,
    multiple_of: FxHashMap<[Mdd; 2], ByRates<Option<u32>>>,
}

type ByRates<T> = FxHashMap<Vec<(Shift, Mdd)>, T>;

impl PatternTable {
    /// `None` if no rate leads from the first shape into the second. If it `may_scale`, a rate that only the places above
    /// the cut decide becomes a factor, so that all its values share a pattern.
    pub fn multiple(
        &mut self,
        forest: &mut Forest,
        shapes: &TileShapes,
        ends: [Mdd; 2],
        rates: &[(Shift, Mdd)],
        may_scale: bool,
    ) -> Afforded<Option<u32>> {
        if let Some(&known) = self.multiple_of.entry(ends).or_default().get(rates) {
            return Ok(known);
        }
        let (pattern, factor) = match *rates {
            [(shift, function)] if may_scale && let Some(rate) = forest.only_value(function) => {
                let set = forest.support(function)?;
                (self.pattern(forest, shapes, ends, &[(shift, set)])?, rate)
            }
            _ => (self.pattern(forest, shapes, ends, rates)?, 1.0),
        };
        let multiple = (!self.patterns[pattern as usize].is_empty()).then_some(self.multiples.len() as u32);
        self.multiples.extend(multiple.map(|_| (pattern, factor)));
        self.multiple_of.entry(ends).or_default().insert(rates.to_vec(), multiple);
        forest.budget.other_bytes += 2 * (2 * BYTES_PER_ENTRY + size_of_val(rates));
        Ok(multiple)
    }

    fn pattern(
        &mut self,
        forest: &mut Forest,
        shapes: &TileShapes,
        ends: [Mdd; 2],
        rates: &[(Shift, Mdd)],
    ) -> Afforded<u32> {
        if let Some(&known) = self.pattern_of.entry(ends).or_default().get(rates) {
            return Ok(known);
        }
        let entries = shapes.pattern(forest, ends, rates)?;
        let content = entries.iter().map(|entry| (entry.target, entry.source, entry.rate.to_bits()));
        let (index, is_new) = self.contents.insert_full(content.collect());
        if is_new {
            // It is also held as its content, and in the forms that the inner loops take.
            forest.budget.other_bytes += 5 * size_of_val(&entries[..]);
            self.patterns.push(entries);
        }
        self.pattern_of.entry(ends).or_default().insert(rates.to_vec(), index as u32);
        Ok(index as u32)
    }
}
