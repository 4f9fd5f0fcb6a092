//! Repeats a step towards the stationary distribution, hastens it, and measures the error that is left.
//!
//! Steps come in rounds. After each, reduced rank extrapolation (Eddy, 1979) combines the round's changes; for a linear
//! step that is GMRES with the step as its preconditioner. Changes are taken as ratios and weighted by each state's
//! share in the answers, so the vector stays positive and a probability of 1e-35 counts as much as any other.

use super::basins;
use super::ratio::{Per, means};
use super::stationary::Interest;
use super::sweep::FLOOR;
use crate::markov::{Chain, Settings, sum, with_values};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use rayon::prelude::*;

pub struct Goal<'a> {
    pub chain: &'a Chain,
    pub interest: Interest<'a>,
    pub settings: &'a Settings<'a>,
    /// The steps of a round that is extrapolated, or 0 for none.
    pub window: usize,
    /// Whether a step balances whole basins, as a sweep does not.
    pub moves_basins: bool,
    pub most_steps: f64,
    pub method: &'static str,
}

pub struct Outcome {
    pub error: f64,
    pub floor: f64,
    pub steps: usize,
    /// Why another method might do better.
    pub failure: Option<&'static str>,
}

/// Improves the vector. It is told whether the answers have settled, so that only states with no share still move.
pub type Step<'a> = &'a mut dyn FnMut(&mut [f64], bool);

/// Work on vectors is cut into pieces of this length, whose sums are added in order whatever thread made them.
const PIECE: usize = 1 << 12;
const PLAIN_ROUND: usize = 5;
/// A change this small is rounding.
const NOISE: f64 = 16.0 * f64::EPSILON;

pub fn iterate(goal: &Goal, vector: &mut [f64], step: Step) -> Outcome {
    let size = vector.len();
    let window = goal.window.min(goal.settings.memory.saturating_sub(24 * size) / (4 * size));
    let round_length = if window > 1 { window } else { PLAIN_ROUND };
    let mut round =
        Round { changes: vec![vec![0.0; size]; window.max(1)], previous: Vec::new(), shares: vec![0.0; size] };
    let floor = 1e3 * FLOOR * size as f64;
    let rounding = 4.0 * NOISE + 20.0 * goal.chain.rate_error;
    // Lumps that are cut off at the floor keep stirring the states some way above it.
    let least_watched = FLOOR * if goal.moves_basins { 1e80 } else { 1e20 };
    let mut distances: Vec<f64> = Vec::new();
    let (mut is_settled, mut last_error) = (false, f64::INFINITY);
    loop {
        if !round.run(vector, round_length, &mut |vector| step(vector, is_settled)) {
            vector.fill(1.0 / size as f64);
            let steps = (distances.len() + 1) * round_length;
            return Outcome { error: f64::INFINITY, floor, steps, failure: Some("its numbers overflowed") };
        }
        let tolerance = (round.weigh(vector, goal.interest) * goal.settings.precision).max(2.0 * rounding);
        let (distance, growth) = round.finish(vector, matches!(goal.interest, Interest::Everything), least_watched);
        let distance = if distance.is_nan() { f64::INFINITY } else { distance };
        distances.push(distance);
        let steps = distances.len() * round_length;
        goal.settings.monitor.progress(
            &format!("steps of {}, error about {distance:.0e}", goal.method),
            steps as u64,
            None,
        );

        let rate = contraction(&distances);
        // Extrapolation is uneven, and one short move may be luck.
        let usual = distances.iter().rev().nth(1).map_or(distance, |before| distance.max(before * rate));
        let error = rounding + if distance <= NOISE { NOISE } else { 2.0 * usual * (rate / (1.0 - rate)).max(0.25) };
        // Once only rounding is left the rate says nothing, but the error cannot have grown by more than the move.
        let error = error.min(last_error + distance);
        (is_settled, last_error) = (distance <= tolerance, error);
        // A basin that is still filling may hold next to nothing now, and most of the probability in the end.
        let filling = growth > 0.1 / distances.len() as f64;
        let needed = steps as f64 + round_length as f64 * (tolerance / error).ln() / rate.ln();
        let is_stuck = distances.len() >= 7 && distance > 0.01 && rate > 0.95 && growth < 1.0;
        let patient = (steps as f64) < goal.most_steps / if is_stuck { 12.0 } else { 6.0 }
            || (needed <= goal.most_steps && rate < 1.0);
        if (error > tolerance && patient) || (error <= tolerance && filling && (steps as f64) < goal.most_steps) {
            continue;
        }
        round.previous = Vec::new();
        // Small steps prove nothing where a mode is too slow to show in them.
        let hidden = if error < 0.1 {
            let hidden =
                basins::hidden_error(goal.chain, vector, &round.shares, matches!(goal.interest, Interest::Everything));
            hidden.weighted.max(if goal.moves_basins { 0.0 } else { hidden.anywhere })
        } else {
            0.0
        };
        let failure = match () {
            () if error > tolerance || filling => Some("it converges too slowly"),
            () if hidden <= tolerance => None,
            () if distance > NOISE && hidden < 300.0 * error && (steps as f64) < goal.most_steps => continue,
            () => Some("parts of the chain that are only weakly joined are out of balance"),
        };
        let error = error.max(hidden);
        // Far from the solution, neither measure of the error means anything.
        let trusted = error < 0.1 && !filling && (failure.is_none() || hidden <= error.min(1e-4) && error < 1e-4);
        normalise(vector);
        return Outcome { error: if trusted { error } else { f64::INFINITY }, floor, steps, failure };
    }
}

