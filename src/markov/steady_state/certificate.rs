//! Proved bounds from the Poisson equation.
//!
//! For any vector h, the stationary mean of Qh is 0, so the mean of r lies between the least and the greatest entry
//! of r + Qh (Odoni, 1969). The nearer h is to solving Qh = v - r, the closer they are; h itself need not be trusted.

use super::stationary::{Per, Stationary};
use crate::markov::{CsrMatrix, Ctmc, Generator, Settings, Values};
use crate::numeric::underflow::FLUSHED;
use crate::numeric::{Estimate, Grade, Interval};

/// Visits of a rate that one vector may take. A sweep costs so many more, however small the chain.
const MOST_WORK: usize = 4_000_000_000;
const SWEEP_OVERHEAD: usize = 100;
/// Finding the bounds costs about as much as a sweep, so it is done after so many of them.
const SWEEPS_PER_LOOK: usize = 10;
/// The sweeps end after so many looks in a row that do not narrow the bounds by this factor. Bounds hold at any time.
const PATIENCE: usize = 30;
const NARROWING: f64 = 0.999;

/// Narrows the estimate's proved bounds, if they are wider than the precision.
pub fn tighten(
    estimate: &mut Estimate,
    chain: &Ctmc,
    solved: &Stationary,
    reward: &Values,
    per: Per,
    settings: &Settings,
) {
    let wanted = settings.precision * estimate.value.abs();
    if !estimate.error.is_finite()
        || estimate.grade.bounds().is_some_and(|bounds| bounds.high - bounds.low <= 2.0 * wanted)
    {
        return;
    }
    if 2 * chain.bytes() > settings.memory {
        estimate.shortfall.get_or_insert_with(|| "there is no memory left for the proof".into());
        return;
    }
    let poisson = PoissonEquation { chain, outgoing: chain.outgoing() };
    let (value, total) = (estimate.value, per.total(&solved.probabilities));
    // The mean of r - v d is the error of v times the mean of d, which is bounded from below in the same way.
    let (low, high) = poisson.bounds(|state| (reward.get(state), value * per.rate(state)), wanted * total);
    let least_total = match per {
        Per::Time => 1.0,
        Per::Departure(_) => (total + poisson.bounds(|state| (per.rate(state), total), total / 8.0).0).next_down(),
    };
    let Interval { low: mut least, high: mut most } = estimate.grade.bounds().unwrap_or(Interval::ANYTHING);
    if least_total > 0.0 {
        least = least.max((value + (low.min(0.0) / least_total).next_down()).next_down());
        most = most.min((value + (high.max(0.0) / least_total).next_up()).next_up());
    }
    if most.is_infinite() {
        estimate.shortfall.get_or_insert_with(|| "a run lasts too long for rounding to leave a proof".into());
        return;
    }
    if reward.distinct().iter().all(|&reward| reward >= 0.0) {
        least = least.max(0.0);
    }
    estimate.grade = Grade::Proved(Interval { low: least, high: most });
}

struct PoissonEquation<'a> {
    chain: &'a Ctmc,
    outgoing: CsrMatrix,
}

impl PoissonEquation<'_> {
    /// Bounds on the stationary mean of a difference, which should be near 0, by symmetric Gauss-Seidel sweeps on h.
    fn bounds(&self, terms: impl Fn(usize) -> (f64, f64), wanted: f64) -> (f64, f64) {
        let size = self.chain.size();
        let mut potential = vec![0.0; size];
        let mut best = (f64::NEG_INFINITY, f64::INFINITY);
        let mut since_progress = 0;
        for _ in 0..=MOST_WORK / (2 * SWEEPS_PER_LOOK * (self.outgoing.columns.len() + SWEEP_OVERHEAD)) {
            for state in (0..SWEEPS_PER_LOOK).flat_map(|_| (0..size).chain((0..size).rev())) {
                let (reward, mean) = terms(state);
                let onward: f64 = self.outgoing.row(state).map(|(target, rate)| rate * potential[target]).sum();
                potential[state] = (reward - mean + onward) / self.chain.exit_rate(state);
            }
            let found = (0..size).map(|state| self.residual(state, terms(state), &potential));
            let (low, high) =
                found.fold((f64::INFINITY, f64::NEG_INFINITY), |all, one| (all.0.min(one.0), all.1.max(one.1)));
            if potential.iter().any(|entry| !entry.is_finite()) {
                break;
            }
            since_progress = if high - low < NARROWING * (best.1 - best.0) { 0 } else { since_progress + 1 };
            best = (best.0.max(low), best.1.min(high));
            if best.1 - best.0 <= wanted || since_progress > PATIENCE {
                break;
            }
        }
        best
    }

    /// One entry of r + Qh, widened by the bound on the rounding of its sum (Higham, 2002) and of its rates.
    fn residual(&self, state: usize, (reward, mean): (f64, f64), potential: &[f64]) -> (f64, f64) {
        let flows = self.outgoing.row(state).map(|(target, rate)| rate * (potential[target] - potential[state]));
        let (sum, size) =
            flows.fold((reward - mean, reward.abs() + mean.abs()), |(sum, size), flow| (sum + flow, size + flow.abs()));
        let rounding = size
            * ((self.outgoing.range(state).len() + 8) as f64 * f64::EPSILON + 2.0 * self.chain.rate_error)
            + FLUSHED;
        (sum - rounding, sum + rounding)
    }
}
