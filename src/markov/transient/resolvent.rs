//! A method for stiff chains, whose cost does not grow with rate × horizon.
//!
//! One subtraction-free elimination gives the distribution after an exponential time, which is all that `marching`
//! needs. Its error is relative to the distribution as a whole. For a far smaller answer, and for a derivative, k
//! solves give the distribution after an Erlang time of k phases. Each of these means is accurate in relative terms,
//! and `inversion` reads the answer off them. That stands only where the marching agrees, or has found no swing that
//! the blur would hide.

use super::inversion::{self, Means};
use super::marching::march;
use super::problem::{Problem, Question, by_bands};
use super::series;
use super::waiting::{Marched, Waiting};
use crate::diagnostic::Silent;
use crate::markov::elimination::{EliminationPlan, Factors};
use crate::markov::{CsrMatrix, Settings, ValuesBuilder};
use crate::numeric::underflow::flushed;
use crate::numeric::{Estimate, sum};

const METHOD: &str = "resolvent";
const SWINGS: &str = "the chain is stiff, and its distribution changes too sharply in time";
/// A derivative may be far smaller than its measure, and magnifies a swing. So one is sought down to this part of the
/// distribution, which is near the least that can be told, whatever the precision.
const SMOOTH_DERIVATIVE: f64 = 1e-11;

/// More phases are not spent only to rule out a swing: for a value, and for a derivative, which differences may give
/// sooner. Those cannot reach every precision, though, so a derivative may also take what costs some seconds.
const MOST_PHASES_FOR_SWINGS: (f64, f64) = (4000.0, 450.0);
const COST_FOR_SWINGS: f64 = 1e10;

/// As measured, one visit of a rate takes as long as so many multiplications of an elimination. Setting one up takes
/// as long as so many solves, and a solve so many visits for each number that is stored and for each state.
const MULTIPLICATIONS_PER_VISIT: f64 = 10.0;
const SOLVES_PER_SETUP: f64 = 70.0;
const VISITS_PER_STATE: usize = 10;
/// A run makes so many solves for each of its phases, with the coarser runs before it.
const SOLVES_PER_PHASE: f64 = 3.0;
/// A solve on so many states takes long enough for its progress to be worth showing.
const SLOW_SOLVE: usize = 10_000;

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
        self.setup_cost() + (2.0 * SOLVES_PER_SETUP + SOLVES_PER_PHASE * phases as f64) * self.solve_cost()
    }

    /// Gives up on a group of similar times where that would cost more than `budget`.
    pub fn solve(&self, questions: &[Question], budget: f64, settings: &Settings) -> Vec<Estimate> {
        by_bands(questions, |band| {
            let mut waiting = Eliminated { resolvent: self, factors: None, bias: None, budget };
            let is_derivative = self.problem.derivative.is_some();
            let precision = if is_derivative { settings.precision.min(SMOOTH_DERIVATIVE) } else { settings.precision };
            let marched = march(self.problem, band, &mut waiting, &Settings { precision, ..*settings });
            drop(waiting);
            let phases_for = |marched: &Marched| inversion::phases_to_show(marched.radians);
            let affordable = COST_FOR_SWINGS.min(budget) / (SOLVES_PER_PHASE * self.solve_cost());
            let most_phases =
                if is_derivative { affordable.max(MOST_PHASES_FOR_SWINGS.1) } else { MOST_PHASES_FOR_SWINGS.0 };
            let is_needed = |marched: &&Marched| match is_derivative {
                true => phases_for(marched) <= most_phases,
                false => !marched.estimate.meets(settings.precision) && marched.estimate.error.is_finite(),
            };
            let needed = || marched.iter().filter(is_needed);
            let (inverted, phases) = if needed().next().is_some() {
                let least = needed().map(phases_for).filter(|&phases| phases <= most_phases);
                self.inverted(band, least.fold(0.0, f64::max), budget, settings)
            } else {
                (vec![Estimate::unknown(SWINGS); band.len()], 0)
            };
            let judged = |(marched, inverted): (Marched, Estimate)| {
                let is_smooth = phases_for(&marched) <= phases as f64;
                confirmed(marched.estimate, inverted, is_smooth, is_derivative)
            };
            marched.into_iter().zip(inverted).map(judged).collect()
        })
    }

    /// With the phases that it took.
    fn inverted(&self, band: &[Question], least: f64, budget: f64, settings: &Settings) -> (Vec<Estimate>, usize) {
        let affordable = |phases| self.cost(phases) <= budget;
        let means = |rate, steps| self.means(band, rate, steps, settings);
        let inverted = inversion::invert(self.problem, band, settings.precision, least, METHOD, affordable, means);
        settings.monitor.explain(&format!("resolvent: {} phases on {} states", inverted.1, self.problem.size()));
        inverted
    }

    fn setup_cost(&self) -> f64 {
        self.plan.work() / MULTIPLICATIONS_PER_VISIT + SOLVES_PER_SETUP * self.solve_cost()
    }

    fn solve_cost(&self) -> f64 {
        (self.plan.stored() + VISITS_PER_STATE * self.problem.size()) as f64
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
            if size > SLOW_SOLVE {
                settings.monitor.progress("implicit steps", step as u64, Some(steps as u64));
            }
        }
        let rounding = (f64::EPSILON + problem.generator.rate_error) * (steps as f64 + self.plan.depth() as f64);
        Some(Means { series: all, rounding })
    }
}