/// The factor by which a round shrinks the error: the worst seen over the last few rounds and over the later half.
fn contraction(distances: &[f64]) -> f64 {
    let last = distances.len() - 1;
    let over = |rounds: usize| {
        if rounds == 0 { 1.0 } else { (distances[last] / distances[last - rounds]).powf(1.0 / rounds as f64) }
    };
    let rate = over((last / 8 + 1).min(last)).max(over(last.div_ceil(2)));
    if rate < 1.0 { rate } else { 1.0 }
}

struct Round {
    /// Of each step, or of all together if there is only one vector. See [`change`].
    changes: Vec<Vec<f32>>,
    previous: Vec<f64>,
    /// The largest share that each state has in a sum of interest.
    shares: Vec<f32>,
}

impl Round {
    /// False if the vector has left the range of a double.
    fn run(&mut self, vector: &mut [f64], length: usize, step: &mut dyn FnMut(&mut [f64])) -> bool {
        let steps_per_change = length / self.changes.len();
        self.previous.clear();
        self.previous.extend_from_slice(vector);
        for changes in &mut self.changes {
            (0..steps_per_change).for_each(|_| step(vector));
            changes
                .par_chunks_mut(PIECE)
                .zip(self.previous.par_chunks_mut(PIECE))
                .zip(vector.par_chunks(PIECE))
                .for_each(|((changes, old), new)| {
                    for ((entry, old), &new) in changes.iter_mut().zip(old).zip(new) {
                        *entry = change(std::mem::replace(old, new), new);
                    }
                });
        }
        (1e-200..1e200).contains(&normalise(vector))
    }

    /// Finds the shares. Gives the least part of a sum that is left when its terms have cancelled.
    fn weigh(&mut self, vector: &[f64], interest: Interest) -> f64 {
        let Interest::Rewards(rewards, per) = interest else {
            self.shares
                .iter_mut()
                .zip(vector)
                .for_each(|(share, &probability)| *share = f32::from(probability > 1e-250));
            return 1.0;
        };
        self.shares
            .par_iter_mut()
            .zip(vector)
            .with_min_len(PIECE)
            .for_each(|(share, &probability)| *share = probability as f32);
        if matches!(per, Per::Departure(_)) {
            self.shares[0] = 1.0;
        }
        let mut least: f64 = 1.0;
        for reward in rewards {
            let (mean, size) = means(vector, reward);
            let scale = if size > 1e-250 * reward.largest() { 1.0 / size } else { 0.0 };
            least = least.min(mean.abs() / size);
            with_values!(*reward, |codes, decode| {
                let terms = vector
                    .par_iter()
                    .zip(codes)
                    .map(|(probability, &code)| (probability * decode(code).abs() * scale) as f32);
                self.shares
                    .par_iter_mut()
                    .zip(terms)
                    .with_min_len(PIECE)
                    .for_each(|(share, term)| *share = share.max(term));
            });
        }
        least
    }

