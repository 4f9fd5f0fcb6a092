//! A problem cut down to the states that matter.

use super::problem::{Problem, SparseReward};
use crate::markov::components::{NONE, places_among};
use crate::markov::{CsrMatrix, Ctmc, CtmcDerivative, Values};
use rustc_hash::FxHashMap;

pub struct Reduction {
    chain: Ctmc,
    derivative: Option<CtmcDerivative>,
    rewards: Vec<SparseReward>,
}

impl Reduction {
    /// With no way out of the `absorbing` states. Those that earn alike are one, which often leaves a fraction of the
    /// chain.
    pub fn absorbed(whole: Problem, absorbing: &[bool]) -> Self {
        let mut earnings: Vec<Vec<(usize, u64)>> = vec![Vec::new(); whole.size()];
        for (index, reward) in whole.rewards.iter().enumerate() {
            for (state, value) in reward.entries().filter(|entry| absorbing[entry.0 as usize]) {
                earnings[state as usize].push((index, value.to_bits()));
            }
        }
        let (_, reached) = whole.generator.reached_before(|state| absorbing[state]);
        let mut first_alike = FxHashMap::default();
        let stand_in = |&state: &u32| match absorbing[state as usize] {
            true => *first_alike.entry(&earnings[state as usize]).or_insert(state),
            false => state,
        };
        let stand_ins: Vec<u32> = reached.iter().map(stand_in).collect();
        let members: Vec<u32> =
            reached.iter().zip(&stand_ins).filter(|pair| pair.0 == pair.1).map(|pair| *pair.0).collect();
        let own_places = places_among(&members, whole.size());
        let mut places = own_places.clone();
        for (&state, stand_in) in reached.iter().zip(stand_ins) {
            places[state as usize] = own_places[stand_in as usize];
        }
        Self::mapped(whole, members.len(), &places, |state| !absorbing[state] && places[state] != NONE, &own_places)
    }

    /// The first `size` states, and one more that takes in all that leaves them. A further reward counts that one.
    pub fn truncated(whole: Problem, size: usize) -> Self {
        let places: Vec<u32> = (0..whole.size() as u32).map(|state| state.min(size as u32)).collect();
        let own_places: Vec<u32> = places.iter().map(|&place| if place < size as u32 { place } else { NONE }).collect();
        let mut part = Self::mapped(whole, size + 1, &places, |state| state < size, &own_places);
        part.rewards.push(SparseReward::new([(size as u32, 1.0)].into_iter()));
        part
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem { generator: &self.chain, derivative: self.derivative.as_ref(), rewards: &self.rewards }
    }

    /// Moves each state to its place. Only states that `leave` keep their rates, and `own_places` carry the rewards.
    fn mapped(whole: Problem, size: usize, places: &[u32], leaves: impl Fn(usize) -> bool, own_places: &[u32]) -> Self {
        let chain = whole.generator;
        let matrix = |rates: &Values| {
            let moves = chain.moves().filter(|&(_, source, _)| leaves(source));
            let entries = moves.map(|(entry, source, target)| (places[target], places[source], rates.get(entry)));
            CsrMatrix::from_entries(size, entries)
        };
        let initial = chain.initial.iter().map(|&(state, chance)| (places[state as usize], chance)).collect();
        let derivative = |moved: &CtmcDerivative| CtmcDerivative {
            rates: matrix(&moved.rates).values,
            initial: moved.initial.clone(),
        };
        let reward = |reward: &SparseReward| {
            let entries = reward.entries().map(|(state, value)| (own_places[state as usize], value));
            SparseReward::new(entries.filter(|entry| entry.0 != NONE))
        };
        Self {
            chain: Ctmc::from_incoming(matrix(chain.rates()), initial).with_rate_error(chain.rate_error),
            derivative: whole.derivative.map(derivative),
            rewards: whole.rewards.iter().map(reward).collect(),
        }
    }
}
