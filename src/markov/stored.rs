//! The stored CTMC as a [`Generator`]: the inner loops over its CSR matrix.

use super::generator::{Direction, Generator};
use super::{Ctmc, with_values};
use std::ops::Range;

/// The roundings of alike terms all go one way, so a plain sum of more would be off by more than iteration allows for.
const SHORT_ROW: usize = 128;

#[cold]
#[inline(never)]
fn long_sum(terms: impl Iterator<Item = f64>) -> f64 {
    crate::numeric::sum(terms)
}

impl Generator for Ctmc {
    fn size(&self) -> usize {
        self.exit_rates.len()
    }

    fn rate_count(&self) -> usize {
        self.incoming.columns.len()
    }

    fn rate_error(&self) -> f64 {
        self.rate_error
    }

    fn initial(&self) -> &[(u32, f64)] {
        &self.initial
    }

    #[inline]
    fn exit_rate(&self, state: usize) -> f64 {
        self.exit_rates[state]
    }

    fn is_irreducible(&self) -> bool {
        // All states can be reached from the start, so it is enough that all lead back to it.
        match self.initial[..] {
            [(start, _)] => self.all_lead_to(start as usize),
            _ => self.components().iter().all(|&component| component == 0),
        }
    }

    fn blocks(&self) -> Vec<Range<usize>> {
        self.incoming.blocks()
    }

    fn sources_of(&self, block: Range<usize>) -> Range<usize> {
        let mut sources = block.clone();
        for state in block {
            let row = &self.incoming.columns[self.incoming.range(state)];
            if let (Some(&first), Some(&last)) = (row.first(), row.last()) {
                sources = sources.start.min(first as usize)..sources.end.max(last as usize + 1);
            }
        }
        sources
    }

    fn product(&self, vector: &[f64], first: usize, result: &mut [f64], finish: impl Fn(f64, f64) -> f64) {
        let (matrix, exit_rates) = (&self.incoming, &self.exit_rates);
        with_values!(&matrix.values, |codes, decode| {
            for (state, result) in (first..).zip(result) {
                let entries = matrix.range(state);
                let mut inflow = 0.0;
                for (&source, &code) in matrix.columns[entries.clone()].iter().zip(&codes[entries]) {
                    inflow += vector[source as usize] * decode(code);
                }
                *result = finish(vector[state], inflow - vector[state] * exit_rates[state]);
            }
        });
    }

    fn sweep(
        &self,
        first: usize,
        part: &mut [f64],
        outside: &[f64],
        direction: Direction,
        update: impl Fn(f64, f64) -> f64,
    ) {
        let (matrix, count) = (&self.incoming, part.len());
        let (offsets, exit_rates) = (&matrix.offsets[first..=first + count], &self.exit_rates[first..first + count]);
        with_values!(&matrix.values, |codes, decode| {
            for index in 0..count {
                let index = if direction == Direction::Forwards { index } else { count - 1 - index };
                let entries = offsets[index] as usize..offsets[index + 1] as usize;
                let flow = |(&source, &code): (&u32, &_)| {
                    let inside = part.get((source as usize).wrapping_sub(first));
                    inside.copied().unwrap_or_else(|| outside[source as usize]) * decode(code)
                };
                let flows = matrix.columns[entries.clone()].iter().zip(&codes[entries]).map(flow);
                let inflow =
                    if flows.len() <= SHORT_ROW { flows.fold(0.0, |all, flow| all + flow) } else { long_sum(flows) };
                // The division is then off the path that each state waits on.
                part[index] = update(part[index], inflow * (1.0 / exit_rates[index]));
            }
        });
    }

    #[inline]
    fn visit(&self, targets: impl Iterator<Item = usize>, mut visit: impl FnMut(usize, usize, f64)) {
        let matrix = &self.incoming;
        with_values!(&matrix.values, |codes, decode| {
            for target in targets {
                let entries = matrix.range(target);
                for (&source, &code) in matrix.columns[entries.clone()].iter().zip(&codes[entries]) {
                    visit(source as usize, target, decode(code));
                }
            }
        });
    }

    fn stored(&self) -> Option<&Ctmc> {
        Some(self)
    }
}
