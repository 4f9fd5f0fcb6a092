//! A method for stiff chains that are too connected to eliminate: `marching`, with multilevel iteration for its solves.

use super::marching::march;
use super::problem::{Problem, Question, band_count, by_bands};
use super::waiting::Waiting;
use crate::diagnostic::Silent;
use crate::markov::{CsrMatrix, Ctmc, Generator, Settings, Values, steady_state};
use crate::numeric::underflow::{FLUSHED, LEAST_PRECISE};
use crate::numeric::{Estimate, sum};

/// The solves are asked for so much more than the answers, down to what iteration can give.
const SPARE_PRECISION: f64 = 1e-3;
const TIGHTEST_PRECISION: f64 = 1e-13;
/// The shares only set the scale of each state.
const ROUGH_PRECISION: f64 = 1e-2;
/// A solve with a larger error is of no use.
const USELESS: f64 = 1e-4;
/// What the restarted chain and its coarser levels take, as measured.
const BYTES_PER_RATE: usize = 60;
const BYTES_PER_STATE: usize = 300;
/// Iteration takes only positive vectors, so a multiple of a positive one is added, and its image taken off again. The
/// multiple is this much more than is needed. One above the next would drown the vector, so then its gains and losses
/// go apart, each with the last as its multiple.
const LIFT_MARGIN: f64 = 1.2;
const MOST_LIFT: f64 = 50.0;
const LEAST_LIFT: f64 = 0.1;
/// Empirical, and no part of what is accepted.
const SWEEPS_PER_SOLVE: f64 = 1000.0;

/// Of one more vector, in visits of a rate.
pub fn step_cost(problem: Problem) -> f64 {
    SWEEPS_PER_SOLVE * (problem.generator.rate_count() + 2 * problem.size()) as f64
}

pub fn solve(problem: Problem, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
    let solves_left = (budget / step_cost(problem) / band_count(questions) as f64) as usize;
    let precision = (settings.precision * SPARE_PRECISION).max(TIGHTEST_PRECISION);
    let inner = Settings { precision, monitor: &Silent, ..*settings };
    let outer = settings.beside(BYTES_PER_RATE * problem.generator.rate_count() + BYTES_PER_STATE * problem.size());
    by_bands(questions, |band| {
        let mut waiting = Restarted {
            problem,
            settings: inner,
            solves_left,
            chain: None,
            error: 0.0,
            lift: Vec::new(),
            lift_image: None,
        };
        march(problem, band, &mut waiting, &outer).into_iter().map(|marched| marched.estimate).collect()
    })
}

/// The distribution after an exponential time is the long run of a chain that is put back to its start after each.
struct Restarted<'a> {
    problem: Problem<'a>,
    settings: Settings<'a>,
    solves_left: usize,
    /// With the rate of the exponential time. State 0 is the pause before a start, and the first rate into each other
    /// state is from there.
    chain: Option<(Ctmc, f64)>,
    /// The worst of any solution so far, relative to each entry.
    error: f64,
    /// The first result, and its image at the present rate.
    lift: Vec<f64>,
    lift_image: Option<Vec<f64>>,
}

