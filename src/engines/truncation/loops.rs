//! How often an immediate transition fires on average, if it may loop.
//!
//! No potential pays for a loop. But each round may take a way out instead, so the mean number of rounds is at most a
//! multiple of the mean number of exits, by the odds between the two. Where that fails too, [`longest_cascade`] is
//! assumed.

use super::potential::Counted;
use crate::net::{Net, Ranges, Transition, TransitionId};
use crate::numeric::Interval;

/// Firings that may be counted in place of the transition's, each with that multiple. Its own come first.
pub fn stand_ins(net: &Net, everywhere: &Ranges, id: TransitionId) -> Vec<(Counted, f64)> {
    let own = &net.transitions[id];
    let mut found = vec![(Counted { transition: id, case: None }, 1.0)];
    let Some(mut enabled) = everywhere.where_enabled(own) else { return found };
    for (other, rival) in net.transitions.iter().enumerate() {
        let odds = match other == id {
            true => 1.0,
            false if always_competes(&mut enabled, rival, own) => {
                enabled.of(own.weight).high / enabled.of(rival.weight).low
            }
            false => continue,
        };
        for (case, outcome) in rival.cases.iter().enumerate() {
            let multiple = odds / enabled.of(outcome.chance).low;
            if multiple > 0.0 && multiple.is_finite() && enabled.of(outcome.chance).low > 0.0 {
                found.push((Counted { transition: other, case: Some(case) }, multiple));
            }
        }
    }
    found
}

/// Whether the rival is enabled, and of the same rank, wherever `own` is `enabled`.
fn always_competes(enabled: &mut Ranges, rival: &Transition, own: &Transition) -> bool {
    let has_tokens =
        rival.inputs.iter().all(|arc| arc.varying.is_empty() && enabled.tokens(arc.place).low >= arc.fixed as f64);
    let has_room =
        rival.inhibitors.iter().all(|arc| arc.varying.is_empty() && enabled.tokens(arc.place).high < arc.fixed as f64);
    let is_allowed = rival.guard == own.guard || enabled.of(rival.guard).low == 1.0;
    rival.rank() == own.rank() && has_tokens && has_room && is_allowed
}

/// What is assumed of the mean number of immediate firings in a row, where no potential limits it: that there are as
/// many rounds as a place can count tokens, and that to leave a round, each transition must win its least likely
/// choice.
pub fn longest_cascade(net: &Net, everywhere: &Ranges) -> f64 {
    const MOST_TOKENS: f64 = i64::MAX as f64;
    // What reads the marking and may be 0 is taken to be no smaller than one token in so many makes it.
    let least = |range: Interval| if range.low > 0.0 { range.low } else { range.high.min(1.0) / MOST_TOKENS };
    let (mut weights, mut length) = (Vec::new(), MOST_TOKENS);
    for transition in net.transitions.iter().filter(|transition| transition.is_immediate()) {
        let Some(mut enabled) = everywhere.where_enabled(transition) else { continue };
        weights.push(enabled.of(transition.weight));
        let chances = transition.cases.iter().map(|case| least(enabled.of(case.chance)));
        length /= chances.filter(|&chance| chance > 0.0).fold(1.0, f64::min);
    }
    let total: f64 = weights.iter().map(|weight| weight.high).sum();
    weights.into_iter().map(least).filter(|&weight| weight > 0.0).fold(length, |length, weight| length * total / weight)
}
