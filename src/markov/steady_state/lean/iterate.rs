//! A vector, its sweeps on all threads, and reduced rank extrapolation of them, with no second copy of it.
//!
//! The threads work through their blocks slab by slab. Each sweeps a copy of its slab while it reads the whole vector,
//! and then all write theirs back, which shows what has changed. So a run repeats exactly for the same number of
//! threads.

use crate::markov::generator::{Direction, Generator};
use crate::markov::shares::{split, vectorised};
use crate::markov::steady_state::round::change;
use crate::markov::steady_state::sweep::{SWEEPS_PER_STEP, relaxed};
use crate::numeric::extrapolation::{Regularisation, least_norm_weights};
use crate::numeric::stopping::RoundReport;
use crate::numeric::underflow::{FLOOR, LEAST_PRECISE};
use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use std::ops::Range;

/// A slab fits the cache, and takes far longer than the threads take to meet.
const SLAB: usize = 1 << 17;
/// Work on vectors is cut into pieces of this length, whose results are put together in order.
const PIECE: usize = 1 << 12;
/// The changes have eight bits, so their products hold some five digits.
const REGULARISATION: Regularisation = Regularisation { relative: 1e-7, absolute: 1e-33 };

pub struct SweptVector<'a, G> {
    generator: &'a G,
    pub vector: Vec<f64>,
    /// What each step of a round changed, as the first 16 bits of single precision. See [`change`].
    pub changes: Vec<Vec<u16>>,
    /// The slabs that are swept at once, in order.
    stages: Vec<Vec<Range<usize>>>,
    copies: Vec<Vec<f64>>,
    /// The sweeps of this round so far.
    swept: usize,
}

impl<'a, G: Generator> SweptVector<'a, G> {
    pub fn new(generator: &'a G, window: usize) -> Self {
        let (size, blocks) = (generator.size(), generator.blocks());
        let count = blocks.iter().map(|block| block.len().div_ceil(SLAB)).max().unwrap_or(0);
        let slab = |block: &Range<usize>, stage: usize| {
            let [start, end] =
                [stage, stage + 1].map(|stage| generator.boundary(block.start + block.len() * stage / count));
            start..end
        };
        Self {
            generator,
            vector: vec![FLOOR; size],
            changes: (0..window).map(|_| vec![0; size]).collect(),
            stages: (0..count).map(|stage| blocks.iter().map(|block| slab(block, stage)).collect()).collect(),
            copies: vec![Vec::new(); blocks.len()],
            swept: 0,
        }
    }

    pub fn begin_round(&mut self) {
        self.swept = 0;
    }

    pub fn sweeps_per_round(&self) -> usize {
        SWEEPS_PER_STEP * self.changes.len()
    }

    /// Gives the largest relative change of an entry that is not near the floor. It is NaN after an overflow.
    pub fn sweep(&mut self, relaxation: f64) -> f64 {
        self.sweep_with(move |old, balanced| relaxed(old, balanced, relaxation))
    }

    /// A sweep that lowers no entry. A plain one may overwrite a state before anything has read it.
    pub fn spread(&mut self) {
        self.begin_round();
        self.sweep_with(f64::max);
    }

    /// The state with about the most flow. Only the likeliest of each piece is asked for its exit rate.
    pub fn busiest_state(&self) -> usize {
        let of_piece = |(index, piece): (usize, &[f64])| {
            let likeliest = (0..piece.len()).max_by_key(|&state| piece[state].to_bits()).unwrap_or(0);
            let state = index * PIECE + likeliest;
            ((piece[likeliest] * self.generator.exit_rate(state)).to_bits(), state)
        };
        self.vector.par_chunks(PIECE).enumerate().map(of_piece).max().map_or(0, |busiest| busiest.1)
    }

