//! The matrix exponential of a small stiff chain, by scaling and squaring with only positive terms.
//!
//! Rows are scaled back to a sum of 1 after each squaring, so a leak of 1e-20 for each short step keeps its digits.

use super::problem::{Problem, Question};
use crate::markov::Generator;
use crate::numeric::underflow::{FLOOR, flushed};
use crate::numeric::{Estimate, Poisson};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

/// Jumps within one short step, which is expected to hold a quarter of one.
const TERMS: usize = 16;

/// The matrices that are held at once.
const MATRICES: usize = 5;

/// In visits of a rate, which take as long as twelve dense multiplications. Infinite where it cannot be used.
pub fn cost(problem: Problem, questions: &[Question], memory: usize) -> f64 {
    if problem.derivative.is_some() || MATRICES * size_of::<f64>() * problem.size().pow(2) >= memory {
        return f64::INFINITY;
    }
    let mut times: Vec<f64> = questions.iter().map(|question| question.time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let size = problem.size() as f64;
    // The time of one dense product in visits of a rate, as measured.
    let product = size.powi(3) / 12.0 + 4.0 * size * size + 200.0;
    times.into_iter().map(|time| product * f64::from(TERMS as u32 + squarings(problem, time))).sum()
}

pub fn solve(problem: Problem, questions: &[Question]) -> Vec<Estimate> {
    let mut solved: Vec<(f64, [Vec<f64>; 2])> = Vec::new();
    let estimate = |question: &Question| {
        let known = solved.iter().position(|entry| entry.0 == question.time).unwrap_or_else(|| {
            solved.push((question.time, at_time(problem, question.time)));
            solved.len() - 1
        });
        let (reward, duration) = (&problem.rewards[question.reward], question.duration());
        let mean = reward.mean(&solved[known].1[usize::from(question.cumulative)]).0;
        // A mean that has decayed by a factor magnifies errors in the rates by the logarithm of that factor.
        let roundings =
            f64::from(TERMS as u32 + squarings(problem, question.time)) * (4.0 + (problem.size() as f64).sqrt());
        let relative = (roundings * f64::EPSILON + 8.0 * problem.generator.rate_error)
            * (2.0 + (reward.largest / mean).min(f64::MAX).ln());
        Estimate::new(mean * duration, (relative * mean + FLOOR * reward.largest) * duration, "squaring")
    };
    questions.iter().map(estimate).collect()
}

/// Enough that even a path through every state has few jumps in each short step.
fn squarings(problem: Problem, time: f64) -> u32 {
    (problem.generator.fastest_rate().log2() + time.log2()).max((problem.size() as f64).log2()).ceil() as u32 + 2
}

/// The distribution at the time, and its mean up to then.
fn at_time(problem: Problem, time: f64) -> [Vec<f64>; 2] {
    let (chain, rate, squarings) = (problem.generator, problem.generator.fastest_rate(), squarings(problem, time));
    let size = chain.size();
    let jumps = (0..squarings).fold(time, |time, _| time / 2.0) * rate;
    let poisson = Poisson::new(jumps);
    let mut jump =
        Mat::from_fn(size, size, |from, to| if from == to { (rate - chain.exit_rate(from)) / rate } else { 0.0 });
    chain.visit(0..size, |from, to, its_rate| jump[(from, to)] += its_rate / rate);

    let initial = problem.initial();
    let mut power = Mat::<f64>::identity(size, size);
    let (mut step, mut mean) = (Mat::zeros(size, size), Mat::zeros(1, size));
    let start = Mat::from_fn(1, size, |_, state| initial[state]);
    for count in 0..TERMS {
        step += faer::Scale(poisson.exactly(count)) * &power;
        mean += faer::Scale(poisson.above(count) / jumps) * product(&start, &power);
        power = product(&power, &jump);
    }
    for _ in 0..squarings {
        mean = faer::Scale(0.5) * (&mean + product(&mean, &step));
        step = product(&step, &step);
    }
    [product(&start, &step), mean].map(|row| row.row(0).iter().copied().collect())
}

/// Of two matrices whose rows sum to 1.
fn product(a: &Mat<f64>, b: &Mat<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(&mut product, Accum::Replace, a, b, 1.0, Par::Seq);
    let mut totals = vec![0.0; a.nrows()];
    (0..b.ncols()).for_each(|column| {
        totals.iter_mut().zip(product.col_as_slice(column)).for_each(|(total, entry)| *total += entry)
    });
    for column in 0..b.ncols() {
        product
            .col_as_slice_mut(column)
            .iter_mut()
            .zip(&totals)
            .for_each(|(entry, total)| *entry = flushed(*entry) / total);
    }
    product
}
