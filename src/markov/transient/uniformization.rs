//! Uniformization (Jensen, 1953): a Poisson mixture of the steps of a discrete chain, with only positive terms.
//!
//! Steps go on until the tail that is left out is small beside the *answer*. They end early only when the
//! distribution is measurably near the chain's limit, from which it can never move away again.

use super::Question;
use super::poisson::{LEFT_OUT, Poisson};
use super::problem::Problem;
use super::series::{self, Series};
use crate::markov::sparse::split;
use crate::markov::{Estimate, Settings, longrun, sum, with_values};
use rayon::prelude::*;
use std::ops::Range;

const METHOD: &str = "uniformization";
/// Smaller entries are dropped, since subnormal numbers are slow.
const DROPPED: f64 = 1e-300;

/// About how many steps reach this time.
pub fn steps_to(problem: &Problem, time: f64) -> f64 {
    let mean = pace(problem) * time;
    mean + 6.0 * mean.sqrt() + 10.0
}

/// With `limit`, stops once near it. Gives nothing if `most_steps` are not enough.
pub fn solve(
    problem: &Problem,
    questions: &[Question],
    limit: Option<&longrun::Distribution>,
    most_steps: f64,
    settings: &Settings,
) -> Option<Vec<Estimate>> {
    let pace = pace(problem);
    let first_step =
        |question: &Question| (pace * question.time - 38.0 * (pace * question.time).sqrt() - 2.0).max(0.0) as usize;
    let mut walk = Walk::new(problem, series::for_questions(problem, questions, first_step));
    let mut end = questions.iter().map(|question| steps_to(problem, question.time)).fold(0.0, f64::max);
    loop {
        while (walk.steps as f64) < end {
            if walk.steps as f64 > most_steps {
                return None;
            }
            walk.step();
            if walk.steps.is_multiple_of(256) {
                settings.monitor.progress("steps of uniformization", walk.steps as u64, Some(end as u64));
                let early = || {
                    questions
                        .iter()
                        .map(|question| walk.settled(question, limit?, settings))
                        .collect::<Option<Vec<_>>>()
                };
                if let Some(estimates) = early() {
                    settings
                        .monitor
                        .explain(&format!("uniformization: at the long-run distribution after {} steps", walk.steps));
                    return Some(estimates);
                }
            }
        }
        let read: Vec<(Estimate, f64)> = questions.iter().map(|question| walk.read(question)).collect();
        if read.iter().all(|(estimate, tail)| {
            *tail <= settings.precision / 8.0 * estimate.value.abs() || *tail <= estimate.error / 4.0
        }) {
            settings.monitor.explain(&format!(
                "uniformization: {} steps on {} states",
                walk.steps,
                problem.chain.size()
            ));
            return Some(read.into_iter().map(|entry| entry.0).collect());
        }
        end += 2.0 * end.sqrt() + 8.0;
    }
}

/// A little above the fastest rate, so that the discrete chain is not periodic.
fn pace(problem: &Problem) -> f64 {
    1.02 * problem.fastest_rate()
}

struct Walk<'a> {
    problem: &'a Problem<'a>,
    pace: f64,
    blocks: Vec<Range<usize>>,
    /// The distribution and, for a derivative, its slope.
    vectors: Vec<Vec<f64>>,
    spare: Vec<f64>,
    series: Vec<Series>,
    steps: usize,
    /// The sum of the sizes of all that has gone into the slope, and a bound on that for one step.
    displaced: f64,
    most_displaced: f64,
}

impl<'a> Walk<'a> {
    fn new(problem: &'a Problem<'a>, series: Vec<Series>) -> Self {
        let mut vectors = vec![problem.initial(false)];
        vectors.extend(problem.slope.as_ref().map(|_| problem.initial(true)));
        let (pace, blocks, spare) = (pace(problem), problem.chain.incoming.blocks(), vec![0.0; problem.chain.size()]);
        let most_displaced = problem.displace(&vec![1.0; spare.len()], 1.0 / pace, &mut spare.clone());
        let displaced = vectors.get(1).map_or(0.0, |slope| slope.iter().map(|entry| entry.abs()).sum());
        Self { problem, pace, blocks, vectors, spare, series, steps: 0, displaced, most_displaced }
    }

    fn step(&mut self) {
        let gross =
            self.problem.slope.as_ref().map(|_| (&self.vectors[0][..], self.displaced / (1.0 + self.steps as f64)));
        series::record(&mut self.series, self.problem, self.steps, &self.vectors[self.vectors.len() - 1], gross);
        for index in (0..self.vectors.len()).rev() {
            let (vector, problem, scale) = (&self.vectors[index], self.problem, 1.0 / self.pace);
            let advance =
                |(block, next): (&Range<usize>, &mut [f64])| advance(problem, block.start, vector, scale, next);
            match &self.blocks[..] {
                [whole] => advance((whole, &mut self.spare)),
                blocks => blocks.par_iter().zip(split(&mut self.spare, blocks)).for_each(advance),
            }
            if index == 1 {
                self.displaced += problem.displace(&self.vectors[0], scale, &mut self.spare);
            }
            std::mem::swap(&mut self.vectors[index], &mut self.spare);
        }
        self.steps += 1;
    }

