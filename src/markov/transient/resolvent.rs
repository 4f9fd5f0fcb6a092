//! A method for stiff chains, whose cost does not grow with rate × horizon.
//!
//! One subtraction-free elimination gives the distribution after an exponential time of mean T/N, and k solves give it
//! after an Erlang time of k such phases. Each of these means is accurate in relative terms. Near k = N they are the
//! answer blurred over a short time (Post and Widder's inversion formula), and a weighted sum of a few of them undoes
//! the blur exactly for polynomials. N grows until two successive results agree.

use super::Question;
use super::problem::Problem;
use super::series::{self, Series};
use crate::diagnostic::Silent;
use crate::markov::elimination::Plan;
use crate::markov::{Estimate, Settings, SparseMatrix, sum};

const METHOD: &str = "resolvent";
const FIRST_PHASES: usize = 48;
/// The means that are combined lie a standard deviation of the blur apart, so many to each side.
const REACH: usize = 6;
/// Times within this factor share an elimination.
const SHARED_RATIO: f64 = 3.0;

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
        let mut estimates =
            vec![
                Estimate::unknown(METHOD, "the rates lie too far apart for the range of the arithmetic");
                questions.len()
            ];
        for band in bands(questions) {
            let asked: Vec<Question> = band.iter().map(|&index| questions[index]).collect();
            let mut phases = FIRST_PHASES;
            let Some(mut coarse) = self.run(&asked, phases, settings) else { continue };
            loop {
                phases *= 3;
                let Some(fine) = self.run(&asked, phases, settings) else { break };
                band.iter()
                    .zip(fine.iter().zip(&coarse))
                    .for_each(|(&index, (fine, coarse))| estimates[index] = fine.judged_by(coarse));
                let settled = |(&index, fine): (&usize, &Run)| {
                    estimates[index].meets(settings.precision / 2.0) || estimates[index].error <= 8.0 * fine.rounding
                };
                if band.iter().zip(&fine).all(settled) || self.cost(3 * phases) > budget || phases > 100_000 {
                    break;
                }
                coarse = fine;
            }
            settings.monitor.explain(&format!("resolvent: {phases} phases on {} states", self.problem.chain.size()));
        }
        estimates
    }

    fn run(&self, questions: &[Question], phases: usize, settings: &Settings) -> Option<Vec<Run>> {
        let problem = self.problem;
        let size = problem.chain.size();
        let pace = phases as f64 / questions.iter().map(|question| question.time).fold(f64::INFINITY, f64::min);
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
        let steps = questions.iter().flat_map(|question| nodes(pace * question.time, REACH)).max()? + 2;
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
        Some(
            questions
                .iter()
                .map(|question| Run::read(&all[question.reward], question, pace, rounding, problem))
                .collect(),
        )
    }
}

/// How many eliminations the questions need for each number of phases.
pub fn band_count(questions: &[Question]) -> usize {
    bands(questions).len()
}

struct Run {
    value: f64,
    /// How much the outermost two means changed it.
    last_correction: f64,
    rounding: f64,
    turns: usize,
}

impl Run {
    fn read(series: &Series, question: &Question, pace: f64, rounding: f64, problem: &Problem) -> Self {
        // The integral up to an Erlang time of k phases is the sum of the means after 1 to k of them, over the pace.
        let term = |phases: usize| {
            if question.cumulative {
                (series.totals[phases + 1] - series.means[0]) / pace
            } else {
                series.means[phases]
            }
        };
        let combined = |reach: usize| {
            let nodes: Vec<usize> = nodes(pace * question.time, reach).collect();
            let terms: Vec<f64> = weights(&nodes, pace * question.time)
                .into_iter()
                .zip(nodes)
                .map(|(weight, node)| weight * term(node))
                .collect();
            (sum(terms.iter().copied()), terms.iter().map(|term| term.abs()).sum::<f64>())
        };
        let ((value, size), duration) = (combined(REACH), if question.cumulative { question.time } else { 1.0 });
        let size = if problem.slope.is_some() { size + series.size.0 * duration } else { size };
        let lost = 1e-285 * problem.rewards[question.reward].largest * duration;
        Self {
            value,
            last_correction: (value - combined(REACH - 1).0).abs(),
            rounding: rounding * size + lost,
            turns: turns(&series.means),
        }
    }

