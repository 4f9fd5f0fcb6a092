//! The mean of each reward after each step of a discrete chain.

use super::Question;
use super::problem::Problem;

/// What is kept of one reward, step by step.
#[derive(Clone, Default)]
pub struct Series {
    pub means: Vec<f64>,
    /// The sums of the means before each step, where they are wanted.
    pub totals: Vec<f64>,
    /// For a derivative, the sum of the sizes of the terms of a mean, at most so far and in all.
    pub size: (f64, f64),
    pub wanted: bool,
    /// The first step whose mean is kept. Before it, none is computed unless totals are wanted.
    pub first: usize,
    total: (f64, f64),
    sums: bool,
}

/// `first` gives the first step that a question looks at.
pub fn for_questions(problem: &Problem, questions: &[Question], first: impl Fn(&Question) -> usize) -> Vec<Series> {
    let mut all = vec![Series { first: usize::MAX, ..Series::default() }; problem.rewards.len()];
    for question in questions {
        let series = &mut all[question.reward];
        (series.wanted, series.first, series.sums) =
            (true, series.first.min(first(question)), series.sums || question.cumulative);
    }
    all
}

/// Notes the vector after `step` steps. `gross` is the distribution, and a bound on the slope as a multiple of it.
pub fn record(all: &mut [Series], problem: &Problem, step: usize, vector: &[f64], gross: Option<(&[f64], f64)>) {
    note(all, step, |reward| {
        let reward = &problem.rewards[reward];
        let (mean, size) = reward.mean(vector);
        (mean, size + gross.map_or(0.0, |(distribution, factor)| factor * reward.mean(distribution).0))
    });
}

/// `mean_of` gives a reward's mean after `step` steps, and the sum of the sizes of its terms.
pub fn note(all: &mut [Series], step: usize, mean_of: impl Fn(usize) -> (f64, f64)) {
    for (reward, series) in
        all.iter_mut().enumerate().filter(|(_, series)| series.wanted && (series.sums || step >= series.first))
    {
        let (mean, size) = mean_of(reward);
        series.size.1 += size;
        if step >= series.first {
            series.size.0 = series.size.0.max(size);
            series.means.push(mean);
            series.totals.push(series.total.0 + series.total.1);
        }
        series.total = crate::markov::add_compensated(series.total, mean);
    }
}

impl Series {
    /// The sum of all means so far.
    pub fn total(&self) -> f64 {
        self.total.0 + self.total.1
    }
}
