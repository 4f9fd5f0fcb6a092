//! State reduction (Sheskin, 1985): a state is taken out, and those that led to it inherit its moves and earnings.
//!
//! A vanishing marking is just a state in which no time passes.

use super::long::{Effort, whole};
use crate::engines::request::Refusal;
use crate::numeric::LongFloat;
use std::collections::{BTreeMap, BTreeSet};

/// A visit earns each of these, divided by the sum of the weights of the moves.
#[derive(Clone)]
pub struct LongEarnings {
    pub reward: LongFloat,
    /// What the reward would be if none of its terms cancelled.
    pub size: LongFloat,
    pub time: LongFloat,
}

pub struct LongState {
    /// To other states only. A move to itself changes nothing, and has been paid for.
    pub moves: BTreeMap<usize, LongFloat>,
    pub earnings: LongEarnings,
}

/// The last state is the start. It takes no time, nothing leads to it, and its weights sum to 1.
pub struct LongChain {
    pub states: Vec<LongState>,
    sources: Vec<BTreeSet<usize>>,
}

impl LongChain {
    /// The first of the states is the initial one.
    pub fn new(mut states: Vec<LongState>) -> Self {
        let earnings = LongEarnings { reward: whole(0), size: whole(0), time: whole(0) };
        states.push(LongState { moves: [(0, whole(1))].into(), earnings });
        let mut sources = vec![BTreeSet::new(); states.len()];
        for (source, state) in states.iter().enumerate() {
            for &target in state.moves.keys() {
                sources[target].insert(source);
            }
        }
        Self { states, sources }
    }

    pub fn start(&self) -> &LongState {
        &self.states[self.states.len() - 1]
    }

    /// Takes out the states that are `wanted`, from the farthest, but for those with no way out by then. If all are
    /// wanted, that leaves one state of each closed class, with the earnings of a cycle through the class.
    pub fn reduce(&mut self, wanted: impl Fn(usize) -> bool, work: &mut Effort) -> Result<(), Refusal> {
        for index in (0..self.states.len() - 1).rev().filter(|&index| wanted(index)) {
            if !self.states[index].moves.is_empty() {
                work.spend((self.sources[index].len() * (self.states[index].moves.len() + 5)) as f64)?;
                self.take_out(index);
            }
        }
        Ok(())
    }

    fn take_out(&mut self, index: usize) {
        let (moves, earnings) = (std::mem::take(&mut self.states[index].moves), self.states[index].earnings.clone());
        let total = moves.values().fold(whole(0), |total, weight| total + weight);
        for &target in moves.keys() {
            self.sources[target].remove(&index);
        }
        for source in std::mem::take(&mut self.sources[index]) {
            let state = &mut self.states[source];
            let Some(weight) = state.moves.remove(&index) else { continue };
            let share = weight / &total;
            for (&target, onward) in moves.iter().filter(|entry| *entry.0 != source) {
                *state.moves.entry(target).or_insert_with(|| whole(0)) += &share * onward;
                self.sources[target].insert(source);
            }
            state.earnings.reward += &share * &earnings.reward;
            state.earnings.size += &share * &earnings.size;
            state.earnings.time += &share * &earnings.time;
        }
    }
}
