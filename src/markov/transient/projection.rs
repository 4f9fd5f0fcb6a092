//! A method for stiff chains that are too connected to eliminate.
//!
//! Let A map a distribution to the one after an exponential time, a tenth of the horizon on average. A wipes out the
//! fast modes, so a few steps of Arnoldi's method on A span all that is left by the horizon (shift and invert: van den
//! Eshof and Hochbruck, 2006). In that small space Erlang phases of any rate are cheap, and `inversion` reads the
//! answer off them. The error is estimated from how the answer moves as the space grows.

use super::inversion::{self, Means};
use super::problem::{Problem, Question};
use super::series;
use crate::diagnostic::Silent;
use crate::markov::{CsrMatrix, Ctmc, Generator, Settings, Values, steady_state};
use crate::numeric::underflow::{FLUSHED, LEAST_PRECISE, LEAST_UNDISTURBED};
use crate::numeric::{Estimate, sum};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat};

const METHOD: &str = "projection";
const MOST_VECTORS: usize = 40;
const PHASES_PER_HORIZON: f64 = 10.0;

/// Of one more vector, in visits of a rate.
pub fn step_cost(problem: Problem) -> f64 {
    1000.0 * (problem.generator.rate_count() + 2 * problem.size()) as f64
}

pub fn solve(problem: Problem, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
    let affordable = budget / step_cost(problem) / inversion::band_count(questions) as f64;
    let spare = settings.memory.saturating_sub(60 * problem.generator.rate_count() + 300 * problem.size());
    let most_vectors = MOST_VECTORS.min(affordable as usize).min(spare / (8 * problem.size()));
    inversion::by_bands(questions, |band| {
        let unknown = || {
            vec![
                Estimate::unknown("the chain is stiff, too connected to eliminate, and has too many slow modes");
                band.len()
            ]
        };
        (most_vectors > 0).then(|| solve_band(problem, band, most_vectors, settings)).flatten().unwrap_or_else(unknown)
    })
}

fn solve_band(problem: Problem, band: &[Question], most_vectors: usize, settings: &Settings) -> Option<Vec<Estimate>> {
    let inner = Settings { precision: (settings.precision * 1e-3).max(1e-13), monitor: &Silent, ..*settings };
    let mut space = Space::new(problem, band, Waiting::new(problem, PHASES_PER_HORIZON / band[0].time), &inner)?;
    let mut earlier: Vec<Vec<Estimate>> = Vec::new();
    let mut best = None;
    while earlier.len() < most_vectors {
        settings.monitor.progress("slow modes", earlier.len() as u64, None);
        let Some(is_whole) = space.grow(&inner) else { break };
        let now = inversion::invert(
            problem,
            band,
            settings.precision / 2.0,
            METHOD,
            |phases| phases < 5000,
            |rate, steps| Some(space.means(band, rate, steps)),
        )
        .0;
        let judged = |(index, estimate): (usize, &Estimate)| {
            let moves: Vec<f64> =
                earlier.iter().rev().take(2).map(|before| (before[index].value - estimate.value).abs()).collect();
            // One small move can be chance, so it counts only if it is very small.
            let moved = match moves[..] {
                _ if is_whole => 0.0,
                [last, before] if (last + before).is_finite() => (last + before).min(100.0 * last),
                _ => f64::INFINITY,
            };
            let error = estimate.error + moved + 30.0 * space.waiting.error * estimate.value.abs();
            Estimate { error: if error < 1e-3 * estimate.value { error } else { f64::INFINITY }, ..estimate.clone() }
        };
        let estimates = best.insert(now.iter().enumerate().map(judged).collect::<Vec<_>>());
        earlier.push(now);
        if is_whole || estimates.iter().all(|estimate| estimate.meets(settings.precision)) {
            break;
        }
    }
    settings.monitor.explain(&format!("projection: {} slow modes of {} states", earlier.len(), problem.size()));
    best.filter(|estimates| estimates.iter().any(|estimate| estimate.error.is_finite()))
}

