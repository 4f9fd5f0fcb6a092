//! One question with a time bound, and what it can tell before any method runs.

use super::process::{Mrgp, Role, Subject};
use crate::net::EVALUATION_ERROR;
use crate::numeric::Estimate;
use std::collections::BinaryHeap;

/// Two times are the same if they differ by this part, which covers their rounding as decimals.
pub const SAME_TIME: f64 = 4.0 * EVALUATION_ERROR;

#[derive(Clone, Copy)]
pub struct TimedQuestion<'a> {
    pub process: &'a Mrgp,
    pub subject: &'a Subject,
    /// One of the subject's, unless it asks for a chance.
    pub reward: usize,
    pub cumulative: bool,
    pub horizon: f64,
    /// The states that can be reached in time.
    pub reached: &'a [usize],
}

impl TimedQuestion<'_> {
    /// What a state counts for at an instant.
    pub fn value(&self, state: usize) -> f64 {
        let is_asked = (self.subject.ends[state] == Some(true)) != self.subject.is_complement;
        self.subject.rewards.get(self.reward).map_or(f64::from(u8::from(is_asked)), |reward| reward.rates.get(state))
    }

    /// Of the clock's firing, in a state that is due.
    pub fn impulse(&self, state: usize) -> f64 {
        let reward = self.subject.rewards.get(self.reward).filter(|_| self.process.roles[state] == Role::Due);
        reward.map_or(0.0, |reward| reward.impulses.get(state))
    }

    /// About the most that the answer could be, from any state.
    pub fn ceiling(&self) -> f64 {
        let largest =
            |of: fn(&Self, usize) -> f64| self.reached.iter().map(|&state| of(self, state)).fold(0.0, f64::max);
        if !self.cumulative {
            return largest(Self::value);
        }
        let shortest = self.process.delays.iter().map(|delay| delay.mean).fold(f64::INFINITY, f64::min);
        largest(Self::value) * self.horizon + largest(Self::impulse) * (1.0 + self.horizon / shortest)
    }

    pub fn evident(&self) -> Option<Estimate> {
        let has_impulse = self.reached.iter().any(|&state| self.impulse(state) > 0.0);
        if (self.cumulative && self.horizon == 0.0 && !has_impulse)
            || (!has_impulse && self.reached.iter().all(|&state| self.value(state) == 0.0))
        {
            return Some(Estimate::exact(0.0));
        }
        (has_impulse && !self.cumulative)
            .then(|| Estimate::unknown("a clock's firings have no rate at an instant; ask for `cumulative`"))
    }
}

pub fn reached_in_time(process: &Mrgp, subject: &Subject, horizon: f64) -> Vec<usize> {
    let earliest = earliest_times(process, subject);
    (0..earliest.len()).filter(|&state| earliest[state] <= horizon).collect()
}

/// No state is reached sooner than this. Clocks never overlap, so their least times add up.
fn earliest_times(process: &Mrgp, subject: &Subject) -> Vec<f64> {
    let mut earliest = vec![f64::INFINITY; process.roles.len()];
    let least: Vec<f64> = process.delays.iter().map(|delay| delay.least_time() * (1.0 - SAME_TIME)).collect();
    let mut queue: BinaryHeap<_> = process.initial().map(|(state, _)| std::cmp::Reverse((0_u64, state))).collect();
    while let Some(std::cmp::Reverse((bits, state))) = queue.pop() {
        let time = f64::from_bits(bits);
        if time < earliest[state] {
            earliest[state] = time;
            let ending = if let Role::Running { delay, due } = process.roles[state] {
                Some(((time + least[delay]).next_down().max(time), due))
            } else {
                None
            };
            let next = process
                .moves(state)
                .map(|(target, _)| (time, target))
                .chain(ending)
                .filter(|_| subject.ends[state].is_none());
            queue.extend(next.map(|(time, target)| std::cmp::Reverse((time.to_bits(), target))));
        }
    }
    earliest
}
