//! Picks the cheapest method for a transient problem, and falls back to the next.
//!
//! Costs are in visits of a rate. The figures here are empirical. They decide what is tried, and never what is
//! accepted.

use super::problem::{Problem, Question, band_count, horizon};
use super::reduction::Reduction;
use super::resolvent::Resolvent;
use super::{projection, squaring, uniformization};
use crate::markov::{Generator, Method, Settings, steady_state};
use crate::numeric::underflow::FLOOR;
use crate::numeric::{Estimate, Interval};

/// No other method is worth a thought beside uniformization at this cost, some hundredths of a second.
const CHEAP: f64 = 2e7;
/// Some minutes. No method is tried that costs more.
const MOST_COST: f64 = 2e11;
/// Some hours, for a generator that is not stored, and so may be a hundred times as large.
const MOST_UNSTORED_COST: f64 = 2e13;
/// Uniformization has a bound for its error, so it is preferred to squaring at up to this many times the cost, and
/// always below the next.
const PREFERRED_TO_SQUARING: f64 = 20.0;
const NEGLIGIBLE: f64 = 5e5;

/// The first states alone are tried if uniformization costs more than this, with this part of the cheapest cost.
const WORTH_TRUNCATING: f64 = 1e8;
const TRUNCATION_BUDGET: f64 = 1.0 / 8.0;
/// They begin with so many, and may be at most one in so many of all.
const FIRST_TRUNCATION: usize = 500;
const LEAST_TRUNCATION_GAIN: usize = 6;

/// Finding the steady state, so as to stop there, pays above so many steps and this cost.
const WORTH_SETTLING: (f64, f64) = (5000.0, 1e9);
/// The limit is found so much more precisely than the answers, since it is compared with a vector entry by entry.
const LIMIT_PRECISION: f64 = 0.01;
/// Steps that can only succeed by settling early end at this cost, or at so many.
const MOST_HOPEFUL: (f64, f64) = (2e10, 1e7);

/// One visit of a rate takes as long as so many multiplications of an elimination. The cube of the bandwidth can
/// overstate that work by the next factor.
const MULTIPLICATIONS_PER_VISIT: f64 = 5.0;
const GUESS_TOO_HIGH: f64 = 6.0;
/// What most stiff chains take: phases of the resolvent, and vectors of a projection, which has a least cost.
const USUAL_PHASES: usize = 200;
const USUAL_VECTORS: f64 = 6.0;
const LEAST_PROJECTION_COST: f64 = 4e8;

/// Some ten times as many solutions as a derivative by differences takes, since that is less precise.
const DIFFERENCES: f64 = 100.0;
/// About the least relative error that the iterative solves of a projection leave.
const PROJECTION_ERROR: f64 = 1e-11;
/// An error this small comes of underflow alone, and no other method does better.
const ONLY_UNDERFLOW: f64 = 1e10 * FLOOR;

pub fn solve(problem: Problem<impl Generator>, questions: &[Question], settings: &Settings) -> Vec<Estimate> {
    if questions.is_empty() {
        return Vec::new();
    }
    let Some(stored) = problem.stored() else {
        let mut best = BestEstimates::new(problem, questions, settings);
        best.take(by_steps(problem, questions, MOST_UNSTORED_COST, settings));
        return best.estimates;
    };
    if problem.derivative.is_none()
        && uniformization::cost(problem, questions) > WORTH_TRUNCATING
        && let Some(estimates) = on_first_states(stored, questions, settings)
    {
        return estimates;
    }
    on_all_states(stored, questions, MOST_COST, settings)
}