/// The map A. It is the long run of a chain that is put back to its start at the end of each exponential time.
struct Waiting {
    /// State 0 is the pause before a start. The first rate into each other state is from there.
    chain: Ctmc,
    rate: f64,
    /// The worst of any solution so far, relative to each entry.
    error: f64,
}

impl Waiting {
    fn new(problem: Problem, rate: f64) -> Self {
        let (incoming, size) = (&problem.generator.incoming, problem.size());
        let ends: Vec<(u32, f64)> = (1..=size as u32).map(|state| (state, rate)).collect();
        let row = |state: usize| {
            [(0, rate / size as f64)]
                .into_iter()
                .chain(incoming.row(state).map(|(source, rate)| (source as u32 + 1, rate)))
                .collect()
        };
        let mut matrix = CsrMatrix::from_rows([ends].into_iter().chain((0..size).map(row)));
        matrix.values = Values::Plain(matrix.values.iter().collect());
        Self {
            chain: Ctmc { rate_error: problem.generator.rate_error, ..Ctmc::from_incoming(matrix, vec![(0, 1.0)]) },
            rate,
            error: 0.0,
        }
    }

    /// For a `start` with no negative entry. `shape` is a guess at the result, up to a factor.
    fn apply(&mut self, start: &[f64], shape: impl Iterator<Item = f64>, settings: &Settings) -> Option<Vec<f64>> {
        let mass = sum(start.iter().copied());
        let CsrMatrix { offsets, values: Values::Plain(rates), .. } = &mut self.chain.incoming else { return None };
        start
            .iter()
            .zip(&offsets[1..])
            .for_each(|(entry, &first)| rates[first as usize] = (self.rate * (entry / mass)).max(FLUSHED));
        self.chain.exit_rates[0] = self.rate;
        let mut guess: Vec<f64> = [0.0].into_iter().chain(shape).collect();
        guess[0] = guess.iter().sum();
        let solved = steady_state::refine(&self.chain, guess, settings);
        self.error = self.error.max(solved.relative_error);
        let scale = mass / sum(solved.probabilities[1..].iter().copied());
        (self.error < 1e-4).then(|| solved.probabilities[1..].iter().map(|probability| probability * scale).collect())
    }
}

/// The span of the start after 1, 2, … exponential times.
struct Space<'a> {
    problem: Problem<'a>,
    waiting: Waiting,
    /// The start after one, and after two.
    first: Vec<f64>,
    second: Vec<f64>,
    /// Of each state in the inner product, so that a rare state which earns a reward counts as much as a likely one.
    scales: Vec<f64>,
    basis: Vec<Vec<f64>>,
    first_length: f64,
    /// What A makes of each vector of the basis, in that basis.
    images: Vec<Vec<f64>>,
    /// For each vector of the basis, the mean of each reward.
    rewards: Vec<Vec<f64>>,
}

impl<'a> Space<'a> {
    fn new(problem: Problem<'a>, band: &[Question], mut waiting: Waiting, settings: &Settings) -> Option<Self> {
        let first = waiting.apply(&problem.initial(), std::iter::repeat_n(1.0, problem.size()), settings)?;
        let mut shares = first.clone();
        for reward in band.iter().map(|question| &problem.rewards[question.reward]) {
            let mean = Some(reward.mean(&first).0).filter(|&mean| mean > LEAST_UNDISTURBED * reward.largest)?;
            reward.entries().for_each(|(state, value)| {
                shares[state as usize] = shares[state as usize].max(first[state as usize] * value / mean)
            });
        }
        let scales = shares
            .iter()
            .zip(&first)
            .map(|(share, &chance)| if chance > LEAST_PRECISE { share.sqrt() / chance } else { 0.0 })
            .collect();
        let mut space = Self {
            problem,
            waiting,
            first,
            second: Vec::new(),
            scales,
            basis: Vec::new(),
            first_length: 0.0,
            images: Vec::new(),
            rewards: Vec::new(),
        };
        space.first_length = space.add(space.first.clone());
        Some(space)
    }

