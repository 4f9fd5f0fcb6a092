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
    last_change: f64,
}

impl<'a> Sweeper<'a> {
    pub const SWEEPS_PER_STEP: usize = 3;

    pub fn new(chain: &'a Chain, relaxation: f64) -> Self {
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
        Self { chain, blocks, shared, before, relaxation, last_change: f64::INFINITY }
    }

    /// Forwards only: on the chains measured, turning back gained less than another sweep forwards.
    /// Over-relaxation halves the work on some chains and diverges on others, so it ends once changes stop shrinking.
    pub fn step(&mut self, vector: &mut [f64]) {
        let stride = (vector.len() / 1000).clamp(1, 61);
        let mut change = 0.0;
        for _ in 0..Self::SWEEPS_PER_STEP {
            let sample: Vec<f64> = vector.iter().copied().step_by(stride).collect();
            self.sweep(vector, true);
            let swept = vector.iter().step_by(stride);
            change = swept.zip(&sample).map(|(new, old)| (new - old).abs()).sum::<f64>() / sample.iter().sum::<f64>();
            // Along a long one-way path each state overshoots by the factor again, and one sweep can ruin the vector.
            if self.relaxation > 1.0 && !(0.0..1e6).contains(&change) {
                self.relaxation = 1.0;
                vector.fill(1.0 / vector.len() as f64);
            }
        }
        if change > 0.9 * std::mem::replace(&mut self.last_change, change) {
            self.relaxation = 1.0;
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
