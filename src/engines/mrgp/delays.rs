//! Which delays the regenerative method takes.

use crate::net::{Delay, Mixture};

/// The failure ends a sentence about the transition.
pub fn supported(delay: &Delay<f64>) -> Result<Mixture, &'static str> {
    if matches!(delay, Delay::Hypoexp { .. } | Delay::Hyperexp { .. } | Delay::PhaseType { .. }) {
        return Err("has a phase-type delay beside priorities or `memory identical`");
    }
    if delay.fixed_time() == Some(0.0) {
        return Err("has a delay of 0, and should be `immediate`");
    }
    let is_resolved = |mixture: &Mixture| mixture.mean.is_normal() && mixture.laws().all(|(_, law)| law.is_resolved());
    Mixture::of(delay).ok().filter(is_resolved).ok_or("has a delay with an infinite mean, or one that is all but fixed")
}

/// The time that a delay must be followed for. One exponential time stands for what is left after several times that,
/// which would not do for a rare long branch, or for a heavy tail that ends.
pub fn span(delay: &Mixture) -> f64 {
    /// Past this cumulative hazard a chance underflows.
    const LAST_HAZARD: f64 = 650.0;
    let of_tails = delay.laws().filter(|(_, law)| law.has_heavy_tail() && law.support.1.is_finite());
    let of_branches = delay.branches.iter().filter(|_| delay.branches.len() > 1).map(|branch| branch.1.mean());
    of_tails.map(|(_, law)| law.time_of_hazard(LAST_HAZARD)).chain(of_branches).fold(delay.mean, f64::max)
}
