//! Derivatives by central differences, extrapolated to a step of 0 (Ridders, 1982).
//!
//! The equations of a derivative subtract flows that a stiff chain makes huge. Here only answers are subtracted, so
//! what is lost depends on the elasticity and not on the stiffness. The steps go along the derivative of the rates, so
//! the answer is smooth in them whatever kinks the model has nearby.

use super::differentiand::{Differentiand, Movement};
use super::reward_model::{Ends, question};
use crate::markov::transient::{Question, Spectrum};
use crate::markov::{Settings, Values, steady_state, transient};
use crate::net::QueryKind;
use crate::numeric::Estimate;
use crate::numeric::extrapolation::Richardson;

const METHOD: &str = "differences";
/// The first step changes no rate or time by more than this part of it. Each later one is half as long.
const FIRST_CHANGE: f64 = 1.0 / 8.0;
/// Large changes of the rates often cancel in the answer, so that noise drowns such steps. They then start again with
/// the logarithm of a rate changing by this.
const BOLD_CHANGE: f64 = 4.0;
/// Enough for an answer that turns on a change of one part in 1e5.
const MOST_STEPS: i32 = 20;
/// The part of the precision that the errors of the answers may take. Their own precision follows from it, down to
/// what iteration can give.
const NOISE_SHARE: f64 = 1.0 / 8.0;
const TIGHTEST_PRECISION: f64 = 1e-13;
/// The answer at the centre is compared with those of every step, and is asked for so much more than the derivative.
const SPARE_PRECISION: f64 = 1e-6;
/// It is only used to choose a shift.
const ROUGH_PRECISION: f64 = 1e-3;
/// Two results can agree by chance, so none counts before there are so many.
const LEAST_STEPS: i32 = 3;
/// Each probe for a swing is so many times shorter than the step before. Halving could keep landing on whole periods.
const PROBE_RATIO: f64 = 10.37;

/// The queries have one topic and one reward.
pub fn solve(subject: &Differentiand, movement: &Movement, kinds: &[&QueryKind]) -> Vec<Estimate> {
    let precision = subject.model.options.precision;
    let line = Line::new(subject, movement, kinds);
    let [first_step, bold_step] = [FIRST_CHANGE, BOLD_CHANGE].map(|change| line.step_for(change));
    let centres = line.at(0.0, TIGHTEST_PRECISION.max(SPARE_PRECISION * precision));
    let mut best = extrapolated(&line, &centres, first_step);
    if bold_step > first_step && best.iter().any(|best| best.error.is_finite() && !best.meets(precision)) {
        for (best, bold) in best.iter_mut().zip(extrapolated(&line, &centres, bold_step)) {
            if bold.error < best.error && (bold.value - best.value).abs() <= bold.error + best.error {
                *best = bold;
            }
        }
    }
    let finished = |((best, kind), time_derivative): ((Estimate, &&QueryKind), &f64)| {
        let of_shift = if kind.accumulates() { line.shift * time_derivative } else { 0.0 };
        let derivative = best.times(line.sign).plus(&subject.model.rounded(Estimate::exact(of_shift)));
        subject.model.finish(derivative, kind, &movement.reward)
    };
    best.into_iter().zip(kinds).zip(&movement.times).map(finished).collect()
}

fn extrapolated(line: &Line, centres: &[Estimate], first_step: f64) -> Vec<Estimate> {
    let options = line.subject.model.options;
    let mut tables: Vec<DifferenceTable> = centres.iter().cloned().map(DifferenceTable::new).collect();
    for count in 0..MOST_STEPS {
        let step = first_step / 2_f64.powi(count);
        let open = tables.iter().filter(|table| !table.is_spent && !table.best.meets(options.precision));
        let Some(needed) = open.map(|table| table.needed_precision(step, options.precision)).reduce(f64::min) else {
            break;
        };
        options.monitor.progress("differences", count as u64, None);
        for ((table, above), below) in tables.iter_mut().zip(line.at(step, needed)).zip(line.at(-step, needed)) {
            table.push(&above, &below, step);
        }
    }
    if let Some(step) = missed_swing(line, &tables) {
        return extrapolated(line, centres, step);
    }
    tables.into_iter().map(|table| table.best).collect()
}

