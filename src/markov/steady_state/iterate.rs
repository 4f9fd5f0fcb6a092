//! Repeats a step towards the stationary distribution until the stopping test is met, and then confirms the result.

use super::confirmation;
use super::round::{Round, normalise};
use super::stationary::{Interest, Stationary};
use crate::diagnostic::counted;
use crate::markov::{Generator, Settings};
use crate::numeric::stopping::{Convergence, History, NOISE, Obstacle};
use crate::numeric::underflow::{FLOOR, LEAST_PRECISE, LEAST_UNDISTURBED};

#[derive(Clone, Copy)]
pub struct Iteration {
    pub method: &'static str,
    /// The steps of a round that is extrapolated, or 0 for none.
    pub window: usize,
    /// Whether a step balances whole groups of states, as a sweep does not.
    pub aggregates: bool,
    pub most_steps: f64,
}

/// Errors in the rates move a mean by about so many times as much.
const RATE_ERROR_GROWTH: f64 = 20.0;
/// What the floor adds to an entry can build up to so many times itself.
const FLOOR_GROWTH: f64 = 1e3;
/// Far from the solution no measure of the error means anything: one above the first of these is not reported, nor
/// one above the second from an iteration that was given up.
const MEANINGFUL_ERROR: f64 = 0.1;
const MEANINGFUL_ERROR_IF_GIVEN_UP: f64 = 1e-4;
/// Empirical, and no part of what is accepted: a hidden error within this factor of the seen one falls with it.
const FALLING_WITH_THE_STEPS: f64 = 300.0;

/// `step` improves the vector, and is told whether the answers have settled, so that only states with no share in them
/// still move. Also gives why another method might do better.
pub fn iterate(
    generator: &impl Generator,
    iteration: Iteration,
    interest: Interest,
    settings: &Settings,
    mut vector: Vec<f64>,
    step: &mut dyn FnMut(&mut [f64], bool),
) -> (Stationary, Option<&'static str>) {
    let Iteration { method, window, aggregates, most_steps } = iteration;
    let size = vector.len();
    let mut round = Round::new(size, window, interest, settings.memory);
    let budget = most_steps / round.steps as f64;
    let rounding = rounding_error(generator);
    // Aggregates that are cut off at the floor keep stirring the states some way above it.
    let least_watched = if aggregates { LEAST_UNDISTURBED } else { LEAST_PRECISE };
    let mut history = History::new(rounding);
    let mut is_settled = false;
    let (error, failure) = loop {
        if !round.run(&mut vector, &mut |vector| step(vector, is_settled)) {
            vector.fill(1.0 / size as f64);
            break (f64::INFINITY, Some("its numbers overflowed"));
        }
        let tolerance = (round.weigh(&vector) * settings.precision).max(2.0 * rounding);
        history.push(round.extrapolate(&mut vector, least_watched));
        is_settled = history.last_step() <= tolerance;
        let activity = format!("steps of {method}, error about {:.0e}", history.last_step());
        settings.monitor.progress(&activity, (history.rounds() * round.steps) as u64, None);

        let status = history.status(tolerance, budget);
        if status == Convergence::Running {
            continue;
        }
        if history.error() >= MEANINGFUL_ERROR || history.is_filling() {
            break (f64::INFINITY, Some(reason(status)));
        }
        // Small steps prove nothing where a mode is too slow to show in them.
        round.release();
        let imbalance = confirmation::imbalance(generator, &vector, interest);
        settings.monitor.explain(&format!(
            "{method}: steps point to an error of {:.1e}, and coarser chains to {:.1e}, with a rise of up to {:.1e}",
            history.error(),
            imbalance.error,
            imbalance.rise
        ));
        let error = if imbalance.is_slight() { history.error().max(imbalance.error) } else { f64::INFINITY };
        if status == Convergence::Converged && error <= tolerance {
            break (error, None);
        }
        let may_fall = match imbalance.is_slight() {
            true => history.last_step() > NOISE && imbalance.error < FALLING_WITH_THE_STEPS * history.error(),
            false => imbalance.rise < FALLING_WITH_THE_STEPS * history.last_growth(),
        };
        if status == Convergence::Converged && may_fall && (history.rounds() as f64) < budget {
            continue;
        }
        break (if error < MEANINGFUL_ERROR_IF_GIVEN_UP { error } else { f64::INFINITY }, Some(reason(status)));
    };
    normalise(&mut vector);
    let steps = counted(history.rounds() * round.steps, "step");
    settings.monitor.explain(&format!("{method}: error {error:.1e} after {steps}"));
    let underflow = FLOOR_GROWTH * FLOOR * size as f64;
    (Stationary { relative_error: error, underflow, method, ..Stationary::guess(vector) }, failure)
}

/// The relative error that no iteration removes.
pub fn rounding_error(generator: &impl Generator) -> f64 {
    4.0 * NOISE + RATE_ERROR_GROWTH * generator.rate_error()
}

/// Why a result with this status was not accepted.
fn reason(status: Convergence) -> &'static str {
    match status {
        Convergence::Converged => "parts of the chain that are only weakly joined are out of balance",
        Convergence::GaveUp(Obstacle::StillFilling) => "a rare part of the chain is still filling",
        Convergence::GaveUp(Obstacle::TooSlow | Obstacle::Stagnant) | Convergence::Running => "it converges too slowly",
    }
}
