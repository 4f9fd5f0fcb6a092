//! A method for stiff chains, whose cost does not grow with rate × horizon.
//!
//! One subtraction-free elimination gives the distribution after an exponential time, and k solves give it after an
//! Erlang time of k such phases. Each of these means is accurate in relative terms, and `inversion` reads the answer
//! off them.

use super::inversion::{self, Means};
use super::problem::{Problem, Question};
use super::series;
use crate::diagnostic::Silent;
use crate::markov::elimination::EliminationPlan;
use crate::markov::{CsrMatrix, Settings, ValuesBuilder};
use crate::numeric::underflow::flushed;
use crate::numeric::{Estimate, sum};

/// The problem's chain with one more state, which every state leaks into.
pub struct Resolvent<'a> {
    problem: Problem<'a>,
    plan: EliminationPlan,
}

impl<'a> Resolvent<'a> {
    pub fn new(problem: Problem<'a>, most_work: f64, memory: usize) -> Option<Self> {
        EliminationPlan::new(&leaking(problem, 1.0), Some(problem.size()), most_work, memory)
            .map(|plan| Self { problem, plan })
    }

    /// For a run with so many phases, in visits of a rate.
    pub fn cost(&self, phases: usize) -> f64 {
        self.plan.work() / 10.0 + (200 + 3 * phases) as f64 * (self.plan.stored() + 10 * self.problem.size()) as f64
    }

    /// Stops raising the number of phases where a run would cost more than `budget`.
    pub fn solve(&self, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
        inversion::by_bands(questions, |band| {
            let affordable = |phases| self.cost(phases) <= budget;
            let (estimates, phases) =
                inversion::invert(self.problem, band, settings.precision, "resolvent", affordable, |rate, steps| {
                    self.means(band, rate, steps, settings)
                });
            settings.monitor.explain(&format!("resolvent: {phases} phases on {} states", self.problem.size()));
            estimates
        })
    }

    fn means(&self, questions: &[Question], rate: f64, steps: usize, settings: &Settings) -> Option<Means> {
        let problem = self.problem;
        let size = problem.size();
        let factors = self.plan.factor(&leaking(problem, rate), true, &Silent).ok()?;
        // The mass is known, so rounding is not let change it.
        let advance = |vector: &mut Vec<f64>, shape: Option<&[f64]>| {
            vector.push(0.0);
            factors.solve(vector);
            vector.pop();
            let total = sum(vector.iter().copied());
            match shape {
                None => vector.iter_mut().for_each(|entry| *entry = flushed(*entry / total)),
                Some(shape) => {
                    vector.iter_mut().zip(shape).for_each(|(entry, share)| *entry = (*entry - total * share) * rate)
                }
            }
        };
        let mut all = series::for_questions(problem.rewards.len(), questions, |_| 0);
        let (mut vector, mut derivative, mut displaced) = (problem.initial(), problem.initial_derivative(), 0.0);
        for step in 0..steps {
            let moved = derivative.as_deref().map(|derivative| (derivative, displaced / (1 + step) as f64));
            series::record(&mut all, problem.rewards, step, &vector, moved);
            advance(&mut vector, None);
            if let Some(derivative) = &mut derivative {
                displaced += problem.displace(&vector, 1.0 / rate, derivative);
                advance(derivative, Some(&vector));
            }
            if size > 10_000 {
                settings.monitor.progress("implicit steps", step as u64, Some(steps as u64));
            }
        }
        let rounding = (f64::EPSILON + problem.generator.rate_error) * (steps as f64 + self.plan.depth() as f64);
        Some(Means { series: all, rounding })
    }
}

fn leaking(problem: Problem, rate: f64) -> CsrMatrix {
    let (incoming, size) = (&problem.generator.incoming, problem.size());
    let mut values = ValuesBuilder::default();
    values.append(&incoming.values);
    (0..size).for_each(|_| values.push(rate));
    let columns: Vec<u32> = incoming.columns.iter().copied().chain(0..size as u32).collect();
    CsrMatrix {
        offsets: incoming.offsets.iter().copied().chain([columns.len() as u32]).collect(),
        columns,
        values: values.finish(),
    }
}
