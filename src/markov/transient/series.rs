//! The mean of each reward after each step of a discrete chain.

use super::problem::{Question, SparseReward};
use crate::numeric::CompensatedSum;

/// What is kept of one reward, step by step.
#[derive(Clone, Default)]
pub struct Series {
    pub means: Vec<f64>,
    /// The sums of the means before each step, where they are wanted.
    pub totals: Vec<f64>,
    /// For a derivative, the sum of the sizes of the terms of a mean: at most in a step that is kept, and in all steps.
    pub largest_size: f64,
    pub total_size: f64,
    /// The first step whose mean is kept. Before it, none is computed unless totals are wanted.
    pub first: usize,
    total: CompensatedSum,
    wants_totals: bool,
}

/// A series for each of so many rewards. `first` gives the first step that a question looks at.
pub fn for_questions(rewards: usize, questions: &[Question], first: impl Fn(&Question) -> usize) -> Vec<Series> {
    let mut all = vec![Series { first: usize::MAX, ..Series::default() }; rewards];
    for question in questions {
        let series = &mut all[question.reward];
        series.first = series.first.min(first(question));
        series.wants_totals |= question.cumulative;
    }
    all
}

/// Notes the distribution after `step` steps, or its derivative. That comes with a bound on what went into it, as a
/// multiple of the distribution.
pub fn record(
    all: &mut [Series],
    rewards: &[SparseReward],
    step: usize,
    distribution: &[f64],
    derivative: Option<(&[f64], f64)>,
) {
    note(all, step, |reward| match derivative {
        None => rewards[reward].mean(distribution),
        Some((derivative, factor)) => {
            let (mean, size) = rewards[reward].mean(derivative);
            (mean, size + factor * rewards[reward].mean(distribution).0)
        }
    });
}

/// `mean_of` gives a reward's mean after `step` steps, and the sum of the sizes of its terms.
pub fn note(all: &mut [Series], step: usize, mean_of: impl Fn(usize) -> (f64, f64)) {
    for (reward, series) in all.iter_mut().enumerate().filter(|(_, series)| series.wants_totals || step >= series.first)
    {
        let (mean, size) = mean_of(reward);
        series.total_size += size;
        if step >= series.first {
            series.largest_size = series.largest_size.max(size);
            series.means.push(mean);
            series.totals.push(series.total());
        }
        series.total.add(mean);
    }
}

impl Series {
    /// The sum of all means so far.
    pub fn total(&self) -> f64 {
        self.total.value()
    }
}