    /// The estimate, and the part of its error that more steps would remove.
    fn read(&self, question: &Question) -> (Estimate, f64) {
        let (series, largest) = (&self.series[question.reward], self.problem.rewards[question.reward].largest);
        let poisson = Poisson::new(self.pace * question.time);
        // The integral up to a time is the mixture of the sums of the means before each step.
        let (terms, scale) = if question.cumulative { (&series.totals, 1.0 / self.pace) } else { (&series.means, 1.0) };
        let counts = poisson.counts().start.max(series.first)..poisson.counts().end.min(self.steps);
        let value = scale * sum(counts.map(|count| poisson.exactly(count) * terms[count - series.first]));
        let duration = if question.cumulative { question.time } else { 1.0 };
        let is_slope = self.problem.slope.is_some();
        let most = largest
            * duration
            * if is_slope { self.displaced + self.most_displaced * (2.0 + 2.0 * self.steps as f64) } else { 1.0 };
        let tail = most * poisson.above(self.steps.saturating_sub(3));
        let lost = most * (LEFT_OUT + DROPPED * (self.steps * self.spare.len()) as f64);

        let steps = self.steps as f64;
        let size = if !is_slope {
            value
        } else if question.cumulative {
            series.size.1 * scale
        } else {
            series.size.0
        };
        let chain = &self.problem.chain;
        // Roundings mostly cancel, but that of the chance of staying repeats in every step.
        let likely = (f64::EPSILON + chain.rate_error) * (steps + 16.0) * size;
        let longest_row = (0..chain.size()).map(|state| chain.incoming.range(state).len()).max().unwrap_or(0);
        let roundings =
            steps * (longest_row as f64 + 128.0) + self.problem.rewards[question.reward].states.len() as f64 + 64.0;
        let worst = (roundings * f64::EPSILON + 128.0 * (steps + 1.0) * chain.rate_error) * 2.0 * size + lost;
        let proved = (!is_slope && worst < 0.1 * size.max(lost * 100.0))
            .then(|| ((value - worst).max(0.0), value + worst + tail));
        let shortfall = (lost > 1e-9 * value.abs())
            .then(|| "the answer is near or below 1e-290, the range of the arithmetic".into());
        (Estimate { value, error: tail + lost + likely, proved, method: METHOD, shortfall }, tail)
    }

    /// The answer, if the distribution is near enough to the limit for all later steps to be taken as that.
    fn settled(&self, question: &Question, limit: &longrun::Distribution, settings: &Settings) -> Option<Estimate> {
        let (reward, series) = (&self.problem.rewards[question.reward], &self.series[question.reward]);
        let mean = self.pace * question.time;
        if mean + 40.0 * mean.sqrt() + 200.0 < self.steps as f64 {
            return Some(self.read(question).0).filter(|estimate| estimate.meets(settings.precision));
        }
        let pairs = || self.vectors[0].iter().zip(&limit.probabilities);
        let distance: f64 = pairs().map(|(now, limit)| (now - limit).abs()).sum();
        let ratio = pairs()
            .map(|(now, limit)| (now - limit).abs() / limit)
            .fold(0.0, |most: f64, ratio| if ratio.is_nan() { most } else { most.max(ratio) });
        let rate = reward.mean(&limit.probabilities).0;
        let doubt = 2.0 * limit.relative_error + self.steps as f64 * (f64::EPSILON + self.problem.chain.rate_error);
        let rate_error = ((distance + doubt) * reward.largest).min((ratio + doubt) * rate);
        let (value, duration) = match question.cumulative {
            true => {
                (series.total() / self.pace + rate * (question.time - self.steps as f64 / self.pace), question.time)
            }
            false => (rate, 1.0),
        };
        let estimate =
            Estimate::new(value, rate_error * duration + doubt * value + LEFT_OUT * reward.largest * duration, METHOD);
        (self.steps < series.first && estimate.meets(settings.precision / 2.0)).then_some(estimate)
    }
}

fn advance(problem: &Problem, start: usize, vector: &[f64], scale: f64, next: &mut [f64]) {
    let (matrix, exit_rates) = (&problem.chain.incoming, &problem.chain.exit_rates);
    with_values!(&matrix.values, |codes, decode| {
        for (state, next) in (start..).zip(next) {
            let entries = matrix.range(state);
            let inflow = matrix.columns[entries.clone()]
                .iter()
                .zip(&codes[entries])
                .fold(0.0, |sum, (&source, &code)| sum + vector[source as usize] * decode(code));
            let entry = vector[state] + (inflow - vector[state] * exit_rates[state]) * scale;
            *next = if entry.abs() < DROPPED { 0.0 } else { entry };
        }
    });
}
