//! A method for stiff chains, whose cost does not grow with rate × horizon.
//!
//! One subtraction-free elimination gives the distribution after an exponential time, and k solves give it after an
//! Erlang time of k such phases. Each of these means is accurate in relative terms, and `inversion` reads the answer
//! off them.

use super::inversion::{self, Means};
use super::problem::Problem;
use super::{Question, series};
use crate::diagnostic::Silent;
use crate::markov::elimination::Plan;
use crate::markov::{Estimate, Settings, SparseMatrix, sum};

/// The problem's chain with one more state, which every state leaks into.
pub struct Resolvent<'a> {
    problem: &'a Problem<'a>,
    plan: Plan,
}

impl<'a> Resolvent<'a> {
    pub fn new(problem: &'a Problem<'a>, most_work: f64, memory: usize) -> Option<Self> {
        Plan::new(&leaking(problem, 1.0), Some(problem.chain.size()), most_work, memory)
            .map(|plan| Self { problem, plan })
    }

    /// For a run with so many phases, in visits of a rate.
    pub fn cost(&self, phases: usize) -> f64 {
        self.plan.work() / 10.0
            + (200 + 3 * phases) as f64 * (self.plan.stored() + 10 * self.problem.chain.size()) as f64
    }

    /// Stops raising the number of phases where a run would cost more than `budget`.
    pub fn solve(&self, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
        inversion::by_bands(questions, |band| {
            let affordable = |phases| self.cost(phases) <= budget;
            let (estimates, phases) =
                inversion::invert(self.problem, band, settings.precision, "resolvent", affordable, |pace, steps| {
                    self.means(band, pace, steps, settings)
                });
            settings.monitor.explain(&format!("resolvent: {phases} phases on {} states", self.problem.chain.size()));
            estimates
        })
    }

    fn means(&self, questions: &[Question], pace: f64, steps: usize, settings: &Settings) -> Option<Means> {
        let problem = self.problem;
        let size = problem.chain.size();
        let factors = self.plan.factor(&leaking(problem, pace), true, &Silent).ok()?;
        // The mass is known, so rounding is not let change it.
        let advance = |vector: &mut Vec<f64>, shape: Option<&[f64]>| {
            vector.push(0.0);
            factors.solve(vector);
            vector.pop();
            let total = sum(vector.iter().copied());
            match shape {
                None => vector
                    .iter_mut()
                    .for_each(|entry| *entry = if *entry < 1e-300 * total { 0.0 } else { *entry / total }),
                Some(shape) => {
                    vector.iter_mut().zip(shape).for_each(|(entry, share)| *entry = (*entry - total * share) * pace)
                }
            }
        };
        let mut all = series::for_questions(problem, questions, |_| 0);
        let (mut vector, mut slope, mut displaced) =
            (problem.initial(false), problem.slope.as_ref().map(|_| problem.initial(true)), 0.0);
        for step in 0..steps {
            series::record(
                &mut all,
                problem,
                step,
                slope.as_ref().unwrap_or(&vector),
                slope.as_ref().map(|_| (&vector[..], displaced / (1 + step) as f64)),
            );
            advance(&mut vector, None);
            if let Some(slope) = &mut slope {
                displaced += problem.displace(&vector, 1.0 / pace, slope);
                advance(slope, Some(&vector));
            }
            if size > 10_000 {
                settings.monitor.progress("implicit steps", step as u64, Some(steps as u64));
            }
        }
        let rounding = (f64::EPSILON + problem.chain.rate_error) * (steps as f64 + self.plan.depth() as f64);
        Some(Means { series: all, rounding })
    }
}

fn leaking(problem: &Problem, rate: f64) -> SparseMatrix {
    let (incoming, size) = (&problem.chain.incoming, problem.chain.size());
    let mut values = crate::markov::ValuesBuilder::default();
    values.append(&incoming.values);
    (0..size).for_each(|_| values.push(rate));
    let columns: Vec<u32> = incoming.columns.iter().copied().chain(0..size as u32).collect();
    SparseMatrix {
        offsets: incoming.offsets.iter().copied().chain([columns.len() as u32]).collect(),
        columns,
        values: values.finish(),
    }
}
