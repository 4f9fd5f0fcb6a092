//! Which places and outcomes are alike: members of one family, whose speeds have the same order of magnitude.
//!
//! What runs show of one of them is taken to hold for its kin, so that a large net need not show each member many
//! times.

use super::census::Census;
use super::wiring::Wiring;
use crate::net::{Delay, Evaluator, ExprId, Net, Place, Timing, TransitionId};
use crate::transform::changers;
use indexmap::IndexSet;
use std::hash::Hash;

pub struct Kinship {
    /// The number of the kin of each.
    pub of_places: Vec<usize>,
    of_outcomes: Vec<usize>,
}

/// With fewer firings an outcome is *hardly seen*: its share is not known to a third, and what follows it hardly at
/// all.
pub const WELL_SEEN: u64 = 32;

impl Kinship {
    pub fn of(wiring: &Wiring) -> Self {
        let net = wiring.net;
        let mut typical = Typical::new(net);
        let speeds: Vec<Option<i32>> = (0..net.transitions.len()).map(|id| magnitude(typical.speed(id))).collect();
        let of_outcome = |&(id, case): &(usize, usize)| {
            let transition = &net.transitions[id];
            (family(&transition.name), speeds[id], case, magnitude(typical.real(transition.cases[case].chance)))
        };
        let of_outcomes = numbered(wiring.outcomes.iter().map(of_outcome));
        let of_place = |(place, changers): (&Place, Vec<usize>)| {
            let kin: std::collections::BTreeSet<usize> = changers.into_iter().map(|id| of_outcomes[id]).collect();
            (family(&place.name), kin)
        };
        Self { of_places: numbered(net.places.iter().zip(changers(net)).map(of_place)), of_outcomes }
    }

    /// For each outcome, whether it and its kin are hardly seen.
    pub fn hardly_seen(&self, census: &Census) -> Vec<bool> {
        let mut fired = vec![0; self.of_outcomes.len()];
        self.of_outcomes.iter().zip(&census.fired).for_each(|(&kin, count)| fired[kin] += count);
        self.of_outcomes.iter().map(|&kin| fired[kin] < WELL_SEEN).collect()
    }
}

/// A marking in which to read what depends on one: a token in each place, since rates are often 0 with none.
pub struct Typical<'a> {
    net: &'a Net,
    tokens: Vec<i64>,
    levels: Vec<f64>,
    evaluator: Evaluator,
}

impl<'a> Typical<'a> {
    pub fn new(net: &'a Net) -> Self {
        Self {
            net,
            tokens: vec![1; net.places.len()],
            levels: vec![0.0; net.fluids.len()],
            evaluator: Evaluator::default(),
        }
    }

    pub fn delay(&mut self, id: TransitionId) -> Option<Delay<f64>> {
        let Timing::General { delay, .. } = &self.net.transitions[id].timing else { return None };
        delay.try_map(|&argument| self.real(argument).ok_or(())).ok().filter(|delay| delay.validate().is_ok())
    }

    fn real(&mut self, id: ExprId) -> Option<f64> {
        self.evaluator.at_levels(self.net, &self.tokens, &self.levels).real(id).ok()
    }

    fn speed(&mut self, id: TransitionId) -> Option<f64> {
        match self.net.transitions[id].timing {
            Timing::Immediate => self.real(self.net.transitions[id].weight),
            Timing::Exponential { rate, .. } => self.real(rate),
            Timing::General { .. } => self.delay(id)?.mean().map(f64::recip),
        }
    }
}

fn magnitude(number: Option<f64>) -> Option<i32> {
    number.filter(|number| number.is_normal()).map(|number| number.abs().log10().round() as i32)
}

/// The name without its indices.
fn family(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

fn numbered<T: Hash + Eq>(keys: impl Iterator<Item = T>) -> Vec<usize> {
    let mut known = IndexSet::new();
    keys.map(|key| known.insert_full(key).0).collect()
}
