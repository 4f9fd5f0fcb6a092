//! Gauss-Seidel sweeps over the balance equations, on all threads.
//!
//! Each thread sweeps a block of states, and reads the other blocks as they stood before the sweep. So a run repeats
//! exactly for the same number of threads.

use crate::markov::{Chain, with_values};
use rayon::prelude::*;
use std::ops::Range;

/// No probability falls below this, which keeps every ratio defined and subnormal numbers out.
pub const FLOOR: f64 = 1e-280;

pub struct Sweeper<'a> {
    chain: &'a Chain,
    blocks: Vec<Range<usize>>,
    /// The parts of the vector that some block reads outside itself, and a copy of them.
    shared: Vec<Range<usize>>,
    before: Vec<f64>,
    relaxation: f64,
    steps: usize,
}

impl<'a> Sweeper<'a> {
    pub const SWEEPS_PER_STEP: usize = 4;

    pub fn new(chain: &'a Chain, over_relax: bool) -> Self {
        let blocks = chain.incoming.blocks();
        let outside = |block: &Range<usize>| {
            let ends = block
                .clone()
                .map(|state| &chain.incoming.columns[chain.incoming.range(state)])
                .filter_map(|row| row.first().zip(row.last()));
            let (first, last) = ends.fold((block.start, block.end), |(first, last), (&a, &b)| {
                (first.min(a as usize), last.max(b as usize + 1))
            });
            [first..block.start, block.end..last]
        };
        let shared: Vec<_> = if blocks.len() > 1 { blocks.iter().flat_map(outside).collect() } else { Vec::new() };
        let before = vec![0.0; if shared.is_empty() { 0 } else { chain.size() }];
        Self { chain, blocks, shared, before, relaxation: if over_relax { 1.2 } else { 1.0 }, steps: 0 }
    }

    /// Sweeps go both ways, so that it matters little which way probability flows through the numbering.
    /// Over-relaxation can diverge, so it fades if a run drags on.
    pub fn step(&mut self, vector: &mut [f64]) {
        self.steps += 1;
        if self.steps.is_multiple_of(50) {
            self.relaxation = (1.0 + self.relaxation) / 2.0;
        }
        let pattern = std::env::var("PAT").unwrap_or("ffbf".into());
        for way in pattern.chars() {
            self.sweep(vector, way == 'f');
        }
    }

    pub fn sweep(&mut self, vector: &mut [f64], forwards: bool) {
        self.shared.iter().for_each(|range| self.before[range.clone()].copy_from_slice(&vector[range.clone()]));
        let sweep = |(block, part): (&Range<usize>, &mut [f64])| {
            sweep_block(self.chain, block.start, part, &self.before, self.relaxation, forwards)
        };
        match &self.blocks[..] {
            [whole] => sweep((whole, vector)),
            blocks => blocks.par_iter().zip(crate::markov::sparse::split(vector, blocks)).for_each(sweep),
        }
    }
}

/// Sweeps the states from `start` on whose entries are `part`. The others are read from `outside`.
pub fn sweep_block(chain: &Chain, start: usize, part: &mut [f64], outside: &[f64], relaxation: f64, forwards: bool) {
    let matrix = &chain.incoming;
    let (offsets, exit_rates) =
        (&matrix.offsets[start..=start + part.len()], &chain.exit_rates[start..start + part.len()]);
    with_values!(&matrix.values, |codes, decode| {
        let count = part.len();
        for index in 0..count {
            let index = if forwards { index } else { count - 1 - index };
            let entries = offsets[index] as usize..offsets[index + 1] as usize;
            let mut inflow = 0.0;
            for (&source, &code) in matrix.columns[entries.clone()].iter().zip(&codes[entries]) {
                let weight = part
                    .get((source as usize).wrapping_sub(start))
                    .copied()
                    .unwrap_or_else(|| outside[source as usize]);
                inflow += weight * decode(code);
            }
            let balanced = inflow * (1.0 / exit_rates[index]);
            let relaxed = if relaxation == 1.0 {
                balanced
            } else {
                (part[index] + relaxation * (balanced - part[index])).max(balanced / 2.0)
            };
            part[index] = if relaxed > FLOOR { relaxed } else { FLOOR };
        }
    });
}