    fn judged_by(&self, coarse: &Self) -> Estimate {
        // The blur wipes out a fast oscillation at both resolutions alike. But the early means still show it, and
        // show more of it with more phases.
        if self.turns >= 5 && self.turns > coarse.turns + 1 {
            return Estimate::unknown(METHOD, "the chain is stiff and also keeps oscillating");
        }
        // The error falls with a high power of the phases, once the coarser result is anywhere near.
        let difference = (self.value - coarse.value).abs();
        let error = if difference > 1e-3 * self.value.abs() { 2.0 * difference } else { difference / 20.0 }
            .max(self.last_correction)
            + self.rounding;
        let shortfall =
            (error > 8.0 * self.rounding).then(|| "the answer changes too sharply in time for the stiff method".into());
        if error.is_finite() {
            Estimate { shortfall, ..Estimate::new(self.value, error, METHOD) }
        } else {
            Estimate::unknown(METHOD, "the arithmetic overflowed")
        }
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

fn nodes(centre: f64, reach: usize) -> impl Iterator<Item = usize> {
    let spacing = centre.sqrt() as usize;
    (0..=2 * reach).map(move |index| centre.round() as usize + index * spacing - reach * spacing)
}

/// Weights that give p(centre) from the means of a polynomial p under Erlang times with `nodes` phases of rate 1.
///
/// Those means are a polynomial in the number of phases k, and undoing the blur maps (k - centre)^n to a number m(n)
/// with m(n + 1) = -Σ C(n, j) centre (-1)^(n - j + 1) m(j) over j < n: the central moments of a Poisson law of mean
/// -centre, with alternating signs. Each weight is that map applied to a Lagrange polynomial.
fn weights(nodes: &[usize], centre: f64) -> Vec<f64> {
    let scale = centre.sqrt();
    let mut moments = vec![1.0, 0.0];
    for n in 1..nodes.len() {
        let mut binomial = 1.0;
        let term = |j: usize| {
            let term = -binomial * moments[j] * (-scale).powi(1 + j as i32 - n as i32);
            binomial *= (n - j) as f64 / (j + 1) as f64;
            term
        };
        moments.push((0..n).map(term).sum());
    }
    let points: Vec<f64> = nodes.iter().map(|&node| (node as f64 - centre) / scale).collect();
    let weight = |own: usize| {
        let mut coefficients = vec![1.0];
        for (_, &point) in points.iter().enumerate().filter(|&(other, _)| other != own) {
            coefficients.push(0.0);
            for degree in (0..coefficients.len()).rev() {
                let shifted = if degree == 0 { 0.0 } else { coefficients[degree - 1] };
                coefficients[degree] = (shifted - point * coefficients[degree]) / (points[own] - point);
            }
        }
        sum(coefficients.iter().zip(&moments).map(|(coefficient, moment)| coefficient * moment))
    };
    let weights: Vec<f64> = (0..nodes.len()).map(weight).collect();
    let total = sum(weights.iter().copied());
    weights.into_iter().map(|weight| weight / total).collect()
}

/// How often the fourth difference of the means, which a slow trend hardly enters, changes sign above their rounding.
fn turns(means: &[f64]) -> usize {
    let differences = means[1..].windows(5).map(|run| {
        (run[0] - 4.0 * (run[1] + run[3]) + 6.0 * run[2] + run[4], run.iter().map(|mean| mean.abs()).sum::<f64>())
    });
    let signs: Vec<bool> = differences
        .filter(|(difference, size)| difference.abs() > 1e-12 * size)
        .map(|(difference, _)| difference > 0.0)
        .collect();
    signs.windows(2).filter(|pair| pair[0] != pair[1]).count()
}
