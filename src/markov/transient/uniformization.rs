//! Uniformization (Jensen, 1953): a Poisson mixture of the steps of a discrete chain, with only positive terms.
//!
//! Steps go on until the tail that is left out is small beside the *answer*. They end early only when the
//! distribution is measurably near the chain's limit, from which it can never move away again.

use super::problem::{Problem, Question, horizon};
use super::series::{self, Series};
use crate::markov::shares::split;
use crate::markov::steady_state::Probabilities;
use crate::markov::{Generator, Settings};
use crate::numeric::underflow::{FLUSHED, LOST, flushed};
use crate::numeric::{Estimate, Grade, Interval, Poisson, sum};
use rayon::prelude::*;
use std::ops::Range;

const METHOD: &str = "uniformization";
/// The rate of the steps is a little above the fastest, so that the discrete chain is not periodic.
const HEADROOM: f64 = 1.02;
/// The part of the precision that the Poisson tail may take; the rest is for rounding.
const TAIL_SHARE: f64 = 1.0 / 8.0;
/// So many standard deviations below its mean, a Poisson probability is below the range of a double.
const DEVIATIONS_IN_RANGE: f64 = 38.0;
/// Comparing with the limit costs about as much as a step, so it is done after so many.
const STEPS_PER_LOOK: usize = 256;
/// Progress is told after about so many visits of a rate.
const RATES_PER_REPORT: usize = 10_000_000;
/// In one step, beside those of its longest sum: the roundings of an entry, and the rates that can go into it.
const ROUNDINGS_PER_STEP: f64 = 128.0;
/// The proof drops terms of second order, which doubling it covers only while it is this small.
const MOST_PROVED_ERROR: f64 = 0.1;
/// Underflow is named as the cause once it is this part of an answer.
const NOTABLE_UNDERFLOW: f64 = 1e-9;

/// About how many steps reach this time: six standard deviations leave a tail of 1e-9.
pub fn steps_to(problem: Problem<impl Generator>, time: f64) -> f64 {
    let mean = HEADROOM * problem.generator.fastest_rate() * time;
    mean + 6.0 * mean.sqrt() + 10.0
}

/// In visits of a rate, as measured: a state costs three, a step fifty more, and a derivative six times all that.
pub fn cost(problem: Problem<impl Generator>, questions: &[Question]) -> f64 {
    let step = problem.generator.rate_count() + 3 * problem.size() + 50;
    steps_to(problem, horizon(questions)) * step as f64 * if problem.derivative.is_some() { 6.0 } else { 1.0 }
}

/// For each reward, two numbers are kept of each step that a question looks at.
pub fn bytes(problem: Problem<impl Generator>, questions: &[Question]) -> f64 {
    let steps = steps_to(problem, horizon(questions));
    let is_one_time = questions.iter().all(|question| question.time == horizon(questions));
    let kept = if is_one_time { 2.0 * DEVIATIONS_IN_RANGE * steps.sqrt() } else { steps };
    16.0 * kept * problem.rewards.len() as f64
}

/// Errors in the rates move the chance of a path by so many times as much: by how far its firings lie from their
/// expected number, for a path whose chance is within the range of a double.
fn rate_error_growth(steps: f64) -> f64 {
    16.0 + steps.min(DEVIATIONS_IN_RANGE * steps.sqrt() - LOST.ln())
}

