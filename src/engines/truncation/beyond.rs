//! A bound on what a reward can earn beyond the markings that were explored.
//!
//! The markings are cut into shells by a [`Potential`]. Interval arithmetic bounds the reward in each shell, and the
//! rates at which the potential rises there. Chernoff's bound then gives the chance of crossing so many shells in the
//! time.

use super::loops::{longest_cascade, stand_ins};
use super::potential::{Counted, Potential, rate_places};
use crate::net::{Net, Ranges, Reward, Transition, TransitionId};
use rustc_hash::FxHashMap;

pub struct Beyond<'a> {
    net: &'a Net,
    reward: &'a Reward,
    /// The most that it earns anywhere.
    ceiling: f64,
    potential: Option<Potential<'a>>,
    /// For each immediate transition that earns, its mean firings for each one that the potential pays for.
    multiples: FxHashMap<TransitionId, f64>,
    /// The most that the others earn after one timed firing.
    unpaid: f64,
}

/// Each shell ends so many times as high as it begins.
const SHELL_RATIO: f64 = 1.25;
/// The sum over the shells ends once all the others can add only this part of it. At as many tokens as a place can
/// count it stands only if so many in a row have added no more.
const QUIET_SHELLS: usize = 4;
const NEGLIGIBLE: f64 = 1e-6;
/// Chernoff's exponent is tried at so many powers of 2 times the inverse of the time.
const TILTS: usize = 48;
/// For the rounding of the bound, the shells that are left out, and the reward of the frontier itself.
const MARGIN: f64 = 2.01;

/// How the potential rises within a shell.
#[derive(Default)]
struct Rise {
    firings: f64,
    /// The sum of the gains times their rates, and the largest gain.
    speed: f64,
    leap: f64,
}

impl<'a> Beyond<'a> {
    pub fn new(net: &'a Net, bounds: &'a [Option<i64>], reward: &'a Reward) -> Self {
        let everywhere = Ranges::within(net, bounds);
        let (immediate, timed): (Vec<TransitionId>, Vec<TransitionId>) =
            reward.impulses.iter().map(|impulse| impulse.0).partition(|&id| net.transitions[id].is_immediate());
        let (mut counted, mut multiples, mut unpaid) = (Vec::new(), FxHashMap::default(), 0.0);
        for &(id, factor) in reward.impulses.iter().filter(|impulse| immediate.contains(&impulse.0)) {
            let is_paid_for = |entry: &(Counted, f64)| {
                Potential::find(net, bounds, &[], [&counted[..], &[entry.0]].concat()).is_some()
            };
            if let Some((stand_in, multiple)) = stand_ins(net, &everywhere, id).into_iter().find(is_paid_for) {
                counted.push(stand_in);
                multiples.insert(id, multiple);
            } else if let Some(mut enabled) = everywhere.where_enabled(&net.transitions[id]) {
                unpaid += longest_cascade(net, &everywhere) * enabled.of(factor).abs().high;
            }
        }
        let paying = |&(id, transition): &(usize, &Transition)| {
            timed.contains(&id) || (!immediate.is_empty() && !transition.is_immediate())
        };
        let of_rates = net.transitions.iter().enumerate().filter(paying).flat_map(|entry| rate_places(net, entry.1));
        let read = net.reads(reward.exprs()).places;
        let with_rates: Vec<_> = read.iter().copied().chain(of_rates).collect();
        // The more places it limits, the tighter the bound. One that is left out still holds no more than it can
        // count, which costs some twenty digits.
        let mut potential = Potential::find(net, bounds, &with_rates, counted.clone());
        if potential.is_none() {
            potential = Potential::find(net, bounds, &read, counted.clone());
        }
        if potential.is_none() {
            potential = Potential::find(net, bounds, &[], counted);
        }
        let mut beyond = Self { net, reward, ceiling: f64::INFINITY, potential, multiples, unpaid };
        beyond.ceiling = beyond.most_earned(everywhere, f64::INFINITY);
        beyond
    }