/// The better of the two, as far as the marching bears the inversion out.
fn confirmed(marched: Estimate, inverted: Estimate, is_smooth: bool, is_derivative: bool) -> Estimate {
    let inverted = match (is_smooth, is_derivative) {
        (true, true) => return inverted,
        (false, true) => return Estimate::unknown(SWINGS),
        (true, false) => inverted,
        (false, false) => Estimate { error: inverted.error + 2.0 * (inverted.value - marched.value).abs(), ..inverted },
    };
    if inverted.error < marched.error && marched.error.is_finite() { inverted } else { marched }
}

struct Eliminated<'a> {
    resolvent: &'a Resolvent<'a>,
    /// With the rate of the exponential time.
    factors: Option<(Factors<'a>, f64)>,
    /// How far the first solve at that rate, which is of a distribution, failed to keep its mass.
    bias: Option<f64>,
    budget: f64,
}

impl Eliminated<'_> {
    fn spend(&mut self, cost: f64) -> Option<()> {
        self.budget -= cost;
        (self.budget >= 0.0).then_some(())
    }
}

impl Waiting for Eliminated<'_> {
    const METHOD: &'static str = METHOD;
    const MOST_VECTORS: usize = 300;

    fn set_rate(&mut self, rate: f64) -> Option<()> {
        (self.factors, self.bias) = (None, None);
        self.spend(self.resolvent.setup_cost())?;
        let factors = self.resolvent.plan.factor(&leaking(self.resolvent.problem, rate), true, &Silent).ok()?;
        self.factors = Some((factors, rate));
        Some(())
    }

    fn apply(&mut self, vector: &[f64]) -> Option<Vec<f64>> {
        self.spend(self.resolvent.solve_cost())?;
        let (factors, rate) = self.factors.as_ref()?;
        let mut times: Vec<f64> = vector.iter().copied().chain([0.0]).collect();
        factors.solve(&mut times);
        times.pop();
        times.iter_mut().for_each(|time| *time *= rate);
        self.bias.get_or_insert_with(|| (sum(times.iter().copied()) / sum(vector.iter().copied()) - 1.0).abs());
        Some(times)
    }

    fn leading_shares(&mut self, weights: &[f64], reward: &[f64]) -> Option<Vec<f64>> {
        self.spend(self.resolvent.solve_cost())?;
        let (factors, rate) = self.factors.as_ref()?;
        let mut earned: Vec<f64> = reward.iter().copied().chain([0.0]).collect();
        factors.solve_backwards(&mut earned);
        Some(earned.iter().zip(weights).map(|(earned, weight)| earned * rate * weight).collect())
    }

    /// The roundings along the depth of the elimination mostly cancel, but those of alike states add up to a bias.
    fn error(&self) -> f64 {
        f64::EPSILON * (4.0 + (self.resolvent.plan.depth() as f64).sqrt() / 2.0) + 2.0 * self.bias.unwrap_or(0.0)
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
