//! The stationary distribution by elimination.

use super::stationary::Stationary;
use crate::diagnostic::Monitor;
use crate::markov::elimination::{EliminationPlan, Stuck};
use crate::markov::{Ctmc, Generator};
use crate::numeric::underflow::LEAST_PRECISE;

/// Each attempt ends on a more probable state than the last, and one or two mostly do.
const MOST_ATTEMPTS: usize = 4;
/// Underflow this small is below the rounding of every probability that is promised its precision.
const HARMLESS_UNDERFLOW: f64 = LEAST_PRECISE * 1e-20;
/// The proof drops terms of second order, which doubling it covers only while it is small.
const MOST_PROVED_ERROR: f64 = 0.1;

/// `None` if it is too much work, or if underflow leaves nothing.
pub fn solve(chain: &Ctmc, most_work: f64, memory: usize, monitor: &dyn Monitor) -> Option<Stationary> {
    let (mut last, mut best) = (None, None);
    // Rates underflow least on the way to a probable state, so after a failure one of those goes last.
    for _ in 0..MOST_ATTEMPTS {
        let plan = EliminationPlan::new(&chain.incoming, last, most_work, memory)?;
        let weights = match plan.factor(&chain.incoming, false, monitor) {
            Ok(factors) => factors.weights(),
            Err(Stuck(state)) => {
                last = Some(state);
                continue;
            }
        };
        // Each elimination rounds the rates of a front's states, and by the Markov chain tree theorem that moves each
        // probability by at most twice as much for each state. In practice errors add up along one path only.
        let roundings = plan.work() + 8.0 * plan.stored() as f64 + chain.rate_count() as f64;
        let proved = 2.0 * f64::EPSILON * roundings + 2.0 * chain.size() as f64 * chain.rate_error;
        let solved = best.insert(Stationary {
            relative_error: (2.0 * plan.depth() as f64 + 4.0) * (f64::EPSILON + chain.rate_error),
            proved_error: Some(2.0 * proved).filter(|&proved| proved < MOST_PROVED_ERROR),
            underflow: if weights.underflow.is_nan() { f64::INFINITY } else { 2.0 * weights.underflow },
            probabilities: weights.probabilities,
            method: "gth",
            shortfall: None,
        });
        if solved.underflow < HARMLESS_UNDERFLOW || last == Some(solved.most_probable()) {
            break;
        }
        last = Some(solved.most_probable());
    }
    best.filter(|solved| solved.underflow < 1.0)
}
