//! Picks the cheapest method for a transient problem, and falls back to the next. Costs are in visits of a rate.

use super::problem::Problem;
use super::resolvent::Resolvent;
use super::{Question, inversion, projection, squaring, uniformization};
use crate::markov::elimination::bandwidth;
use crate::markov::{Estimate, Method, Settings, longrun};

/// Below this no other method is worth a thought, and above the second none is tried: it takes some minutes.
const CHEAP: f64 = 2e7;
const MOST_COST: f64 = 2e11;

pub fn solve(problem: &Problem, questions: &[Question], settings: &Settings) -> Vec<Estimate> {
    let worth_truncating = problem.slope.is_none() && uniformization_cost(problem, questions) > 5.0 * CHEAP;
    worth_truncating
        .then(|| truncated(problem, questions, settings))
        .flatten()
        .unwrap_or_else(|| whole(problem, questions, MOST_COST, settings))
}

/// Where probability stays near the start, the first states are enough, and what leaves them bounds the error
/// (finite state projection: Munsky and Khammash, 2006).
fn truncated(problem: &Problem, questions: &[Question], settings: &Settings) -> Option<Vec<Estimate>> {
    let horizon = horizon(questions);
    let leak = Question { reward: problem.rewards.len(), time: horizon, cumulative: false };
    let budget = uniformization_cost(problem, questions).min(MOST_COST).min(projection_cost(problem, questions)) / 8.0;
    let mut size = 500;
    while 6 * size < problem.chain.size() {
        let part = problem.truncated(size);
        let open: Vec<Question> = questions.iter().copied().chain([leak]).collect();
        // Until a reward is in reach there is nothing to compare the leak with.
        if open.iter().all(|question| !part.rewards[question.reward].states.is_empty()) {
            let mut estimates =
                whole(&part, &open, budget, &Settings { precision: settings.precision / 2.0, ..*settings });
            let leak = estimates.pop().filter(|leak| leak.error.is_finite())?;
            settings.monitor.explain(&format!("truncation: {:.1e} leaves the first {size} states", leak.value));
            for (estimate, question) in estimates.iter_mut().zip(questions) {
                let most =
                    problem.rewards[question.reward].largest * if question.cumulative { question.time } else { 1.0 };
                let lost = Estimate {
                    proved: leak.proved.map(|(_, high)| (0.0, high)),
                    ..Estimate::new(0.0, leak.value + leak.error, "graph")
                };
                *estimate = estimate.plus(&lost.times(most));
            }
            if estimates.iter().all(|estimate| estimate.meets(settings.precision)) {
                return Some(estimates);
            }
            size *= if leak.value > 0.5 { 4 } else { 1 };
        }
        size *= 2;
    }
    None
}

