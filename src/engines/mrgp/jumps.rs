//! How many jumps of a Poisson process fall within a delay: the weights that uniformize a subordinated chain.

use super::remainders::{Remainder, Tail};
use crate::net::{Law, Mixture};
use crate::numeric::{Poisson, gauss_legendre, sum};

/// For the counts below some limit: the chance of each, and of a greater one.
pub struct Jumps {
    pub exactly: Vec<f64>,
    pub above: Vec<f64>,
    /// What is left of a delay that reaches the limit: its mean, and a choice among exponential times.
    pub mean_left: f64,
    pub scales: Vec<Remainder>,
    /// The chance at which the counts are cut.
    pub cut: f64,
    /// Relative, of what rests on these, but for the cut.
    pub error: f64,
}

/// Eight nodes to half a standard deviation of a Poisson law leave only rounding.
const MOST_POISSON_FINENESS: f64 = 2.0;
/// A time this much shorter than the mean and than a jump is as good as 0.
const INSTANT: f64 = 1e-17;
/// The right tail, and a rare branch, are followed until they are this part of the chance at which the counts are cut.
const NEGLIGIBLE: f64 = 1e-20;
/// So many standard deviations above the last count, a Poisson law has nothing left below it.
const DEVIATIONS_IN_RANGE: f64 = 40.0;
/// Between the logarithms of a heavy tail's time scales, at the coarsest. That is off by about 1e-9 of what the tail
/// adds.
const SCALE_STEP: f64 = 0.4;

/// How far and how finely a delay is followed.
#[derive(Clone, Copy)]
pub struct Cut {
    /// Counts go on until a greater one has a chance below this, or up to `most`.
    pub tail: f64,
    pub most: usize,
    /// Each panel of the quadrature is split in so many.
    pub fineness: f64,
}

impl Jumps {
    pub fn new(delay: &Mixture, jump_rate: f64, cut: Cut) -> Self {
        let Cut { tail, most, .. } = cut;
        let horizon = (most as f64 + DEVIATIONS_IN_RANGE * (most as f64).sqrt()) / jump_rate;
        let instant = INSTANT * delay.mean.min(1.0 / jump_rate);
        let of_law = |(chance, law): (f64, &Law)| {
            nodes(law, instant, horizon, jump_rate, cut).into_iter().map(move |(time, weight)| (time, chance * weight))
        };
        let fixed = delay.fixed_times().map(|(chance, time)| (time, chance));
        let counts = |&(chance, law): &(f64, &Law)| chance * (1.0 + law.usual_time() / delay.mean) > NEGLIGIBLE * tail;
        let nodes = Vec::from_iter(delay.laws().filter(counts).flat_map(of_law).chain(fixed));
        let beyond: f64 = delay.laws().map(|(chance, law)| chance * law.tails(horizon)[1]).sum();
        let mass_error = (sum(nodes.iter().map(|node| node.1)) + beyond - 1.0).abs();
        let (mut exactly, mut rest) = (vec![0.0; most], beyond);
        for (time, weight) in nodes {
            let poisson = Poisson::new(jump_rate * time);
            for count in poisson.counts().take_while(|&count| count < most) {
                exactly[count] += weight * poisson.exactly(count);
            }
            rest += weight * poisson.above(most - 1);
        }
        let mut above: Vec<f64> =
            exactly.iter().rev().scan(rest, |above, chance| Some(std::mem::replace(above, *above + chance))).collect();
        above.reverse();
        let kept = above.iter().take_while(|&&chance| chance >= tail).count().max(1);
        exactly.truncate(kept);
        above.truncate(kept);
        let mean_left = delay.mean - sum(above.iter().copied()) / jump_rate;
        let left = Tail { jump_rate, jumps: kept, chance: above[kept - 1], whole_mean: delay.mean, mean_left };
        let scales = match delay.laws().find(|(_, law)| law.has_heavy_tail() && law.support.1.is_infinite()) {
            Some((_, law)) => left.as_mixture(law, SCALE_STEP / cut.fineness.sqrt(), tail),
            None => left.as_one(),
        };
        // Each stage rounds the chance of staying in the same way, and a narrow law magnifies the rounding of its
        // centre.
        let stages = (jump_rate * delay.mean).min(kept as f64);
        let narrowness = delay.laws().map(|(_, law)| DEVIATIONS_IN_RANGE / law.spread).fold(0.0, f64::max);
        Self {
            exactly,
            above,
            mean_left: left.mean(),
            scales,
            cut: tail,
            error: mass_error + delay.mean_error + f64::EPSILON * (stages + narrowness),
        }
    }
}

/// Times and weights from `first` to `last`, in panels of the offset that resolve both the density and a Poisson law.
/// One more node at 0 stands for all before.
fn nodes(law: &Law, first: f64, last: f64, jump_rate: f64, cut: Cut) -> Vec<(f64, f64)> {
    let time = |offset: f64| law.centre * offset.exp();
    let (first, to) = (first.max(law.support.0), law.offset(last.min(law.support.1)));
    // A narrow law begins long after that.
    let mut back = std::iter::successors(Some(-law.spread), |offset| Some(2.0 * offset))
        .take_while(|&offset| time(offset) > first);
    let begin = back.find(|&offset| offset < to && law.density(offset) == 0.0);
    let mut nodes = vec![(0.0, if begin.is_some() { 0.0 } else { law.tails(first)[0] })];
    let mut from = begin.unwrap_or_else(|| law.offset(first));
    let kink = law.offset(law.marks()[1]);
    // Where the density sets in at once, the chance of few jumps falls off with the rate itself.
    let mut onset = if law.support.0 > 0.0 { 1.0 / (jump_rate * first) } else { f64::INFINITY };
    while from < to && (from < 0.0 || law.tails(time(from))[1] > NEGLIGIBLE * cut.tail) {
        let widest = law.panel_at(from).min(onset) / cut.fineness;
        let of_poisson = 1.0 / (jump_rate * time(from)).sqrt() / cut.fineness.min(MOST_POISSON_FINENESS);
        let stop = if from < kink { kink.min(to) } else { to };
        let width = widest.min(of_poisson).min(stop - from);
        let panel = gauss_legendre(from, width).map(|(offset, weight)| (time(offset), weight * law.density(offset)));
        nodes.extend(panel.filter(|node| node.1 > 0.0));
        (from, onset) = ((from + width).max(from.next_up()), onset + width);
    }
    nodes
}