/// Where probability stays near the start, the first states are enough, and what leaves them bounds the error
/// (finite state projection: Munsky and Khammash, 2006).
fn on_first_states(problem: Problem, questions: &[Question], settings: &Settings) -> Option<Vec<Estimate>> {
    let leak = Question { reward: problem.rewards.len(), time: horizon(questions), cumulative: false };
    let with_leak: Vec<Question> = questions.iter().copied().chain([leak]).collect();
    let cheapest = uniformization::cost(problem, questions).min(projection_cost(problem, questions));
    let budget = TRUNCATION_BUDGET * cheapest.min(MOST_COST);
    let halved = &Settings { precision: settings.precision / 2.0, ..*settings };
    let mut size = FIRST_TRUNCATION;
    while LEAST_TRUNCATION_GAIN * size < problem.size() {
        let part = Reduction::truncated(problem, size);
        // Until a reward is in reach there is nothing to compare the leak with.
        if with_leak.iter().any(|question| part.problem().rewards[question.reward].states.is_empty()) {
            size *= 2;
            continue;
        }
        let mut estimates = on_all_states(part.problem(), &with_leak, budget, halved);
        let leak = estimates.pop().filter(|leak| leak.error.is_finite())?;
        settings.monitor.explain(&format!("truncation: {:.1e} leaves the first {size} states", leak.value));
        let bounds = leak.grade.bounds().map(|bounds| Interval { low: 0.0, ..bounds });
        let lost = Estimate::uncertainty(leak.value + leak.error, bounds);
        for (estimate, question) in estimates.iter_mut().zip(questions) {
            *estimate = estimate.plus(&lost.times(problem.rewards[question.reward].largest * question.duration()));
        }
        if estimates.iter().all(|estimate| estimate.meets(settings.precision)) {
            return Some(estimates);
        }
        size *= if leak.value > 0.5 { 8 } else { 2 };
    }
    None
}

fn on_all_states(problem: Problem, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
    let mut best = BestEstimates::new(problem, questions, settings);
    if settings.method == Some(Method::Uniformization) {
        best.take(by_steps(problem, questions, budget, settings));
        return best.estimates;
    }
    let (stepping, dense) =
        (uniformization::cost(problem, questions), squaring::cost(problem, questions, settings.memory));
    // Only uniformization gives a proof.
    let preferred = if settings.certify { budget } else { (PREFERRED_TO_SQUARING * dense).clamp(NEGLIGIBLE, CHEAP) };
    let mut may_step = settings.method != Some(Method::Stiff);
    if may_step && stepping <= preferred {
        if best.take(by_steps(problem, questions, budget, settings)) {
            return best.estimates;
        }
        may_step = false;
    }

    let alternative = if may_step { dense.min(stepping) } else { dense };
    let bands = band_count(questions) as f64;
    let allowed = alternative.min(budget) / bands;
    let resolvent = if dense > CHEAP { affordable_resolvent(problem, allowed, settings) } else { None };
    // A projection gives only what the resolvent's marching does, which needs no phases.
    let rival = resolvent.as_ref().map_or(alternative, |resolvent| bands * resolvent.cost(0)).min(budget);

    let by_resolvent = resolvent.as_ref().map_or(f64::INFINITY, |resolvent| bands * resolvent.cost(USUAL_PHASES));
    let mut attempts = vec![TransientAttempt::Projection(rival)];
    attempts.extend(resolvent.map(TransientAttempt::Resolvent));
    // Differences of values are far quicker than so many steps, and are tried if this gives nothing.
    let by_differences = DIFFERENCES
        * by_resolvent.min(squaring::cost(Problem { derivative: None, ..problem }, questions, settings.memory));
    let may_step = may_step && (problem.derivative.is_none() || stepping <= by_differences.max(CHEAP));
    let steps = may_step.then_some(TransientAttempt::Uniformization);
    let squares = (dense <= budget).then_some(TransientAttempt::Squaring);
    attempts.extend(if stepping < dense { [steps, squares] } else { [squares, steps] }.into_iter().flatten());
    if rival < budget / 2.0 {
        attempts.push(TransientAttempt::Projection(budget));
    }
    for attempt in attempts {
        let estimates = match attempt {
            TransientAttempt::Projection(_) if !best.could_gain_from(PROJECTION_ERROR) => None,
            TransientAttempt::Uniformization
                if stepping > CHEAP && !could_gain_from_steps(&best, problem, questions) =>
            {
                None
            }
            TransientAttempt::Projection(most) if projection_cost(problem, questions) >= most => None,
            TransientAttempt::Projection(most) => Some(projection::solve(problem, questions, most, settings)),
            TransientAttempt::Resolvent(resolvent) => Some(resolvent.solve(questions, allowed, settings)),
            TransientAttempt::Uniformization => by_steps(problem, questions, budget, settings),
            TransientAttempt::Squaring => Some(squaring::solve(problem, questions)),
        };
        if best.take(estimates) {
            break;
        }
    }
    best.estimates
}