impl Waiting for Restarted<'_> {
    const METHOD: &'static str = "projection";
    const MOST_VECTORS: usize = 100;

    fn set_rate(&mut self, rate: f64) -> Option<()> {
        let (incoming, size) = (&self.problem.generator.incoming, self.problem.size());
        let ends: Vec<(u32, f64)> = (1..=size as u32).map(|state| (state, rate)).collect();
        let row = |state: usize| {
            let own = incoming.row(state).map(|(source, rate)| (source as u32 + 1, rate));
            [(0, rate / size as f64)].into_iter().chain(own).collect()
        };
        let mut matrix = CsrMatrix::from_rows([ends].into_iter().chain((0..size).map(row)));
        matrix.values = Values::Plain(matrix.values.iter().collect());
        let chain = Ctmc::from_incoming(matrix, vec![(0, 1.0)]).with_rate_error(self.problem.generator.rate_error);
        (self.chain, self.lift_image) = (Some((chain, rate)), None);
        Some(())
    }

    fn apply(&mut self, vector: &[f64]) -> Option<Vec<f64>> {
        if self.lift.is_empty() {
            self.lift = self.solve(vector, std::iter::repeat_n(1.0, vector.len()))?;
            return Some(self.lift.clone());
        }
        let ratios =
            || vector.iter().zip(&self.lift).filter(|pair| *pair.1 > LEAST_PRECISE).map(|(entry, lift)| entry / lift);
        let needed = -LIFT_MARGIN * ratios().fold(0.0, f64::min);
        if needed >= MOST_LIFT {
            let (gains, losses) = (
                self.lifted(vector, |entry| entry.max(0.0), LEAST_LIFT)?,
                self.lifted(vector, |entry| (-entry).max(0.0), LEAST_LIFT)?,
            );
            return Some(gains.into_iter().zip(losses).map(|(gain, loss)| gain - loss).collect());
        }
        let mut image = self.lifted(vector, |entry| entry, needed)?;
        if needed > 0.0 {
            let lift_image = self.lift_image.take().or_else(|| self.lifted(vector, |_| 0.0, 1.0))?;
            image.iter_mut().zip(&lift_image).for_each(|(entry, lift)| *entry -= needed * lift);
            self.lift_image = Some(lift_image);
        }
        Some(image)
    }

    /// They are the long run of the restarted chain with time reversed, which starts by the reward.
    fn leading_shares(&mut self, weights: &[f64], reward: &[f64]) -> Option<Vec<f64>> {
        self.solves_left = self.solves_left.checked_sub(1)?;
        let (generator, rate) = (self.problem.generator, self.chain.as_ref()?.1);
        let weight = |state: usize| weights[state].max(LEAST_PRECISE);
        let total = sum(weights.iter().zip(reward).map(|(weight, reward)| weight * reward)).max(LEAST_PRECISE);
        let moves_back = |state: usize| {
            let own = generator.incoming.row(state);
            let back = own.map(move |(source, rate)| (state + 1, source + 1, rate * (weight(source) / weight(state))));
            back.chain([(0, state + 1, rate * (weights[state] * reward[state] / total))])
        };
        let ends = generator
            .initial
            .iter()
            .map(|&(state, chance)| (state as usize + 1, 0, rate * chance / weight(state as usize)));
        let rates = (0..weights.len()).flat_map(moves_back).chain(ends);
        let rates = rates.map(|(from, to, rate)| (from as u32, to as u32, rate.max(FLUSHED)));
        let reversed = Ctmc::from_rates(weights.len() + 1, rates, vec![(0, 1.0)]);
        let guess =
            [1.0].into_iter().chain(weights.iter().zip(reward).map(|(own, reward)| own * (1.0 + reward))).collect();
        let solved = steady_state::refine(&reversed, guess, &Settings { precision: ROUGH_PRECISION, ..self.settings });
        solved.relative_error.is_finite().then(|| solved.probabilities[1..].to_vec())
    }

    fn error(&self) -> f64 {
        self.error
    }
}

impl Restarted<'_> {
    fn lifted(&mut self, vector: &[f64], part: fn(f64) -> f64, lift: f64) -> Option<Vec<f64>> {
        let start: Vec<f64> =
            vector.iter().zip(&self.lift).map(|(&entry, own)| (part(entry) + lift * own).max(0.0)).collect();
        let mass = sum(start.iter().copied());
        let shape: Vec<f64> =
            start.iter().zip(&self.lift).map(|(entry, own)| entry.max(f64::EPSILON * mass * own)).collect();
        self.solve(&start, shape.into_iter())
    }

    /// For a `start` with no negative entry. `shape` is a guess at the result, up to a factor.
    fn solve(&mut self, start: &[f64], shape: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
        self.solves_left = self.solves_left.checked_sub(1)?;
        let (mass, (chain, rate)) = (sum(start.iter().copied()), self.chain.as_mut()?);
        let CsrMatrix { offsets, values: Values::Plain(rates), .. } = &mut chain.incoming else { return None };
        for (entry, &first) in start.iter().zip(&offsets[1..]) {
            rates[first as usize] = (*rate * (entry / mass)).max(FLUSHED);
        }
        chain.exit_rates[0] = *rate;
        let mut guess: Vec<f64> = [0.0].into_iter().chain(shape).collect();
        guess[0] = guess.iter().sum();
        let solved = steady_state::refine(chain, guess, &self.settings);
        self.error = self.error.max(solved.relative_error);
        let scale = mass / sum(solved.probabilities[1..].iter().copied());
        (self.error < USELESS)
            .then(|| solved.probabilities[1..].iter().map(|probability| probability * scale).collect())
    }
}