    /// Takes one step of Arnoldi's method. Tells whether A leads out of the space no more than its own error does.
    fn grow(&mut self, settings: &Settings) -> Option<bool> {
        let mut next = self.image_of_last(settings)?;
        let mut image = vec![0.0; self.basis.len()];
        // Twice is enough for orthogonality.
        for (index, vector) in self.basis.iter().enumerate().cycle().take(2 * self.basis.len()) {
            let along = self.inner(&next, vector);
            next.iter_mut().zip(vector).for_each(|(entry, own)| *entry -= along * own);
            image[index] += along;
        }
        let beyond = self.add(next);
        image.push(beyond);
        self.images.push(image);
        let is_whole = beyond <= settings.precision;
        self.waiting.error = self.waiting.error.max(if is_whole { 10.0 * beyond } else { 0.0 });
        Some(is_whole)
    }

    /// Iteration takes only positive vectors, so a multiple of the first is added, and its image taken off again.
    fn image_of_last(&mut self, settings: &Settings) -> Option<Vec<f64>> {
        const MOST_LIFT: f64 = 50.0;
        let pairs = || self.basis[self.basis.len() - 1].iter().zip(&self.first);
        let needed = pairs()
            .map(|(entry, &chance)| if chance > LEAST_PRECISE { -1.2 * entry / chance } else { 0.0 })
            .fold(0.0, f64::max);
        let mut lifted = |sign: f64, least: f64, lift: f64| {
            let start: Vec<f64> =
                pairs().map(|(entry, chance)| ((sign * entry).max(least) + lift * chance).max(0.0)).collect();
            self.waiting.apply(&start, start.iter().copied(), settings)
        };
        if self.second.is_empty() {
            self.second = lifted(0.0, 0.0, 1.0)?;
            return Some(self.second.iter().map(|chance| chance / self.first_length).collect());
        }
        // Too great a lift would drown the vector, so then its gains and losses go apart.
        let (gains, losses) = match needed {
            ..MOST_LIFT => {
                (lifted(1.0, f64::NEG_INFINITY, needed)?, self.second.iter().map(|chance| needed * chance).collect())
            }
            _ => (lifted(1.0, 0.0, 0.1)?, lifted(-1.0, 0.0, 0.1)?),
        };
        Some(gains.into_iter().zip(losses).map(|(gain, loss)| gain - loss).collect())
    }

    /// Gives the length that the vector had.
    fn add(&mut self, mut vector: Vec<f64>) -> f64 {
        let length = self.inner(&vector, &vector).sqrt();
        vector.iter_mut().for_each(|entry| *entry /= length);
        self.rewards.push(self.problem.rewards.iter().map(|reward| reward.mean(&vector).0).collect());
        self.basis.push(vector);
        length
    }

    fn inner(&self, a: &[f64], b: &[f64]) -> f64 {
        sum(a.iter().zip(b).zip(&self.scales).map(|((a, b), scale)| (a * scale) * (b * scale)))
    }

    /// A phase of rate s is s A / (σ + (s - σ) A), where σ is the rate of A.
    fn means(&self, band: &[Question], rate: f64, steps: usize) -> Means {
        let (size, shift) = (self.images.len(), self.waiting.rate);
        let small = Mat::from_fn(size, size, |row, column| self.images[column].get(row).copied().unwrap_or(0.0));
        let divide = (Mat::<f64>::identity(size, size) * (shift / rate) + &small * (1.0 - shift / rate))
            .partial_piv_lu()
            .inverse();
        let phase = &divide * &small;
        let mut series = series::for_questions(self.problem.rewards.len(), band, |_| 0);
        // No question reads the mean after no phase.
        series::note(&mut series, 0, |_| (0.0, 0.0));
        let mut vector: Col<f64> = divide.col(0) * self.first_length;
        for step in 1..steps {
            series::note(&mut series, step, |reward| {
                (vector.iter().zip(&self.rewards).map(|(part, means)| part * means[reward]).sum(), 0.0)
            });
            vector = &phase * &vector;
        }
        Means { series, rounding: f64::EPSILON * steps as f64 }
    }
}
