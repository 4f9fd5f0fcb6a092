//! One thread's share of a batch: the rows of a run of markings, looked up in the set as it stood before the batch.

use super::compiled::{CompiledNet, Reading};
use super::marking_set::{MarkingSet, Probe};
use super::stepper::{Halt, Step};
use super::successors::{Moves, Successors};
use crate::markov::ValuesBuilder;
use std::ops::Range;

pub struct Worker {
    pub successors: Successors,
    pub rows: Rows,
    moves: Moves,
    /// For each marking whose moves wait to be looked up, where they end.
    ends: Vec<usize>,
    probes: Vec<Probe>,
}

/// Finished rows, from the first marking of the share on.
#[derive(Default)]
pub struct Rows {
    pub ends: Vec<u32>,
    pub columns: Vec<u32>,
    pub rates: ValuesBuilder,
    /// The entries whose targets were not in the set, and those targets.
    pub unknown_entries: Vec<u32>,
    pub unknown_markings: Vec<u64>,
    /// Why the next marking has no row.
    pub halt: Option<Box<Halt>>,
}

/// What all workers of a batch read.
pub struct Batch<'a> {
    pub compiled: &'a CompiledNet<'a>,
    pub set: &'a MarkingSet,
    pub stop_at: Option<&'a Reading>,
}

/// Lookups are gathered until they fill this many words, so that their cache misses overlap.
const GATHERED_WORDS: usize = 1024;
/// A share ends early beyond this, so that very wide markings cannot swell a batch.
const MOST_UNKNOWN_WORDS: usize = 1 << 22;

impl Worker {
    pub fn new(successors: Successors) -> Self {
        Self { successors, rows: Rows::default(), moves: Moves::default(), ends: Vec::new(), probes: Vec::new() }
    }

    pub fn expand(&mut self, batch: &Batch, share: Range<usize>) {
        self.rows.clear();
        match batch.compiled.layout.words() {
            1 => self.expand_words(batch, share, || 1),
            2 => self.expand_words(batch, share, || 2),
            words => self.expand_words(batch, share, || words),
        }
    }

    /// `words` is a function so that each of the common widths gets code of its own.
    fn expand_words(&mut self, batch: &Batch, share: Range<usize>, words: impl Fn() -> usize) {
        let words = words();
        for source in share.clone() {
            self.rows.halt = self.gather(batch, &batch.set.markings()[source * words..][..words]).err();
            if self.rows.halt.is_some() || self.moves.markings.len() >= GATHERED_WORDS || source + 1 == share.end {
                self.look_up(batch.set, share.start, words);
                if self.rows.halt.is_some() || self.rows.unknown_markings.len() > MOST_UNKNOWN_WORDS {
                    return;
                }
            }
        }
    }

    #[inline(always)]
    fn gather(&mut self, batch: &Batch, marking: &[u64]) -> Step<()> {
        let stepper = &mut self.successors.stepper;
        if let Some(assertions) = &batch.compiled.assertions {
            stepper.read(batch.compiled, assertions, marking)?;
        }
        let stops = match batch.stop_at {
            Some(condition) => stepper.read(batch.compiled, condition, marking)?.value != 0.0,
            None => false,
        };
        if !stops {
            self.successors.of(batch.compiled, marking, &mut self.moves)?;
        }
        self.ends.push(self.moves.rates.len());
        Ok(())
    }

    #[inline(always)]
    fn look_up(&mut self, set: &MarkingSet, first_source: usize, words: usize) {
        self.probes.clear();
        self.probes.extend(self.moves.markings.chunks_exact(words).map(|marking| set.probe(marking)));
        let rows = &mut self.rows;
        let mut start = 0;
        for end in self.ends.drain(..) {
            let source = (first_source + rows.ends.len()) as u32;
            for index in start..end {
                let marking = &self.moves.markings[index * words..][..words];
                let column = set.find(marking, self.probes[index]);
                if column == Some(source) {
                    continue;
                }
                if column.is_none() {
                    rows.unknown_entries.push(rows.columns.len() as u32);
                    rows.unknown_markings.extend(marking.iter().copied());
                }
                rows.columns.push(column.unwrap_or(0));
                rows.rates.push(self.successors.stepper.calculator.stored(self.moves.rates[index]));
            }
            rows.ends.push(rows.columns.len() as u32);
            start = end;
        }
        self.moves.markings.clear();
        self.moves.rates.clear();
    }
}

impl Rows {
    fn clear(&mut self) {
        self.ends.clear();
        self.columns.clear();
        self.rates.clear();
        self.unknown_entries.clear();
        self.unknown_markings.clear();
    }
}
