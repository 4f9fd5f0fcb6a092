//! Gauss-Seidel sweeps over the balance equations, on all threads.
//!
//! Each thread sweeps a block of states, and reads the other blocks as they stood before the sweep. So a run repeats
//! exactly for the same number of threads.

use crate::markov::Generator;
use crate::markov::generator::Direction;
use crate::markov::shares::split;
use crate::numeric::underflow::FLOOR;
use rayon::prelude::*;
use std::ops::Range;

/// With fewer, the extrapolation between steps costs more than it saves.
pub const SWEEPS_PER_STEP: usize = 3;

/// Whether over-relaxation helps is told from about so many states, at most so far apart. That is a prime, so as not
/// to fall in with the chain's own period.
const SAMPLED_STATES: usize = 1000;
const WIDEST_STRIDE: usize = 61;
/// It has ruined the vector if a sweep changes that by this factor, and is ended at a contraction above the next.
const RUINOUS_CHANGE: f64 = 1e6;
const HELPFUL_CONTRACTION: f64 = 0.9;

pub struct Sweeper<'a, G> {
    generator: &'a G,
    blocks: Vec<Range<usize>>,
    /// The parts of the vector that some block reads outside itself, and a copy of them.
    shared: Vec<Range<usize>>,
    before: Vec<f64>,
    relaxation: f64,
    last_change: f64,
}

impl<'a, G: Generator> Sweeper<'a, G> {
    pub fn new(generator: &'a G, relaxation: f64) -> Self {
        let blocks = generator.blocks();
        let outside = |block: &Range<usize>| {
            let sources = generator.sources_of(block.clone());
            [sources.start..block.start, block.end..sources.end]
        };
        let shared: Vec<_> = if blocks.len() > 1 { blocks.iter().flat_map(outside).collect() } else { Vec::new() };
        let before = vec![0.0; if shared.is_empty() { 0 } else { generator.size() }];
        Self { generator, blocks, shared, before, relaxation, last_change: f64::INFINITY }
    }

    /// Forwards only: on the chains measured, turning back gained less than another sweep forwards.
    /// Over-relaxation halves the work on some chains and diverges on others, so it ends once changes stop shrinking.
    pub fn step(&mut self, vector: &mut [f64]) {
        let stride = (vector.len() / SAMPLED_STATES).clamp(1, WIDEST_STRIDE);
        let mut change = 0.0;
        for _ in 0..SWEEPS_PER_STEP {
            let sample: Vec<f64> = vector.iter().copied().step_by(stride).collect();
            self.sweep(vector, Direction::Forwards);
            let swept = vector.iter().step_by(stride);
            change = swept.zip(&sample).map(|(new, old)| (new - old).abs()).sum::<f64>() / sample.iter().sum::<f64>();
            // Along a long one-way path each state overshoots by the factor again, and one sweep can ruin the vector.
            if self.relaxation > 1.0 && !(0.0..RUINOUS_CHANGE).contains(&change) {
                self.relaxation = 1.0;
                vector.fill(1.0 / vector.len() as f64);
            }
        }
        if change > HELPFUL_CONTRACTION * std::mem::replace(&mut self.last_change, change) {
            self.relaxation = 1.0;
        }
    }

    pub fn sweep(&mut self, vector: &mut [f64], direction: Direction) {
        self.shared.iter().for_each(|range| self.before[range.clone()].copy_from_slice(&vector[range.clone()]));
        let Self { generator, ref before, relaxation, .. } = *self;
        let sweep = |(block, part): (&Range<usize>, &mut [f64])| {
            if relaxation == 1.0 {
                generator.sweep(block.start, part, before, direction, balance);
            } else {
                generator
                    .sweep(block.start, part, before, direction, |old, balanced| relaxed(old, balanced, relaxation));
            }
        };
        match &self.blocks[..] {
            [whole] => sweep((whole, vector)),
            blocks => blocks.par_iter().zip(split(vector, blocks)).for_each(sweep),
        }
    }
}

/// On one thread, with no over-relaxation.
pub fn sweep_alone(generator: &impl Generator, vector: &mut [f64], direction: Direction) {
    generator.sweep(0, vector, &[], direction, balance);
}

/// Overshooting downwards is held to a half, which keeps the entry positive.
#[inline(always)]
pub fn relaxed(old: f64, balanced: f64, relaxation: f64) -> f64 {
    let (overshot, least) = (relaxation * balanced + (1.0 - relaxation) * old, floored(balanced / 2.0));
    if overshot > least { overshot } else { least }
}

#[inline(always)]
fn balance(_old: f64, balanced: f64) -> f64 {
    floored(balanced)
}

#[inline(always)]
fn floored(entry: f64) -> f64 {
    if entry > FLOOR { entry } else { FLOOR }
}
