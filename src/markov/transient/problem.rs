//! A chain with non-negative rewards, and what is asked of it.

use crate::markov::{Ctmc, CtmcDerivative, Generator, Values, with_values};
use crate::numeric::{CompensatedSum, Estimate, sum};
use rayon::prelude::*;

/// The expected reward rate at a time, or its integral up to that time.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    pub reward: usize,
    pub time: f64,
    pub cumulative: bool,
}

/// States are in breadth-first order. With a `derivative`, the answers wanted are derivatives.
pub struct Problem<'a, G = Ctmc> {
    pub generator: &'a G,
    pub derivative: Option<&'a CtmcDerivative>,
    pub rewards: &'a [SparseReward],
}

/// The states that earn something, and what.
pub struct SparseReward {
    pub states: Vec<u32>,
    pub values: Values,
    pub largest: f64,
}

impl Question {
    /// What a reward rate of 1 comes to.
    pub fn duration(&self) -> f64 {
        if self.cumulative { self.time } else { 1.0 }
    }
}

pub fn horizon(questions: &[Question]) -> f64 {
    questions.iter().map(|question| question.time).fold(0.0, f64::max)
}

/// Times within this factor share the work of a stiff method.
const SHARED_RATIO: f64 = 3.0;

/// Answers the questions in groups of similar times.
pub fn by_bands(questions: &[Question], mut solve: impl FnMut(&[Question]) -> Vec<Estimate>) -> Vec<Estimate> {
    let answer = |band: Vec<usize>| {
        let estimates = solve(&band.iter().map(|&index| questions[index]).collect::<Vec<_>>());
        band.into_iter().zip(estimates)
    };
    let mut answers: Vec<(usize, Estimate)> = bands(questions).into_iter().flat_map(answer).collect();
    answers.sort_by_key(|answer| answer.0);
    answers.into_iter().map(|answer| answer.1).collect()
}

pub fn band_count(questions: &[Question]) -> usize {
    bands(questions).len()
}

/// The indices of the questions, in groups of similar times.
fn bands(questions: &[Question]) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..questions.len()).collect();
    order.sort_by(|&a, &b| questions[a].time.total_cmp(&questions[b].time));
    let mut bands: Vec<Vec<usize>> = Vec::new();
    for index in order {
        match bands.last_mut().filter(|band| questions[index].time <= SHARED_RATIO * questions[band[0]].time) {
            Some(band) => band.push(index),
            None => bands.push(vec![index]),
        }
    }
    bands
}

impl SparseReward {
    pub fn new(values: impl Iterator<Item = (u32, f64)>) -> Self {
        let mut states = Vec::new();
        let earned = values.filter(|entry| entry.1 != 0.0).inspect(|entry| states.push(entry.0));
        let values: Values = earned.map(|entry| entry.1).collect();
        Self { states, largest: values.largest(), values }
    }

    pub fn entries(&self) -> impl Iterator<Item = (u32, f64)> {
        self.states.iter().copied().zip(self.values.iter())
    }

    pub fn compensated_mean(&self, vector: &[f64]) -> f64 {
        sum(self.entries().map(|(state, value)| vector[state as usize] * value))
    }

    /// Its mean under a vector, and under the vector's sizes.
    pub fn mean(&self, vector: &[f64]) -> (f64, f64) {
        /// A piece is worth a thread. Their sums are added in order, so the threads do not show in the result.
        const PIECE: usize = 1 << 16;
        let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        with_values!(&self.values, |codes, decode| {
            let of_piece = |(states, codes): (&[u32], &[_])| {
                let terms = states.iter().zip(codes).map(|(&state, &code)| vector[state as usize] * decode(code));
                terms.map(|term| (term, term.abs())).fold((0.0, 0.0), add)
            };
            if codes.len() <= PIECE {
                return of_piece((&self.states, codes));
            }
            let pieces: Vec<_> = self.states.par_chunks(PIECE).zip(codes.par_chunks(PIECE)).map(of_piece).collect();
            pieces.into_iter().fold((0.0, 0.0), add)
        })
    }
}

impl<G> Clone for Problem<'_, G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for Problem<'_, G> {}

impl<'a, G: Generator> Problem<'a, G> {
    pub fn stored(self) -> Option<Problem<'a>> {
        Some(Problem { generator: self.generator.stored()?, derivative: self.derivative, rewards: self.rewards })
    }

    pub fn size(self) -> usize {
        self.generator.size()
    }

    /// The answer, if it needs no solver.
    pub fn evident(self, question: Question) -> Option<Estimate> {
        let reward = &self.rewards[question.reward];
        let is_constant = reward.states.len() == self.size() && reward.values.constant().is_some();
        if reward.states.is_empty() || question.duration() == 0.0 || (is_constant && self.derivative.is_some()) {
            return Some(Estimate::exact(0.0));
        }
        if is_constant {
            return Some(Estimate::exact(reward.largest).times(question.duration()));
        }
        if question.time > 0.0 && self.generator.rate_count() > 0 {
            return None;
        }
        let (mean, size) = reward.mean(&self.initial_derivative().unwrap_or_else(|| self.initial()));
        let starts = self.generator.initial().len();
        let is_certain = self.derivative.is_none() && starts == 1;
        let rounding = if is_certain { 0.0 } else { self.generator.rate_error() + (1 + starts) as f64 * f64::EPSILON };
        Some(Estimate::bounded(mean, size * rounding).times(question.duration()))
    }

    pub fn initial(self) -> Vec<f64> {
        self.spread(self.generator.initial().iter().map(|start| start.1))
    }

    pub fn initial_derivative(self) -> Option<Vec<f64>> {
        self.derivative.map(|moved| self.spread(moved.initial.iter().copied()))
    }

    /// Adds `factor` times x Q' to `derivative`. Gives the sum of the sizes of what was added.
    pub fn displace(self, vector: &[f64], factor: f64, derivative: &mut [f64]) -> f64 {
        let Some(moved) = self.derivative else { return 0.0 };
        let (mut entry, mut size) = (0, CompensatedSum::default());
        self.generator.visit(0..self.size(), |source, target, _| {
            let flow = factor * vector[source] * moved.rates.get(entry);
            derivative[target] += flow;
            derivative[source] -= flow;
            size.add(2.0 * flow.abs());
            entry += 1;
        });
        size.value()
    }

    /// A vector with these entries for the initial states.
    fn spread(self, entries: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut vector = vec![0.0; self.size()];
        self.generator.initial().iter().zip(entries).for_each(|(start, entry)| vector[start.0 as usize] += entry);
        vector
    }
}