fn could_gain_from_steps(best: &BestEstimates, problem: Problem, questions: &[Question]) -> bool {
    if problem.derivative.is_some() {
        // Where another method's derivative has cancelled, one from many more steps has too.
        return best.estimates.iter().any(|estimate| estimate.error.is_infinite());
    }
    best.could_gain_from(f64::EPSILON * uniformization::steps_to(problem, horizon(questions)))
}

enum TransientAttempt<'a> {
    /// With the most that it may cost.
    Projection(f64),
    Resolvent(Resolvent<'a>),
    Uniformization,
    Squaring,
}

fn affordable_resolvent<'a>(problem: Problem<'a>, allowed: f64, settings: &Settings) -> Option<Resolvent<'a>> {
    let most_work = MULTIPLICATIONS_PER_VISIT * allowed;
    if (problem.generator.bandwidth() as f64).powi(3) >= GUESS_TOO_HIGH * most_work {
        return None;
    }
    Resolvent::new(problem, most_work, settings.memory).filter(|resolvent| resolvent.cost(USUAL_PHASES) < allowed)
}

fn by_steps(
    problem: Problem<impl Generator>,
    questions: &[Question],
    budget: f64,
    settings: &Settings,
) -> Option<Vec<Estimate>> {
    let (cost, steps) =
        (uniformization::cost(problem, questions), uniformization::steps_to(problem, horizon(questions)));
    // A chain with a state that it never leaves is mostly asked about long before it has got there.
    let may_settle = problem.derivative.is_none()
        && !settings.certify
        && (problem.generator.stored().is_some() || problem.generator.is_irreducible())
        && steps > WORTH_SETTLING.0
        && cost > WORTH_SETTLING.1
        && (0..problem.size()).all(|state| problem.generator.exit_rate(state) > 0.0);
    let is_affordable = cost <= budget && uniformization::bytes(problem, questions) <= settings.memory as f64;
    if !is_affordable && !may_settle {
        return None;
    }
    let tight = Settings { precision: settings.precision * LIMIT_PRECISION, method: None, ..*settings };
    let limit = may_settle.then(|| steady_state::distribution(problem.generator, &tight));
    let most_steps =
        if is_affordable { f64::INFINITY } else { (budget.min(MOST_HOPEFUL.0) / (cost / steps)).min(MOST_HOPEFUL.1) };
    uniformization::solve(problem, questions, limit.as_ref(), most_steps, settings)
}

fn projection_cost(problem: Problem, questions: &[Question]) -> f64 {
    if problem.derivative.is_some() {
        return f64::INFINITY;
    }
    (USUAL_VECTORS * projection::step_cost(problem) * band_count(questions) as f64).max(LEAST_PROJECTION_COST)
}

/// The best estimate so far for each question.
struct BestEstimates {
    estimates: Vec<Estimate>,
    precision: f64,
}

impl BestEstimates {
    fn new(problem: Problem<impl Generator>, questions: &[Question], settings: &Settings) -> Self {
        let why = format!(
            "the horizon is {:.0e} of the fastest firings, and the chain is too connected for a stiff method",
            problem.generator.fastest_rate() * horizon(questions)
        );
        Self { estimates: vec![Estimate::unknown(why); questions.len()], precision: settings.precision }
    }

    /// Whether a method whose relative error is at least this could improve an estimate that misses the precision.
    fn could_gain_from(&self, least_error: f64) -> bool {
        let is_open = |estimate: &&Estimate| !estimate.meets(self.precision) && estimate.error >= ONLY_UNDERFLOW;
        self.estimates
            .iter()
            .filter(is_open)
            .any(|estimate| estimate.error.is_infinite() || estimate.relative_error().min(1.0) > least_error)
    }

    /// Tells whether no other method need be tried.
    fn take(&mut self, estimates: Option<Vec<Estimate>>) -> bool {
        for (best, estimate) in self.estimates.iter_mut().zip(estimates.into_iter().flatten()) {
            if estimate.error <= best.error {
                *best = estimate;
            }
        }
        self.estimates.iter().all(|estimate| estimate.meets(self.precision) || estimate.error < ONLY_UNDERFLOW)
    }
}
