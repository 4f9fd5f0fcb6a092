//! A round of steps towards the stationary distribution, and its extrapolation.
//!
//! Reduced rank extrapolation combines the round's changes; for a linear step that is GMRES with the step as its
//! preconditioner. Changes are taken as ratios and weighted by each state's share in the answers, so the vector stays
//! positive and a probability of 1e-35 counts as much as any other.

use super::stationary::{Interest, Per, means};
use crate::markov::with_values;
use crate::numeric::extrapolation::{Regularisation, least_norm_weights};
use crate::numeric::stopping::RoundReport;
use crate::numeric::sum;
use crate::numeric::underflow::{FLOOR, LEAST_PRECISE, LEAST_UNDISTURBED};
use faer::Mat;
use faer::linalg::matmul::matmul;
use rayon::prelude::*;

pub struct Round<'a> {
    pub steps: usize,
    /// The largest share that each state has in a sum of interest.
    shares: Vec<f32>,
    interest: Interest<'a>,
    /// Of each step, or of all together if there is only one vector. See [`change`].
    changes: Vec<Vec<f32>>,
    previous: Vec<f64>,
}

/// Work on vectors is cut into pieces of this length, whose sums are added in order whatever thread made them.
const PIECE: usize = 1 << 12;
/// Without extrapolation a round has so many steps, beside which measuring it costs little.
const PLAIN_STEPS: usize = 5;
/// The iterate, the one before, the copy that the threads read, and the shares.
const BYTES_PER_STATE: usize = 28;
/// The changes are single precision, so their products hold some 13 digits, and at the end they are all rounding.
const REGULARISATION: Regularisation = Regularisation { relative: 1e-13, absolute: 1e-33 };

impl<'a> Round<'a> {
    /// Up to `window` steps are extrapolated together, as the memory allows.
    pub fn new(size: usize, window: usize, interest: Interest<'a>, memory: usize) -> Self {
        let window = window.min(memory.saturating_sub(BYTES_PER_STATE * size) / (size_of::<f32>() * size));
        Self {
            steps: if window > 1 { window } else { PLAIN_STEPS },
            shares: Vec::new(),
            interest,
            changes: vec![Vec::new(); window.max(1)],
            previous: Vec::new(),
        }
    }

    /// False if the vector has left the range of a double.
    pub fn run(&mut self, vector: &mut [f64], step: &mut dyn FnMut(&mut [f64])) -> bool {
        let steps_per_change = self.steps / self.changes.len();
        self.previous.clear();
        self.previous.extend_from_slice(vector);
        self.shares.resize(vector.len(), 0.0);
        for changes in &mut self.changes {
            changes.resize(vector.len(), 0.0);
            (0..steps_per_change).for_each(|_| step(vector));
            let pieces = (changes.par_chunks_mut(PIECE), self.previous.par_chunks_mut(PIECE), vector.par_chunks(PIECE));
            pieces.into_par_iter().for_each(|(changes, old, new)| {
                for ((entry, old), &new) in changes.iter_mut().zip(old).zip(new) {
                    *entry = change(std::mem::replace(old, new), new);
                }
            });
        }
        (LEAST_UNDISTURBED..1.0 / LEAST_UNDISTURBED).contains(&normalise(vector))
    }

    /// Gives up memory until the next round.
    pub fn release(&mut self) {
        self.changes.iter_mut().for_each(|changes| *changes = Vec::new());
        (self.previous, self.shares) = (Vec::new(), Vec::new());
    }

    /// Finds the shares. Gives the least part of a sum that is left when its terms have cancelled.
    pub fn weigh(&mut self, vector: &[f64]) -> f64 {
        let Interest::Rewards(rewards, per) = self.interest else {
            for (share, &probability) in self.shares.iter_mut().zip(vector) {
                *share = f32::from(probability > LEAST_PRECISE);
            }
            return 1.0;
        };
        let states = self.shares.par_iter_mut().zip(vector).with_min_len(PIECE);
        states.for_each(|(share, &probability)| *share = probability as f32);
        if matches!(per, Per::Departure(_)) {
            self.shares[0] = 1.0;
        }
        let mut least: f64 = 1.0;
        for reward in rewards {
            let (mean, size) = means(vector, reward);
            let scale = if size > LEAST_PRECISE * reward.largest() { 1.0 / size } else { 0.0 };
            least = least.min(mean.abs() / size);
            with_values!(*reward, |codes, decode| {
                let states = (&mut self.shares, vector, codes).into_par_iter().with_min_len(PIECE);
                states.for_each(|(share, probability, &code)| {
                    *share = share.max((probability * decode(code).abs() * scale) as f32);
                });
            });
        }
        least
    }