    /// Extrapolates. Gives how far the round has moved the vector, as a weighted sum or as the largest move, and the
    /// most that any state has grown.
    fn finish(&self, vector: &mut [f64], largest: bool, least_watched: f64) -> (f64, f64) {
        let factors = self.extrapolation();
        let combine = |a: f64, b: f64| if largest { a.max(b) } else { a + b };
        let piece = |(index, vector): (usize, &mut [f64])| {
            let range = index * PIECE..index * PIECE + vector.len();
            let (mut jumps, mut moves) = (vec![0.0; vector.len()], vec![0.0; vector.len()]);
            for (changes, factor) in self.changes.iter().zip(&factors) {
                for ((jump, moved), &change) in jumps.iter_mut().zip(&mut moves).zip(&changes[range.clone()]) {
                    *jump += factor * f64::from(change);
                    *moved += f64::from(change);
                }
            }
            let (mut distance, mut growth) = (0.0, 0.0_f64);
            for (((probability, jump), moved), &share) in
                vector.iter_mut().zip(jumps).zip(moves).zip(&self.shares[range])
            {
                // Where a state is still far from its value, ratios do not add up, and a jump is a guess.
                let jump = if moved.abs() < 1.0 { jump.clamp(-1.0, 1.0) } else { 0.0 };
                *probability = (*probability * (2.0 + jump) / (2.0 - jump)).max(FLOOR);
                distance = combine(distance, f64::from(share) * (moved + jump).abs().max(moved.abs()));
                growth = growth.max(if *probability > least_watched { moved } else { 0.0 });
            }
            (distance, growth)
        };
        let pieces: Vec<(f64, f64)> = vector.par_chunks_mut(PIECE).enumerate().map(piece).collect();
        pieces.into_iter().fold((0.0, 0.0), |all, piece| (combine(all.0, piece.0), all.1.max(piece.1)))
    }

    /// The multiple of each change to add to the last iterate.
    fn extrapolation(&self) -> Vec<f64> {
        let count = self.changes.len();
        let piece = |(index, shares): (usize, &[f32])| {
            let mut changes = Mat::zeros(shares.len(), count);
            for (step, own) in self.changes.iter().enumerate() {
                let weighted = own[index * PIECE..]
                    .iter()
                    .zip(shares)
                    .map(|(change, share)| f64::from(*change) * f64::from(share.sqrt()));
                changes.col_as_slice_mut(step).iter_mut().zip(weighted).for_each(|(entry, weighted)| *entry = weighted);
            }
            let mut products = Mat::zeros(count, count);
            faer::linalg::matmul::matmul(
                &mut products,
                faer::Accum::Replace,
                changes.transpose(),
                &changes,
                1.0,
                faer::Par::Seq,
            );
            products
        };
        let pieces: Vec<Mat<f64>> = self.shares.par_chunks(PIECE).enumerate().map(piece).collect();
        let mut products = pieces.into_iter().fold(Mat::zeros(count, count), |total, piece| total + piece);
        // The changes are single precision, and at the end all rounding.
        (0..count).for_each(|step| products[(step, step)] = products[(step, step)] * (1.0 + 1e-13) + 1e-33);
        let weights = products.partial_piv_lu().solve(Col::<f64>::ones(count));
        let total: f64 = weights.iter().sum();
        let before = |step: usize| -weights.iter().take(step).sum::<f64>() / total;
        (0..count).map(before).map(|factor| if factor.is_finite() { factor } else { 0.0 }).collect()
    }
}

/// Nearly the logarithm of the ratio, but cheaper, and never beyond 2.
#[inline]
fn change(old: f64, new: f64) -> f32 {
    (2.0 * (new - old) / (new + old)) as f32
}

/// Gives the sum that the vector had.
pub fn normalise(vector: &mut [f64]) -> f64 {
    let total = sum(vector
        .par_chunks(PIECE)
        .map(|piece| sum(piece.chunks(8).map(|few| few.iter().sum::<f64>())))
        .collect::<Vec<f64>>());
    let scale = 1.0 / total;
    vector
        .par_chunks_mut(PIECE)
        .for_each(|piece| piece.iter_mut().for_each(|probability| *probability = (*probability * scale).max(FLOOR)));
    total
}