/// A step at which the quotient is not what the tables foretell. A swing in time that is too small to show in an answer
/// may be much of its derivative, and shows only in a step that is short beside its period.
fn missed_swing(line: &Line, tables: &[DifferenceTable]) -> Option<f64> {
    let options = line.subject.model.options;
    let known = || tables.iter().filter(|table| table.best.error.is_finite());
    let horizon = line.questions.iter().map(|question| question.time).reduce(f64::max).filter(|_| line.is_timed)?;
    let radians = Spectrum::most_radians(&line.subject.model.graph.chain, horizon);
    let shortest = line.step_for(FIRST_CHANGE) / FIRST_CHANGE / radians;
    let mut step = known().map(|table| table.best_step).reduce(f64::max)?;
    while step > shortest {
        step /= PROBE_RATIO;
        let needed = known().map(|table| table.needed_precision(step, options.precision)).fold(1.0, f64::min);
        let sides = line.at(step, needed).into_iter().zip(line.at(-step, needed));
        if tables.iter().zip(sides).any(|(table, (above, below))| table.is_belied_by(&above, &below, step)) {
            return Some(step);
        }
    }
    None
}

/// The answers along the derivative, less a constant that would cancel their digits.
struct Line<'a> {
    subject: &'a Differentiand<'a>,
    movement: &'a Movement,
    questions: Vec<Question>,
    is_timed: bool,
    /// The reward less `shift`, and the relative error of that.
    reward: (Values, f64),
    shift: f64,
    /// It is -1 where the chance of missing a target stands for that of reaching it.
    sign: f64,
}

impl<'a> Line<'a> {
    fn new(subject: &'a Differentiand<'a>, movement: &'a Movement, kinds: &[&QueryKind]) -> Self {
        let questions: Vec<Question> = kinds.iter().map(|kind| question(subject.model.net, kind, 0)).collect();
        let (is_timed, reward) = (kinds[0].time().is_some(), (subject.fine.rates.clone(), 0.0));
        let line = Self { subject, movement, questions, is_timed, reward, shift: 0.0, sign: 1.0 };
        let mean = || line.at(0.0, ROUGH_PRECISION)[0].value / line.questions[0].duration();
        match (subject.ends, subject.reward) {
            (Some(_), Some(_)) => line,
            (Some(_), None) if !is_timed => Self { sign: if mean() > 0.5 { -1.0 } else { 1.0 }, ..line },
            (Some(_), None) | (None, _) => {
                let anchor = subject.fine.nearest(mean());
                Self { reward: subject.fine.relative_to(anchor), shift: subject.fine.rates.get(anchor), ..line }
            }
        }
    }

    /// It changes the logarithm of no rate by more than `change`. Times move in a straight line, and never far.
    fn step_for(&self, change: f64) -> f64 {
        let of_times =
            self.movement.times.iter().zip(&self.questions).map(|(change, question)| change.abs() / question.time);
        let of_reward = self.movement.reward.rates.largest() / self.reward.0.largest();
        let of_rates = self.subject.model.graph.chain.largest_elasticity(&self.movement.chain);
        let elasticity = of_times.map(|of_time| of_time * change / FIRST_CHANGE).fold(of_rates, f64::max);
        change / [elasticity, of_reward].into_iter().find(|scale| scale.is_normal()).unwrap_or(1.0)
    }

