//! The map A that takes a distribution to the one after an exponential time, and the lengths of the vectors that it
//! acts on.

use super::problem::{Problem, Question, SparseReward};
use super::spectrum::Spectrum;
use crate::markov::{Generator, Settings};
use crate::numeric::Estimate;
use crate::numeric::underflow::{LEAST_PRECISE, LEAST_UNDISTURBED};

/// A way to apply A. Each call gives `None` once the work would pass its budget.
pub trait Waiting {
    const METHOD: &str;
    /// How many vectors a space is worth.
    const MOST_VECTORS: usize;

    /// Of the exponential time.
    fn set_rate(&mut self, rate: f64) -> Option<()>;

    /// The first vector is the initial distribution. Later ones may have both signs.
    fn apply(&mut self, vector: &[f64]) -> Option<Vec<f64>>;

    /// For each state, roughly: its weight times the mean of the `reward` after one more exponential time, up to a
    /// factor. The `weights` are the result of the first application.
    fn leading_shares(&mut self, weights: &[f64], reward: &[f64]) -> Option<Vec<f64>>;

    /// Of one application, relative to the vector.
    fn error(&self) -> f64;
}

/// Questions with similar times, in rising order, and what is known of the chain at that scale.
pub struct Course<'a> {
    pub problem: Problem<'a>,
    pub band: &'a [Question],
    pub scales: Scales,
    pub spectrum: Spectrum,
    pub settings: &'a Settings<'a>,
}

#[derive(Clone)]
pub struct Marched {
    pub estimate: Estimate,
    /// Nothing that is left of the distribution turns through more radians by then, as far as the precision goes.
    /// Infinite if that is not known.
    pub radians: f64,
    /// Whether more of the same work would gain nothing.
    pub is_final: bool,
}

impl Course<'_> {
    /// Above what the states that are too rare to count can earn.
    pub fn lost(&self, question: &Question) -> f64 {
        LEAST_UNDISTURBED * self.problem.rewards[question.reward].largest * question.duration()
    }
}

/// An inner product in which a state counts by its share in what is earned, now or later, however rare it is. With
/// weights that time can hardly raise, both forwards and backwards, A magnifies no vector much (Schur's test). A state
/// from which no reward can be reached does not count at all.
pub struct Scales {
    factors: Vec<f64>,
    /// Below this time in a state, no answer would miss it.
    least_weight: f64,
}

/// The part of a reward's mean that is nothing at any precision.
const NEGLIGIBLE: f64 = 1e-20;

impl Scales {
    /// From the distribution after an exponential time.
    pub fn new(problem: Problem, questions: &[Question], weights: &[f64], waiting: &mut impl Waiting) -> Option<Self> {
        let mut asked: Vec<usize> = questions.iter().map(|question| question.reward).collect();
        asked.sort_unstable();
        asked.dedup();
        let rewards = || asked.iter().map(|&reward| &problem.rewards[reward]);
        let earning = rewards().flat_map(|reward| &reward.states).map(|&state| state as usize);
        let matters = problem.generator.leading_to(earning, |_| true);
        let (mut shares, mut least_weight) = (weights.to_vec(), 1.0_f64);
        let mut all_rewards = vec![0.0; weights.len()];
        for reward in rewards() {
            let mean = reward.mean(weights).0.max(LEAST_UNDISTURBED * reward.largest);
            least_weight = least_weight.min(NEGLIGIBLE * mean / reward.largest);
            for (state, value) in reward.entries() {
                shares[state as usize] = shares[state as usize].max(weights[state as usize] * value / mean);
                all_rewards[state as usize] += value / mean;
            }
        }
        let leading = waiting.leading_shares(weights, &all_rewards)?;
        let total = (leading.iter().sum::<f64>() / asked.len() as f64).max(LEAST_PRECISE);
        shares.iter_mut().zip(leading).for_each(|(share, leading)| *share = share.max(leading / total));
        let factor = |state: usize| match matters[state] && weights[state] > LEAST_PRECISE {
            true => shares[state].sqrt() / weights[state],
            false => 0.0,
        };
        Some(Self { factors: (0..problem.generator.size()).map(factor).collect(), least_weight })
    }

    pub fn weights_that_matter(&self, weights: &[f64]) -> Vec<f64> {
        let kept = |(state, &weight): (usize, &f64)| {
            if self.counts(state) && weight > self.least_weight { weight } else { 0.0 }
        };
        weights.iter().enumerate().map(kept).collect()
    }

    fn counts(&self, state: usize) -> bool {
        self.factors[state] > 0.0
    }

    /// The most that a vector of length 1 can earn.
    pub fn dual_length(&self, reward: &SparseReward) -> f64 {
        let counted = || reward.entries().filter(|entry| self.counts(entry.0 as usize));
        let parts = || counted().map(|(state, value)| value / self.factors[state as usize]);
        let largest = parts().fold(f64::MIN_POSITIVE, f64::max);
        largest * parts().map(|part| (part / largest).powi(2)).sum::<f64>().sqrt()
    }

    pub fn scaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(&self.factors).for_each(|(entry, factor)| *entry *= factor);
        vector
    }

    pub fn length(&self, vector: &[f64]) -> f64 {
        vector.iter().zip(&self.factors).map(|(entry, factor)| (entry * factor).powi(2)).sum::<f64>().sqrt()
    }

    /// The sum of the sizes of the entries that count, which no passing of time can raise.
    pub fn mass(&self, vector: &[f64]) -> f64 {
        vector.iter().zip(&self.factors).map(|(entry, &factor)| if factor > 0.0 { entry.abs() } else { 0.0 }).sum()
    }

    pub fn unscaled(&self, vector: &[f64]) -> Vec<f64> {
        vector
            .iter()
            .zip(&self.factors)
            .map(|(entry, &factor)| if factor > 0.0 { entry / factor } else { 0.0 })
            .collect()
    }
}