/// With `limit`, stops once near it. Gives nothing if `most_steps` are not enough.
pub fn solve(
    problem: Problem<impl Generator>,
    questions: &[Question],
    limit: Option<&Probabilities>,
    most_steps: f64,
    settings: &Settings,
) -> Option<Vec<Estimate>> {
    let mut walk = UniformizedWalk::new(problem, questions);
    let mut end = steps_to(problem, horizon(questions));
    loop {
        while (walk.steps as f64) < end {
            if walk.steps as f64 > most_steps {
                return None;
            }
            walk.step();
            if walk.steps.is_multiple_of(RATES_PER_REPORT.div_ceil(1 + problem.generator.rate_count())) {
                settings.monitor.progress("steps of uniformization", walk.steps as u64, Some(end as u64));
            }
            if !walk.steps.is_multiple_of(STEPS_PER_LOOK) {
                continue;
            }
            let early: Option<Vec<_>> =
                questions.iter().map(|question| walk.settled(question, limit?, settings)).collect();
            if early.is_some() {
                settings.monitor.explain(&format!("uniformization: at the steady state after {} steps", walk.steps));
                return early;
            }
        }
        let (estimates, tails): (Vec<Estimate>, Vec<f64>) =
            questions.iter().map(|question| walk.read(question)).unzip();
        // Once rounding is most of the error, more steps gain nothing.
        let is_enough = |(estimate, tail): (&Estimate, f64)| {
            tail <= TAIL_SHARE * settings.precision * estimate.value.abs() || tail <= estimate.error / 4.0
        };
        if estimates.iter().zip(tails).all(is_enough) {
            settings.monitor.explain(&format!("uniformization: {} steps on {} states", walk.steps, problem.size()));
            return Some(estimates);
        }
        end += 2.0 * end.sqrt() + 8.0;
    }
}

struct UniformizedWalk<'a, G> {
    problem: Problem<'a, G>,
    /// The uniformization rate.
    rate: f64,
    blocks: Vec<Range<usize>>,
    distribution: Vec<f64>,
    derivative: Option<Vec<f64>>,
    spare: Vec<f64>,
    series: Vec<Series>,
    steps: usize,
    /// The most rates into one state.
    longest_sum: usize,
    /// The sum of the sizes of all that has gone into the derivative, and a bound on that for one step.
    displaced: f64,
    most_displaced: f64,
}

impl<'a, G: Generator> UniformizedWalk<'a, G> {
    fn new(problem: Problem<'a, G>, questions: &[Question]) -> Self {
        let (rate, size) = (HEADROOM * problem.generator.fastest_rate(), problem.size());
        let first_step = |question: &Question| {
            let mean = rate * question.time;
            (mean - DEVIATIONS_IN_RANGE * mean.sqrt() - 2.0).max(0.0) as usize
        };
        let derivative = problem.initial_derivative();
        Self {
            problem,
            rate,
            blocks: problem.generator.blocks(),
            distribution: problem.initial(),
            spare: vec![0.0; size],
            series: series::for_questions(problem.rewards.len(), questions, first_step),
            steps: 0,
            longest_sum: problem.generator.longest_sum(),
            displaced: derivative.iter().flatten().map(|entry| entry.abs()).sum(),
            most_displaced: derivative
                .as_ref()
                .map_or(0.0, |_| problem.displace(&vec![1.0; size], 1.0 / rate, &mut vec![0.0; size])),
            derivative,
        }
    }

    fn step(&mut self) {
        let Self { problem, ref blocks, .. } = *self;
        let derivative = self.derivative.as_deref().map(|vector| (vector, self.displaced / (1.0 + self.steps as f64)));
        series::record(&mut self.series, problem.rewards, self.steps, &self.distribution, derivative);
        let scale = 1.0 / self.rate;
        let advance = |vector: &[f64], next: &mut [f64]| {
            let in_block = |(block, next): (&Range<usize>, &mut [f64])| {
                problem.generator.product(vector, block.start, next, move |entry, flow| flushed(entry + flow * scale));
            };
            match &blocks[..] {
                [whole] => in_block((whole, next)),
                blocks => blocks.par_iter().zip(split(next, blocks)).for_each(in_block),
            }
        };
        if let Some(derivative) = &mut self.derivative {
            advance(derivative, &mut self.spare);
            self.displaced += problem.displace(&self.distribution, scale, &mut self.spare);
            std::mem::swap(derivative, &mut self.spare);
        }
        advance(&self.distribution, &mut self.spare);
        std::mem::swap(&mut self.distribution, &mut self.spare);
        self.steps += 1;
    }