    /// Above the error in a reward rate up to `time`, for each unit of probability that reaches the `frontier`.
    pub fn bound(&self, frontier: impl Iterator<Item = Vec<i64>>, time: f64) -> f64 {
        let by_growth = self.potential.as_ref().map_or(f64::INFINITY, |potential| {
            self.over_shells(potential, frontier.map(|tokens| potential.of(&tokens)).fold(0.0, f64::max), time)
        });
        MARGIN * by_growth.min(self.ceiling)
    }

    fn over_shells(&self, potential: &Potential, mut start: f64, time: f64) -> f64 {
        let tilt = |power: usize| 2_f64.powi(power as i32) / time;
        // For each tilt θ, the logarithm of e^(θT) times the mean of e^(-θτ), where τ is the time to cross the shells
        // so far.
        let mut exponents: [f64; TILTS] = std::array::from_fn(|power| tilt(power) * time);
        let (mut total, mut chance, mut quiet) = (0.0, 1.0_f64, 0);
        while start < i64::MAX as f64 {
            let end = (SHELL_RATIO * start).floor() + 1.0;
            let added = chance * self.most_earned(potential.up_to(end), end);
            total += added;
            let Rise { firings, speed, leap } = self.rise(potential, end);
            quiet = if added < NEGLIGIBLE * total { quiet + 1 } else { 0 };
            // A reward may set in far out, so a few quiet shells are not enough to end on.
            if speed == 0.0 || chance == 0.0 || chance * self.ceiling < NEGLIGIBLE * total || !total.is_finite() {
                return if total.is_nan() { f64::INFINITY } else { total };
            }
            for (power, exponent) in exponents.iter_mut().enumerate() {
                let by_distance = (end - start) / leap * (tilt(power) * leap / speed).ln_1p();
                *exponent -= by_distance.max((tilt(power) / firings).ln_1p());
            }
            chance = exponents.iter().map(|exponent| exponent.exp()).fold(chance, f64::min);
            start = end + leap;
        }
        if quiet >= QUIET_SHELLS { total } else { f64::INFINITY }
    }

    fn rise(&self, potential: &Potential, level: f64) -> Rise {
        let (shell, mut rise) = (potential.up_to(level), Rise::default());
        for transition in self.net.transitions.iter().filter(|transition| !transition.is_immediate()) {
            let Some(mut enabled) = shell.where_enabled(transition) else { continue };
            let gain = potential.gain(transition, &mut enabled);
            if gain > 0.0 {
                let rate = enabled.highest_rate(transition);
                rise =
                    Rise { firings: rise.firings + rate, speed: rise.speed + rate * gain, leap: rise.leap.max(gain) };
            }
        }
        rise
    }

    /// For each unit of time, in markings whose potential is at most `level`.
    fn most_earned(&self, mut markings: Ranges, level: f64) -> f64 {
        let rate_of = |markings: &Ranges, transition: &Transition| {
            markings.where_enabled(transition).map_or(0.0, |mut enabled| enabled.highest_rate(transition))
        };
        let timed = self.net.transitions.iter().filter(|timed| !timed.is_immediate());
        let is_cascading = self.unpaid > 0.0 || !self.multiples.is_empty();
        let firings: f64 = if is_cascading { timed.map(|timed| rate_of(&markings, timed)).sum() } else { 0.0 };
        let mut most = markings.of(self.reward.rate).abs().high + firings * self.unpaid;
        for &(id, factor) in &self.reward.impulses {
            let transition = &self.net.transitions[id];
            most += if transition.is_immediate() {
                let Some(multiple) = self.multiples.get(&id) else { continue };
                // Each timed firing sets off no more of these than there is potential to pay for them.
                let Some(potential) = self.potential.as_ref().filter(|_| level.is_finite()) else {
                    return f64::INFINITY;
                };
                let highest = level + self.rise(potential, level).leap;
                let size = potential
                    .up_to(highest)
                    .where_enabled(transition)
                    .map_or(0.0, |mut enabled| enabled.of(factor).abs().high);
                firings * highest * multiple * size
            } else {
                markings
                    .where_enabled(transition)
                    .map_or(0.0, |mut enabled| enabled.highest_rate(transition) * enabled.of(factor).abs().high)
            };
        }
        if most.is_nan() { f64::INFINITY } else { most }
    }
}