    /// Moves every entry by up to this part, twice over: at random for each state, and for each piece.
    pub fn shake(&mut self, part: f64) {
        self.vector.par_chunks_mut(PIECE).enumerate().for_each(|(index, piece)| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(index as u64);
            let mut factor = || 1.0 + part * (2.0 * random.random::<f64>() - 1.0);
            let common = factor();
            piece.iter_mut().for_each(|entry| *entry *= common * factor());
        });
    }

    fn sweep_with(&mut self, update: impl Fn(f64, f64) -> f64 + Copy + Sync) -> f64 {
        let Self { generator, swept, ref stages, ref mut vector, ref mut changes, ref mut copies } = *self;
        let (changes, keeps) = (&mut changes[swept / SWEEPS_PER_STEP], !swept.is_multiple_of(SWEEPS_PER_STEP));
        let mut largest = 0;
        for slabs in stages {
            slabs.par_iter().zip(&mut *copies).for_each(|(slab, copy)| {
                copy.clear();
                copy.extend_from_slice(&vector[slab.clone()]);
                generator.sweep(slab.start, copy, vector, Direction::Forwards, update);
            });
            let parts = (split(vector, slabs), split(changes, slabs), &*copies).into_par_iter();
            largest =
                parts.map(|(old, changes, new)| write_back(old, new, changes, keeps)).reduce(|| largest, u32::max);
        }
        self.swept += 1;
        f32::from_bits(largest).into()
    }

    /// Extrapolates, if it may. Also tells for how many sweeps the round stands, as far as the slowest modes are concerned.
    pub fn end_round(&mut self, may_jump: bool) -> (RoundReport, f64) {
        let factors = if may_jump { self.factors() } else { vec![0.0; self.changes.len()] };
        let piece = |(index, vector): (usize, &mut [f64])| {
            vectorised(
                #[inline(always)]
                || {
                    let (mut jumps, mut moves) = ([0.0; PIECE], [0.0; PIECE]);
                    for (changes, &factor) in self.changes.iter().zip(&factors) {
                        for ((jump, moved), &change) in
                            jumps.iter_mut().zip(moves.iter_mut()).zip(&changes[index * PIECE..])
                        {
                            *jump += factor * widened(change);
                            *moved += widened(change);
                        }
                    }
                    let (mut step, mut growth) = (0, 0);
                    for ((entry, &jump), &moved) in vector.iter_mut().zip(&jumps).zip(&moves) {
                        // Where a state is still far from its value, ratios do not add up, and a jump is a guess.
                        let jump = if moved.abs() < 1.0 { jump.clamp(-1.0, 1.0) } else { 0.0 };
                        let watched = if *entry > LEAST_PRECISE { u32::MAX } else { 0 };
                        *entry *= (2.0 + f64::from(jump)) / (2.0 - f64::from(jump));
                        // Positive floats are ordered as their bits are, and a maximum of those has vector instructions.
                        step = step.max(watched & (moved + jump).abs().to_bits().max(moved.abs().to_bits()));
                        growth = growth.max(if moved > 0.0 { watched & moved.to_bits() } else { 0 });
                    }
                    (step, growth)
                },
            )
        };
        let pieces = self.vector.par_chunks_mut(PIECE).enumerate().map(piece);
        let (step, growth) = pieces.reduce(|| (0, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)));
        let steps: f32 = factors.iter().map(|factor| (1.0 + factor).abs()).sum();
        let report = RoundReport { step: f32::from_bits(step).into(), growth: f32::from_bits(growth).into() };
        (report, f64::from(steps) * SWEEPS_PER_STEP as f64)
    }

    /// The multiple of each change to add to the last iterate. Every state that is not near the floor counts alike.
    fn factors(&self) -> Vec<f32> {
        /// Sums are kept apart in so many lanes, so that they have vector instructions.
        const LANES: usize = 8;
        let count = self.changes.len();
        let piece = |(index, vector): (usize, &[f64])| {
            vectorised(
                #[inline(always)]
                || {
                    let mut columns = vec![[0.0_f32; PIECE]; count];
                    for (column, changes) in columns.iter_mut().zip(&self.changes) {
                        for ((watched, &change), &entry) in column.iter_mut().zip(&changes[index * PIECE..]).zip(vector)
                        {
                            *watched = widened(change & if entry > LEAST_PRECISE { u16::MAX } else { 0 });
                        }
                    }
                    let mut gram = Mat::<f64>::zeros(count, count);
                    for (row, column) in (0..count).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                        let mut sums = [0.0_f32; LANES];
                        for (a, b) in
                            columns[row].as_chunks::<LANES>().0.iter().zip(columns[column].as_chunks::<LANES>().0)
                        {
                            (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
                        }
                        gram[(row, column)] = sums.iter().copied().map(f64::from).sum();
                        gram[(column, row)] = gram[(row, column)];
                    }
                    gram
                },
            )
        };
        let of_run = |(run, vector): (usize, &[f64])| {
            let pieces = (run * (SLAB / PIECE)..).zip(vector.chunks(PIECE));
            pieces.map(piece).fold(Mat::zeros(count, count), |total, piece| total + piece)
        };
        let runs: Vec<Mat<f64>> = self.vector.par_chunks(SLAB).enumerate().map(of_run).collect();
        let gram = runs.into_iter().fold(Mat::zeros(count, count), |total, run| total + run);
        let weights = least_norm_weights(gram, REGULARISATION);
        let factors = (0..count).map(|step| -weights[..step].iter().sum::<f64>() as f32);
        factors.map(|factor| if factor.is_finite() { factor } else { 0.0 }).collect()
    }
}

/// Gives the bits of the largest change.
fn write_back(old: &mut [f64], new: &[f64], changes: &mut [u16], keeps: bool) -> u32 {
    let kept = if keeps { u16::MAX } else { 0 };
    vectorised(
        #[inline(always)]
        || {
            let mut largest = 0;
            for ((old, &new), total) in old.iter_mut().zip(new).zip(changes) {
                let change = change(std::mem::replace(old, new), new);
                *total = narrowed(widened(*total & kept) + change);
                largest = largest.max(if new > LEAST_PRECISE { change.abs().to_bits() } else { 0 });
            }
            largest
        },
    )
}

#[inline(always)]
fn narrowed(number: f32) -> u16 {
    (number.to_bits().wrapping_add(1 << 15) >> 16) as u16
}

#[inline(always)]
fn widened(bits: u16) -> f32 {
    f32::from_bits(u32::from(bits) << 16)
}
