//! A reward with more digits than doubles hold. A derivative rests on the differences between the states' rewards,
//! and those may be far smaller than the rewards.

use super::Values;

#[derive(Clone, Debug)]
pub struct FineReward {
    pub rates: Values,
    /// What rounding took from each rate. `None` if it took nothing.
    pub remainders: Option<Values>,
}

/// A rate with its remainder is right to this part of it.
const FINE_ERROR: f64 = 1e-26;

impl FineReward {
    pub fn exact(rates: Values) -> Self {
        Self { rates, remainders: None }
    }

    pub fn difference(&self, state: usize, other: usize) -> f64 {
        let of = |values: &Values| values.get(state) - values.get(other);
        of(&self.rates) + self.remainders.as_ref().map_or(0.0, of)
    }

    /// Each rate less that of one state, and the worst relative error of those differences.
    pub fn relative_to(&self, anchor: usize) -> (Values, f64) {
        let differences: Values = (0..self.rates.len()).map(|state| self.difference(state, anchor)).collect();
        let least =
            differences.distinct().iter().map(|gap| gap.abs()).filter(|&gap| gap > 0.0).fold(f64::MAX, f64::min);
        let unknown_digits = if self.remainders.is_some() { FINE_ERROR * self.rates.get(anchor).abs() } else { 0.0 };
        (differences, f64::EPSILON + unknown_digits / least)
    }

    /// The state whose rate lies nearest to a value.
    pub fn nearest(&self, value: f64) -> usize {
        let distance = |state: &usize| (self.rates.get(*state) - value).abs();
        (0..self.rates.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
    }

    pub fn on_states(&self, states: &[u32]) -> Self {
        Self { rates: self.rates.select(states), remainders: self.remainders.as_ref().map(|all| all.select(states)) }
    }
}
