//! A Foster-Lyapunov condition, as in Meyn and Tweedie (1993).

use crate::net::{Net, Reward};
use crate::structure::growth::{Majorant, Majorants};

pub type Core = Vec<(Vec<i64>, f64)>;
pub type MarkingFunction = Box<dyn Fn(&[i64]) -> f64>;

/// In every reachable tangible marking that ends no run, the potential V is at least 0, and its drift is at most -f
/// plus the marking's excess. Here f is (1 + the tokens of the unbounded places) to the power `degree`.
///
/// So the mean of f, added up from a marking on, is at most V there plus the excess that is met on the way. The sets
/// where V is below some level are finite, or the rates are bounded, so the net does not explode.
pub struct Drift {
    pub potential: MarkingFunction,
    /// The only markings that have an excess, each with it. Some may not be reachable.
    pub core: Core,
    pub degree: f64,
    /// Of the other places, in vanishing markings too.
    pub bounds: Vec<Option<i64>>,
    /// The most immediate firings after one timed firing.
    pub longest_cascade: f64,
}

impl Drift {
    /// What the reward earns is at most f times this, which is infinite if no such bound is known.
    pub fn multiple(&self, net: &Net, reward: &Reward) -> f64 {
        let earned = majorant(net, &self.bounds, self.longest_cascade, reward);
        if earned.degree <= self.degree { earned.factor } else { f64::INFINITY }
    }
}

/// Of what a reward earns for each unit of time.
pub fn majorant(net: &Net, bounds: &[Option<i64>], longest_cascade: f64, reward: &Reward) -> Majorant {
    let mut majorants = Majorants::new(net, bounds);
    let mut total = majorants.of(reward.rate);
    for &(id, factor) in &reward.impulses {
        let (transition, factor) = (&net.transitions[id], majorants.of(factor));
        let firings = if !transition.is_immediate() {
            majorants.of_rate(transition)
        } else if factor.degree == 0.0 {
            let timed = net.transitions.iter().filter(|other| !other.is_immediate());
            let all = timed.fold(Majorant::constant(0.0), |all, timed| all.plus(majorants.of_rate(timed)));
            all.times(Majorant::constant(longest_cascade))
        } else {
            Majorant::UNKNOWN
        };
        total = total.plus(firings.times(factor));
    }
    total
}