    fn at(&self, step: f64, precision: f64) -> Vec<Estimate> {
        let Self { subject, movement, .. } = *self;
        let chain = &subject.model.graph.chain.moved(&movement.chain, step);
        let outer = subject.model.settings(&[]).beside(2 * chain.bytes());
        let settings = &Settings { precision, certify: false, ..outer };
        // The reward and its change are solved apart, so that neither is rounded away beside the other.
        let rewards = &[&self.reward.0, &movement.reward.rates];
        let parts = match (subject.ends, subject.reward) {
            _ if self.is_timed => {
                let both = |(question, change): (&Question, &f64)| {
                    [0, 1].map(|reward| Question { reward, time: question.time + step * change, ..*question })
                };
                let questions: Vec<Question> = self.questions.iter().zip(&movement.times).flat_map(both).collect();
                transient::solve(chain, subject.ends.map(Ends::absorbing).as_deref(), rewards, &questions, settings)
            }
            (None, _) => steady_state::steady(chain, rewards, settings),
            (Some(ends), Some(_)) => steady_state::until(chain, &ends.target, rewards, settings),
            (Some(ends), None) => {
                let solve = if self.sign < 0.0 { steady_state::miss } else { steady_state::reach };
                vec![solve(chain, &ends.target, ends.avoid.as_deref(), settings), Estimate::exact(0.0)]
            }
        };
        let sum = |[own, change]: &[Estimate; 2]| {
            let own = Estimate { error: own.error + self.reward.1 * own.value.abs(), ..own.clone() };
            own.plus(&change.times(step))
        };
        parts.as_chunks().0.iter().map(sum).collect()
    }
}

struct DifferenceTable {
    centre: Estimate,
    quotients: Richardson,
    /// The means of the two sides must lead to the centre, or the steps have passed over a turn of the answer.
    means: Richardson,
    noises: Richardson,
    last_quotient: f64,
    steps: i32,
    best: Estimate,
    /// The step that gave it, and how far the plain quotient was from it there.
    best_step: f64,
    curvature: f64,
    /// Whether shorter steps would only add noise.
    is_spent: bool,
}

impl DifferenceTable {
    fn new(centre: Estimate) -> Self {
        let even_powers = || (1..=MOST_STEPS).map(|half| 2 * half);
        let why = centre.shortfall.as_deref().unwrap_or("its differences do not settle");
        Self {
            quotients: Richardson::new(even_powers()),
            means: Richardson::new(even_powers()),
            noises: Richardson::of_noise(even_powers()),
            last_quotient: f64::INFINITY,
            steps: 0,
            best: Estimate::unknown(why),
            best_step: 0.0,
            curvature: 0.0,
            is_spent: !(centre.value + centre.error).is_finite(),
            centre,
        }
    }

    /// Of the answers at a step. The first are as precise as the centre, since no quotient is known yet.
    fn needed_precision(&self, step: f64, precision: f64) -> f64 {
        let part = if self.steps == 0 {
            SPARE_PRECISION
        } else {
            NOISE_SHARE * (self.last_quotient * step / self.centre.value).abs()
        };
        (precision * part.min(NOISE_SHARE)).max(TIGHTEST_PRECISION)
    }

    fn push(&mut self, above: &Estimate, below: &Estimate, step: f64) {
        let plain = (above.value - below.value) / (2.0 * step);
        let quotient = self.quotients.push(plain);
        let mean = self.means.push((above.value + below.value) / 2.0);
        let noise = self.noises.push((above.error + below.error) / (2.0 * step));
        let moved = (quotient - std::mem::replace(&mut self.last_quotient, quotient)).abs();
        let error = noise + moved + (mean - self.centre.value).abs() / step;
        self.steps += 1;
        if self.steps >= LEAST_STEPS && error < self.best.error {
            self.best = Estimate::new(quotient, error, METHOD);
            (self.best_step, self.curvature) = (step, (plain - quotient).abs());
        }
        self.is_spent |= !noise.is_finite() || noise >= self.best.error;
    }

    /// The plain quotient at a shorter step is nearer to the derivative, by the square of the step.
    fn is_belied_by(&self, above: &Estimate, below: &Estimate, step: f64) -> bool {
        let (quotient, noise) =
            ((above.value - below.value) / (2.0 * step), (above.error + below.error) / (2.0 * step));
        let truncation = 2.0 * self.curvature * (step / self.best_step).powi(2);
        step < self.best_step && (quotient - self.best.value).abs() > self.best.error + noise + truncation
    }
}
