//! A chain with non-negative rewards, cut down to the states that matter.

use super::Question;
use crate::markov::components::{NONE, places_among};
use crate::markov::{Chain, ChainSlope, Estimate, SparseMatrix, Values, sum};
use std::borrow::Cow;

/// States are in breadth-first order. With a `slope`, the answers wanted are derivatives.
pub struct Problem<'a> {
    pub chain: Cow<'a, Chain>,
    pub slope: Option<Cow<'a, ChainSlope>>,
    pub rewards: Vec<Reward>,
}

/// The states that earn something, and what.
pub struct Reward {
    pub states: Vec<u32>,
    pub values: Values,
    pub largest: f64,
}

impl Reward {
    fn new(values: impl Iterator<Item = (u32, f64)>) -> Self {
        let (states, values): (Vec<u32>, Vec<f64>) = values.filter(|entry| entry.1 != 0.0).unzip();
        let values: Values = values.into_iter().collect();
        Self { states, largest: values.largest(), values }
    }

    pub fn entries(&self) -> impl Iterator<Item = (u32, f64)> {
        self.states.iter().copied().zip(self.values.iter())
    }

    /// Its mean under a vector, and under the vector's sizes.
    pub fn mean(&self, vector: &[f64]) -> (f64, f64) {
        crate::markov::with_values!(&self.values, |codes, decode| {
            let terms = self.states.iter().zip(codes).map(|(&state, &code)| vector[state as usize] * decode(code));
            terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
        })
    }
}

impl<'a> Problem<'a> {
    pub fn new(
        chain: &'a Chain,
        slope: Option<&'a ChainSlope>,
        absorbing: Option<&[bool]>,
        rewards: &[Values],
    ) -> Self {
        let rewards = rewards.iter().map(|reward| Reward::new((0..).zip(reward.iter()))).collect();
        let whole = Self { chain: Cow::Borrowed(chain), slope: slope.map(Cow::Borrowed), rewards };
        let Some(absorbing) = absorbing else { return whole };
        // Absorbing states that earn alike are one, which often leaves a fraction of the chain.
        let reached = chain.reached_before(|state| absorbing[state]).1;
        let mut earnings: Vec<Vec<(usize, u64)>> = vec![Vec::new(); chain.size()];
        for (index, reward) in whole.rewards.iter().enumerate() {
            reward
                .entries()
                .filter(|entry| absorbing[entry.0 as usize])
                .for_each(|(state, value)| earnings[state as usize].push((index, value.to_bits())));
        }
        let mut first_alike = rustc_hash::FxHashMap::default();
        let mut stand_in = |state: u32| {
            if absorbing[state as usize] {
                *first_alike.entry(&earnings[state as usize]).or_insert(state)
            } else {
                state
            }
        };
        let stand_ins: Vec<u32> = reached.iter().map(|&state| stand_in(state)).collect();
        let members: Vec<u32> =
            reached.iter().zip(&stand_ins).filter(|pair| pair.0 == pair.1).map(|pair| *pair.0).collect();
        let own_places = places_among(&members, chain.size());
        let mut places = own_places.clone();
        reached
            .iter()
            .zip(stand_ins)
            .for_each(|(&state, stand_in)| places[state as usize] = own_places[stand_in as usize]);
        whole.mapped(members.len(), &places, |state| !absorbing[state] && places[state] != NONE, &own_places)
    }

    /// The first `size` states, and one more that takes in all that leaves them. A further reward counts that one.
    pub fn truncated(&self, size: usize) -> Problem<'static> {
        let places: Vec<u32> = (0..self.chain.size() as u32).map(|state| state.min(size as u32)).collect();
        let own_places: Vec<u32> = places.iter().map(|&place| if place < size as u32 { place } else { NONE }).collect();
        let mut part = self.mapped(size + 1, &places, |state| state < size, &own_places);
        part.rewards.push(Reward::new([(size as u32, 1.0)].into_iter()));
        part
    }

    /// The answer, if it needs no solver.
    pub fn evident(&self, question: Question) -> Option<Estimate> {
        let reward = &self.rewards[question.reward];
        if reward.states.is_empty() || (question.cumulative && question.time == 0.0) {
            return Some(Estimate::exact(0.0));
        }
        let is_constant = reward.states.len() == self.chain.size() && reward.values.constant().is_some();
        let duration = if question.cumulative { question.time } else { 1.0 };
        if is_constant {
            return Some(if self.slope.is_some() {
                Estimate::exact(0.0)
            } else {
                Estimate::exact(reward.largest).times(duration)
            });
        }
        (question.time == 0.0 || self.chain.incoming.columns.is_empty()).then(|| {
            let (mean, size) = reward.mean(&self.initial(self.slope.is_some()));
            let certain = self.slope.is_none() && self.chain.initial.len() == 1;
            let rounding = if certain {
                0.0
            } else {
                self.chain.rate_error + (1 + self.chain.initial.len()) as f64 * f64::EPSILON
            };
            Estimate::bounded(mean, size * rounding, "graph").times(duration)
        })
    }

    /// The initial distribution, or its slope.
    pub fn initial(&self, of_slope: bool) -> Vec<f64> {
        let mut vector = vec![0.0; self.chain.size()];
        for (index, &(state, chance)) in self.chain.initial.iter().enumerate() {
            vector[state as usize] +=
                self.slope.as_ref().filter(|_| of_slope).map_or(chance, |slope| slope.initial[index]);
        }
        vector
    }

    pub fn fastest_rate(&self) -> f64 {
        self.chain.exit_rates.iter().copied().fold(0.0, f64::max)
    }

    /// Adds `factor` times x Q' to `slope`. Gives the sum of the sizes of what was added.
    pub fn displace(&self, vector: &[f64], factor: f64, slope: &mut [f64]) -> f64 {
        let Some(rates) = &self.slope else { return 0.0 };
        sum(self.chain.moves().map(|(entry, source, target)| {
            let flow = factor * vector[source] * rates.incoming.get(entry);
            slope[target] += flow;
            slope[source] -= flow;
            2.0 * flow.abs()
        }))
    }

    /// Moves each state to its place. Only states that `leave` keep their rates, and `own_places` carry the rewards.
    fn mapped(
        &self,
        size: usize,
        places: &[u32],
        leaves: impl Fn(usize) -> bool,
        own_places: &[u32],
    ) -> Problem<'static> {
        let matrix = |rates: &Values| {
            let moves = self.chain.moves().filter(|&(_, source, _)| leaves(source));
            SparseMatrix::from_entries(
                size,
                moves.map(|(entry, source, target)| (places[target], places[source], rates.get(entry))),
            )
        };
        let initial = self.chain.initial.iter().map(|&(state, chance)| (places[state as usize], chance)).collect();
        let chain = Chain {
            rate_error: self.chain.rate_error,
            ..Chain::from_incoming(matrix(&self.chain.incoming.values), initial)
        };
        let slope = self.slope.as_ref().map(|slope| {
            Cow::Owned(ChainSlope { incoming: matrix(&slope.incoming).values, initial: slope.initial.clone() })
        });
        let moved = |reward: &Reward| {
            Reward::new(
                reward
                    .entries()
                    .map(|(state, value)| (own_places[state as usize], value))
                    .filter(|entry| entry.0 != NONE),
            )
        };
        Problem { chain: Cow::Owned(chain), slope, rewards: self.rewards.iter().map(moved).collect() }
    }
}
