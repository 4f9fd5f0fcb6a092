//! From means after Erlang times to the mean at a fixed time.
//!
//! With phases of mean T/N, the means near N phases are the answer blurred over a short time (Post and Widder's
//! inversion formula), and a weighted sum of a few of them undoes the blur exactly for polynomials. N grows until two
//! successive results agree. The blur wipes out a quick swing at both resolutions alike, so the caller must rule that
//! out.

use super::problem::{Problem, Question};
use super::series::Series;
use crate::numeric::underflow::FLOOR;
use crate::numeric::{Estimate, sum};

const FIRST_PHASES: usize = 48;
const MOST_PHASES: usize = 100_000;
/// The means that are combined lie a standard deviation of the blur apart, so many to each side.
const REACH: usize = 6;
/// The error falls with a high power of the phases, once the coarser result is within this of the finer: then a
/// threefold rise leaves far less than the next part of their difference.
const NEAR: f64 = 1e-3;
const PART_LEFT: f64 = 1.0 / 20.0;
/// An error within this factor of the rounding gains nothing from more phases.
const MOSTLY_ROUNDING: f64 = 8.0;
/// The blur leaves enough of a swing to show, if that turns through so many radians for each root of the phases.
const SHOWN_RADIANS: f64 = 4.17;

/// So many phases show a swing that turns through these radians.
pub fn phases_to_show(radians: f64) -> f64 {
    (radians / SHOWN_RADIANS).powi(2)
}

/// For each reward, its mean after each phase.
pub struct Means {
    pub series: Vec<Series>,
    /// Of each mean, relative to it.
    pub rounding: f64,
}

/// The estimates for one band, and the phases that they took. `means` takes the rate and the number of the phases.
pub fn invert(
    problem: Problem,
    band: &[Question],
    precision: f64,
    least_phases: f64,
    method: &'static str,
    affordable: impl Fn(usize) -> bool,
    means: impl Fn(f64, usize) -> Option<Means>,
) -> (Vec<Estimate>, usize) {
    let run = |phases: usize| {
        let rate = phases as f64 / band[0].time;
        let steps = band.iter().flat_map(|question| nodes(rate * question.time, REACH)).max()? + 2;
        let Means { series, rounding } = means(rate, steps)?;
        Some(
            band.iter()
                .map(|question| Inversion::read(&series[question.reward], question, rate, rounding, problem))
                .collect::<Vec<_>>(),
        )
    };
    let mut estimates =
        vec![Estimate::unknown("the rates lie too far apart for the range of the arithmetic"); band.len()];
    let mut phases = FIRST_PHASES;
    let Some(mut coarse) = run(phases) else { return (estimates, phases) };
    while let Some(fine) = run(3 * phases) {
        phases *= 3;
        estimates = fine.iter().zip(&coarse).map(|(fine, coarse)| fine.judged_by(coarse, method)).collect();
        let settled = |(estimate, fine): (&Estimate, &Inversion)| {
            estimate.meets(precision / 2.0) || estimate.error <= MOSTLY_ROUNDING * fine.rounding
        };
        let is_done = estimates.iter().zip(&fine).all(settled) && phases as f64 >= least_phases;
        if is_done || !affordable(3 * phases) || phases > MOST_PHASES {
            break;
        }
        coarse = fine;
    }
    (estimates, phases)
}

struct Inversion {
    value: f64,
    /// How much the outermost two means changed it.
    last_correction: f64,
    rounding: f64,
}

impl Inversion {
    fn read(series: &Series, question: &Question, rate: f64, rounding: f64, problem: Problem) -> Self {
        // The integral up to an Erlang time of k phases is the sum of the means after 1 to k of them, over the rate.
        let term = |phases: usize| {
            if question.cumulative {
                (series.totals[phases + 1] - series.means[0]) / rate
            } else {
                series.means[phases]
            }
        };
        let combined = |reach: usize| {
            let nodes: Vec<usize> = nodes(rate * question.time, reach).collect();
            let terms: Vec<f64> = weights(&nodes, rate * question.time)
                .into_iter()
                .zip(nodes)
                .map(|(weight, node)| weight * term(node))
                .collect();
            (sum(terms.iter().copied()), terms.iter().map(|term| term.abs()).sum::<f64>())
        };
        let ((value, size), duration) = (combined(REACH), question.duration());
        let size = if problem.derivative.is_some() { size + series.largest_size * duration } else { size };
        let lost = FLOOR * problem.rewards[question.reward].largest * duration;
        Self { value, last_correction: (value - combined(REACH - 1).0).abs(), rounding: rounding * size + lost }
    }

    fn judged_by(&self, coarse: &Self, method: &'static str) -> Estimate {
        let difference = (self.value - coarse.value).abs();
        let error = if difference > NEAR * self.value.abs() { 2.0 * difference } else { PART_LEFT * difference }
            .max(self.last_correction)
            + self.rounding;
        let shortfall = (error > MOSTLY_ROUNDING * self.rounding)
            .then(|| "the answer changes too sharply in time for the stiff method".into());
        if error.is_finite() {
            Estimate { shortfall, ..Estimate::new(self.value, error, method) }
        } else {
            Estimate::unknown("the arithmetic overflowed")
        }
    }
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