    /// The step is a weighted sum of the moves, or the largest if everything is of interest. The growth of entries
    /// below `least_watched` does not count.
    pub fn extrapolate(&self, vector: &mut [f64], least_watched: f64) -> RoundReport {
        let factors = self.factors();
        let by_largest = matches!(self.interest, Interest::Everything);
        let combine = |a: f64, b: f64| if by_largest { a.max(b) } else { a + b };
        let piece = |(index, vector): (usize, &mut [f64])| {
            let range = index * PIECE..index * PIECE + vector.len();
            let (mut jumps, mut moves) = (vec![0.0; vector.len()], vec![0.0; vector.len()]);
            for (changes, factor) in self.changes.iter().zip(&factors) {
                for ((jump, moved), &change) in jumps.iter_mut().zip(&mut moves).zip(&changes[range.clone()]) {
                    *jump += factor * f64::from(change);
                    *moved += f64::from(change);
                }
            }
            let (mut step, mut growth) = (0.0, 0.0_f64);
            for (((probability, jump), moved), &share) in
                vector.iter_mut().zip(jumps).zip(moves).zip(&self.shares[range])
            {
                // Where a state is still far from its value, ratios do not add up, and a jump is a guess.
                let jump = if moved.abs() < 1.0 { jump.clamp(-1.0, 1.0) } else { 0.0 };
                *probability = (*probability * (2.0 + jump) / (2.0 - jump)).max(FLOOR);
                step = combine(step, f64::from(share) * (moved + jump).abs().max(moved.abs()));
                growth = growth.max(if *probability > least_watched { moved } else { 0.0 });
            }
            RoundReport { step, growth }
        };
        let pieces: Vec<RoundReport> = vector.par_chunks_mut(PIECE).enumerate().map(piece).collect();
        RoundReport {
            step: pieces.iter().map(|piece| piece.step).fold(0.0, combine),
            growth: pieces.iter().map(|piece| piece.growth).fold(0.0, f64::max),
        }
    }

    /// The multiple of each change to add to the last iterate.
    fn factors(&self) -> Vec<f64> {
        let count = self.changes.len();
        let piece = |(index, shares): (usize, &[f32])| {
            let mut weighted = Mat::zeros(shares.len(), count);
            for (step, changes) in self.changes.iter().enumerate() {
                let column = weighted.col_as_slice_mut(step);
                for ((entry, &change), share) in column.iter_mut().zip(&changes[index * PIECE..]).zip(shares) {
                    *entry = f64::from(change) * f64::from(share.sqrt());
                }
            }
            let mut gram = Mat::zeros(count, count);
            matmul(&mut gram, faer::Accum::Replace, weighted.transpose(), &weighted, 1.0, faer::Par::Seq);
            gram
        };
        let pieces: Vec<Mat<f64>> = self.shares.par_chunks(PIECE).enumerate().map(piece).collect();
        let gram = pieces.into_iter().fold(Mat::zeros(count, count), |total, piece| total + piece);
        let weights = least_norm_weights(gram, REGULARISATION);
        let factors = (0..count).map(|step| -weights[..step].iter().sum::<f64>());
        factors.map(|factor| if factor.is_finite() { factor } else { 0.0 }).collect()
    }
}

/// Nearly the logarithm of the ratio, but cheaper, and never beyond 2.
#[inline(always)]
pub fn change(old: f64, new: f64) -> f32 {
    (2.0 * (new - old) / (new + old)) as f32
}

/// Gives the sum that the vector had.
pub fn normalise(vector: &mut [f64]) -> f64 {
    /// So few terms are added plainly, which is quicker and rounds little.
    const FEW: usize = 8;
    let piece_total = |piece: &[f64]| sum(piece.chunks(FEW).map(|few| few.iter().sum::<f64>()));
    let total = sum(vector.par_chunks(PIECE).map(piece_total).collect::<Vec<f64>>());
    let scale = 1.0 / total;
    let rescale = |probability: &mut f64| *probability = (*probability * scale).max(FLOOR);
    vector.par_chunks_mut(PIECE).for_each(|piece| piece.iter_mut().for_each(rescale));
    total
}