    /// The estimate, and the part of its error that more steps would remove.
    fn read(&self, question: &Question) -> (Estimate, f64) {
        let (series, reward) = (&self.series[question.reward], &self.problem.rewards[question.reward]);
        let (steps, rate_error) = (self.steps as f64, self.problem.generator.rate_error());
        let poisson = Poisson::new(self.rate * question.time);
        // The integral up to a time is the mixture of the sums of the means before each step.
        let (terms, scale) = if question.cumulative { (&series.totals, 1.0 / self.rate) } else { (&series.means, 1.0) };
        let counts = poisson.counts().start.max(series.first)..poisson.counts().end.min(self.steps);
        let value = scale * sum(counts.map(|count| poisson.exactly(count) * terms[count - series.first]));
        let (mass, size) = match (&self.derivative, question.cumulative) {
            (None, _) => (1.0, value),
            (Some(_), cumulative) => (
                self.displaced + self.most_displaced * (2.0 + 2.0 * steps),
                if cumulative { series.total_size * scale } else { series.largest_size },
            ),
        };
        let most = reward.largest * question.duration() * mass;
        let tail = most * poisson.above(self.steps.saturating_sub(3));
        let lost = most * (LOST + FLUSHED * steps * self.spare.len() as f64);

        // Roundings mostly cancel, but that of the chance of staying repeats in every step.
        let likely = (f64::EPSILON * (steps + 16.0) + rate_error * rate_error_growth(steps)) * size;
        let roundings = (steps + 1.0) * (self.longest_sum as f64 + ROUNDINGS_PER_STEP) + reward.states.len() as f64;
        let worst = 2.0 * (roundings * f64::EPSILON + ROUNDINGS_PER_STEP * (steps + 1.0) * rate_error);
        let is_proved = self.derivative.is_none() && worst < MOST_PROVED_ERROR;
        let bounds = Interval { low: (value - worst * size - lost).max(0.0), high: value + worst * size + lost + tail };
        let estimate = Estimate {
            grade: Grade::proved_if(is_proved.then_some(bounds)),
            shortfall: (lost > NOTABLE_UNDERFLOW * value.abs())
                .then(|| "the answer is near or below 1e-290, the range of the arithmetic".into()),
            ..Estimate::new(value, tail + lost + likely, METHOD)
        };
        (estimate, tail)
    }

    /// The answer, if its time is past, or if the distribution is near enough to the limit for all later steps to be
    /// taken as that.
    fn settled(&self, question: &Question, limit: &Probabilities, settings: &Settings) -> Option<Estimate> {
        let (reward, series) = (&self.problem.rewards[question.reward], &self.series[question.reward]);
        let (mean, steps) = (self.rate * question.time, self.steps as f64);
        if mean + DEVIATIONS_IN_RANGE * mean.sqrt() < steps {
            return Some(self.read(question).0).filter(|estimate| estimate.meets(settings.precision));
        }
        if self.steps >= series.first {
            return None;
        }
        // Neither the distance from the limit nor the largest ratio to it can grow in later steps.
        let pairs = || self.distribution.iter().zip(&limit.values);
        let distance: f64 = pairs().map(|(now, limit)| (now - limit).abs()).sum();
        let ratio = pairs().map(|(now, limit)| (now - limit).abs() / limit).fold(0.0, f64::max);
        let earning = reward.mean(&limit.values).0;
        let relative = 2.0 * limit.relative_error
            + steps * f64::EPSILON
            + self.problem.generator.rate_error() * rate_error_growth(steps);
        let earning_error = ((distance + relative) * reward.largest).min((ratio + relative) * earning);
        let value = match question.cumulative {
            true => series.total() / self.rate + earning * (question.time - steps / self.rate),
            false => earning,
        };
        let error = (earning_error + LOST * reward.largest) * question.duration() + relative * value;
        Some(Estimate::new(value, error, METHOD)).filter(|estimate| estimate.meets(settings.precision / 2.0))
    }
}