fn whole(problem: &Problem, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
    let stepping = uniformization_cost(problem, questions);
    let mut times: Vec<f64> = questions.iter().map(|question| question.time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let fits_densely = problem.slope.is_none() && 40 * problem.chain.size().pow(2) < settings.memory;
    let dense =
        if fits_densely { times.iter().map(|&time| squaring::cost(problem, time)).sum() } else { f64::INFINITY };
    let may_step = settings.method != Some(Method::Stiff);
    let must_step = settings.method == Some(Method::Uniformization);
    // Only uniformization gives a proof.
    let prefers_steps = may_step
        && (must_step || stepping <= if settings.certify { budget } else { (20.0 * dense).clamp(CHEAP / 40.0, CHEAP) });
    let why = format!(
        "the horizon is {:.0e} of the fastest firings, and the chain is too connected for a stiff method",
        problem.fastest_rate() * horizon(questions)
    );
    let mut best = Best {
        estimates: vec![Estimate::unknown("uniformization", why); questions.len()],
        precision: settings.precision,
    };
    let by_steps = |best: &mut Best| may_step && best.take(step(problem, questions, budget, settings));
    if (prefers_steps && by_steps(&mut best)) || must_step {
        return best.estimates;
    }

    let alternative = dense.min(if may_step && !prefers_steps { stepping } else { f64::INFINITY });
    let bands = inversion::band_count(questions) as f64;
    let allowed = alternative.min(budget) / bands;
    let is_narrow = dense > CHEAP && (bandwidth(&problem.chain.incoming) as f64).powi(3) < 30.0 * allowed;
    let resolvent = is_narrow
        .then(|| Resolvent::new(problem, 5.0 * allowed, settings.memory))
        .flatten()
        .filter(|resolvent| resolvent.cost(200) < allowed);
    let projecting = projection_cost(problem, questions);
    let rival = resolvent.as_ref().map_or(alternative, |resolvent| bands * resolvent.cost(200)).min(budget);
    let by_projection = |best: &mut Best, budget: f64| {
        projecting < budget && best.take(Some(projection::solve(problem, questions, budget, settings)))
    };
    let _ = by_projection(&mut best, rival)
        || resolvent.is_some_and(|resolvent| best.take(Some(resolvent.solve(questions, allowed, settings))))
        || (stepping < dense && !prefers_steps && by_steps(&mut best))
        || (dense <= budget && best.take(Some(squaring::solve(problem, questions))))
        || (stepping >= dense && !prefers_steps && by_steps(&mut best))
        || (rival < budget / 2.0 && by_projection(&mut best, budget));
    best.estimates
}

fn step(problem: &Problem, questions: &[Question], budget: f64, settings: &Settings) -> Option<Vec<Estimate>> {
    let (cost, steps) =
        (uniformization_cost(problem, questions), uniformization::steps_to(problem, horizon(questions)));
    // A chain with a state that it never leaves is mostly asked about long before it has got there.
    let may_settle = problem.slope.is_none()
        && !settings.certify
        && steps > 5000.0
        && cost > 50.0 * CHEAP
        && !problem.chain.exit_rates.contains(&0.0);
    let tight = Settings { precision: settings.precision / 100.0, method: None, ..*settings };
    let limit = may_settle.then(|| longrun::distribution(&problem.chain, &tight));
    // The means of the last steps are kept for each reward.
    let kept =
        if questions.iter().all(|question| question.time == horizon(questions)) { 80.0 * steps.sqrt() } else { steps };
    let affordable = cost <= budget && 16.0 * kept * problem.rewards.len() as f64 <= settings.memory as f64;
    if !affordable && limit.is_none() {
        return None;
    }
    let most_steps = if affordable { f64::INFINITY } else { (budget.min(MOST_COST / 10.0) / (cost / steps)).min(1e7) };
    uniformization::solve(problem, questions, limit.as_ref(), most_steps, settings)
}

/// The best estimate so far for each question.
struct Best {
    estimates: Vec<Estimate>,
    precision: f64,
}

impl Best {
    /// Tells whether no other method need be tried. None does better on an answer that is out of range, or 0.
    fn take(&mut self, estimates: Option<Vec<Estimate>>) -> bool {
        for (best, estimate) in self.estimates.iter_mut().zip(estimates.into_iter().flatten()) {
            if estimate.error <= best.error {
                *best = estimate;
            }
        }
        self.estimates.iter().all(|estimate| estimate.meets(self.precision) || estimate.error < 1e-270)
    }
}

fn uniformization_cost(problem: &Problem, questions: &[Question]) -> f64 {
    let step = problem.chain.incoming.columns.len() + 3 * problem.chain.size() + 50;
    uniformization::steps_to(problem, horizon(questions))
        * step as f64
        * if problem.slope.is_some() { 6.0 } else { 1.0 }
}

/// For the few slow modes that most stiff chains have.
fn projection_cost(problem: &Problem, questions: &[Question]) -> f64 {
    let usual = 6.0 * projection::step_cost(problem) * inversion::band_count(questions) as f64;
    if problem.slope.is_some() { f64::INFINITY } else { usual.max(20.0 * CHEAP) }
}

fn horizon(questions: &[Question]) -> f64 {
    questions.iter().map(|question| question.time).fold(0.0, f64::max)
}
