//! Poisson probabilities that neither overflow nor lose digits: outwards from the mode, then scaled (Fox and Glynn,
//! 1988).

use super::sum;
use super::underflow::FLUSHED;

/// All the probabilities that a double can hold beside that of the mode. The others sum to less than `LOST`.
pub struct Poisson {
    first: usize,
    weights: Vec<f64>,
    /// From `first` on, the chance of a greater count.
    tails: Vec<f64>,
}

impl Poisson {
    pub fn new(mean: f64) -> Self {
        let mode = mean as usize;
        let kept = |entry: &(usize, f64)| entry.1 > FLUSHED;
        let down = std::iter::successors(Some((mode, 1.0)), |&(count, weight)| {
            Some((count.checked_sub(1)?, weight * count as f64 / mean)).filter(kept)
        });
        let up = std::iter::successors(Some((mode, 1.0)), |&(count, weight)| {
            Some((count + 1, weight * mean / (count + 1) as f64)).filter(kept)
        });
        let mut weights: Vec<f64> = down.map(|entry| entry.1).collect();
        let first = mode + 1 - weights.len();
        weights.reverse();
        weights.extend(up.skip(1).map(|entry| entry.1));
        let total = sum(weights.iter().copied());
        weights.iter_mut().for_each(|weight| *weight /= total);
        let mut tails: Vec<f64> =
            weights.iter().rev().scan(0.0, |tail, weight| Some(std::mem::replace(tail, *tail + weight))).collect();
        tails.reverse();
        Self { first, weights, tails }
    }

    /// The counts whose probabilities are held.
    pub fn counts(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.weights.len()
    }

    pub fn exactly(&self, count: usize) -> f64 {
        self.weights.get(count.wrapping_sub(self.first)).copied().unwrap_or(0.0)
    }

    pub fn above(&self, count: usize) -> f64 {
        if count < self.first { 1.0 } else { self.tails.get(count - self.first).copied().unwrap_or(0.0) }
    }
}
