//! Delays whose rare long values carry their mean.

use super::ceiling::Ceilings;
use super::census::Census;
use super::kinship::{Typical, WELL_SEEN};
use super::reading::Quest;
use crate::net::{Delay, Law, Mixture, Net, QueryKind, TransitionId};
use crate::transform::Slice;
use std::f64::consts::SQRT_2;

/// The delays of a slice that have always run to their ends. One that is sometimes cut short has no long tail.
fn uncut<'a>(net: &'a Net, slice: &'a Slice, census: &'a Census) -> impl Iterator<Item = (TransitionId, Delay<f64>)> {
    let mut typical = Typical::new(net);
    let is_uncut = |&id: &TransitionId| census.lives(id).ended > 0 && census.lives(id).forgotten == 0;
    slice.transition_ids().filter(is_uncut).filter_map(move |id| Some((id, typical.delay(id)?)))
}

/// Whether it has a random delay with no hazard to tell how likely an end is that has not been seen.
pub fn is_lawless(net: &Net, id: TransitionId) -> bool {
    let has_law = |delay: &Delay<f64>| Law::of(delay).is_some_and(|law| law.has_usable_hazard() || !law.is_resolved());
    Typical::new(net).delay(id).is_some_and(|delay| delay.fixed_time().is_none() && !has_law(&delay))
}

/// The least index of a tail that a Pareto delay gives the query.
pub fn least_index(
    net: &Net,
    quest: Quest,
    slice: &Slice,
    census: &Census,
    ceilings: &Ceilings,
) -> Option<(TransitionId, f64)> {
    let index = |(id, delay): (TransitionId, Delay<f64>)| {
        let (&Delay::Pareto { shape, .. }, _, f64::INFINITY) = delay.untruncated() else { return None };
        // A queue grows for as long as its server takes, so its area goes as the square of that time.
        let serves_queue = net.transitions[id].inputs.iter().any(|arc| ceilings.bounds()[arc.place].is_none());
        let is_unlimited = quest.kind().reward().is_some_and(|reward| {
            net.reads([reward.rate]).places.iter().any(|&place| ceilings.bounds()[place].is_none())
        });
        Some((id, if serves_queue && is_unlimited && ceilings.range(quest).is_none() { shape / 2.0 } else { shape }))
    };
    // A time bound cuts every tail, and a chance has none.
    let is_open_ended = matches!(quest.kind(), QueryKind::Steady { .. } | QueryKind::Until { .. });
    uncut(net, slice, census).filter(|_| is_open_ended).filter_map(index).min_by(|a, b| a.1.total_cmp(&b.1))
}

/// A transition whose delay has not been drawn often enough for the values that matter to be well seen, and how many
/// times more it must.
pub fn undersampled(net: &Net, quest: Quest, slice: &Slice, census: &Census) -> Option<(TransitionId, f64)> {
    /// Values that come more often than this are seen in any sample that is large enough for an interval.
    const COMMON: f64 = 0.05;
    let lack = |id: TransitionId, chance: f64| {
        let draws = (census.lives(id).ended + census.lives(id).forgotten) as f64;
        (id, if chance < COMMON && draws > 0.0 { WELL_SEEN as f64 / chance / draws } else { 0.0 })
    };
    let of_means = uncut(net, slice, census)
        .filter(|_| quest.kind().reward().is_some())
        .map(|(id, delay)| lack(id, carrying_chance(&delay, quest.horizon(net))));
    // No hazard foresees what a rare choice of a time leads to, whatever is asked.
    let mut typical = Typical::new(net);
    let of_choices = slice.transition_ids().filter_map(|id| Some(lack(id, rarest_choice(&typical.delay(id)?)?)));
    of_means.chain(of_choices).filter(|lack| lack.1 > 1.0).max_by(|a, b| a.1.total_cmp(&b.1))
}

fn rarest_choice(delay: &Delay<f64>) -> Option<f64> {
    let is_truncated_choice =
        matches!((delay, delay.untruncated().0), (Delay::Truncated { .. }, Delay::Hyperexp { .. }));
    let is_choice = is_truncated_choice || matches!(delay.untruncated().0, Delay::Discrete { .. });
    let branches = is_choice.then(|| Mixture::branches_of(delay).ok())??;
    branches.iter().map(|branch| branch.0).reduce(f64::min)
}

/// About the chance of the values that make up the upper half of a delay's mean, as far as a horizon lets them count.
fn carrying_chance(delay: &Delay<f64>, horizon: f64) -> f64 {
    /// A branch that adds less than this part to the mean is of no account.
    const SLIGHT: f64 = 1e-3;
    /// Past this a chance underflows. Only a Pareto tail gets so far, and its index is allowed for.
    const MOST_HAZARD: u16 = 570;
    match delay {
        _ if delay.mean().is_some_and(|mean| mean > horizon) => 1.0,
        Delay::Lognormal { sigma, .. } => libm::erfc(sigma / SQRT_2) / 2.0,
        Delay::Weibull { shape, .. } => (-1.0 / shape).exp(),
        Delay::Gamma { shape, .. } => shape.min(1.0),
        Delay::Hyperexp { chances, rates } => {
            let mean = delay.mean().unwrap_or(0.0);
            let branches =
                chances.iter().zip(rates).filter(|(chance, rate)| *chance * rate.recip().min(horizon) > SLIGHT * mean);
            branches.map(|branch| *branch.0).fold(1.0, f64::min)
        }
        Delay::PhaseType { initial, generator } => {
            let jumps =
                generator.iter().enumerate().flat_map(|(phase, row)| row.iter().map(move |rate| rate / -row[phase]));
            initial.iter().copied().chain(jumps).filter(|&chance| chance > 0.0).fold(1.0, f64::min)
        }
        Delay::Truncated { .. } => match Law::of(delay) {
            Some(law) => {
                let halves_mean = |time: &f64| {
                    law.given(0.0, *time).is_some_and(|(chance, below)| chance * below.mean() >= law.mean() / 2.0)
                };
                let mut times = (1..MOST_HAZARD).map(|hazard| law.time_of_hazard(hazard.into()));
                let carrying = times.find(|time| *time > horizon || halves_mean(time));
                carrying.map_or(1.0, |time| law.tails(time)[1])
            }
            None => carrying_chance(delay.untruncated().0, horizon),
        },
        Delay::Exponential { .. }
        | Delay::Triangular { .. }
        | Delay::Discrete { .. }
        | Delay::Normal { .. }
        | Delay::Det { .. }
        | Delay::Uniform { .. }
        | Delay::Erlang { .. }
        | Delay::Hypoexp { .. }
        | Delay::Pareto { .. } => 1.0,
    }
}
