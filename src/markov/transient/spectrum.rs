//! How fast a chain's distribution can swing beside how fast the swing dies out.
//!
//! A cycle of D one-way moves has modes -α ± iω with ω up to α D / π (Dmitriev and Dynkin, 1945), and a path of them
//! makes a step that is no sharper. With D the number of states that is a theorem. Here D is measured, as the depth of
//! the tree of the largest flows, in which a move counts only by the flow at it that does not come back.

use crate::markov::{Ctmc, Generator};
use faer::c64;
use std::collections::{BTreeMap, VecDeque};

/// The tree may go both ways round a cycle, and short cycles need not show in it.
const DEPTH_FACTOR: f64 = 2.0;
const LEAST_LENGTH: f64 = 8.0;
/// Flows within 2 to this power of each other count as equal, which keeps the tree of a regular chain shallow.
const ALIKE_EXPONENT: u64 = 4;
/// A flow below this part of another is passed over for it, unless the two count as equal.
const SMALLER: f64 = 0.5;
/// A mode that has decayed by e to this power is beyond any precision.
const GONE: f64 = 30.0;

/// Where the modes -α ± iω of the generator can lie.
#[derive(Clone, Copy)]
pub struct Spectrum {
    /// Above ω / α.
    quality_factor: f64,
    /// By Gershgorin's theorem, ω² ≤ 2α times this.
    fastest_rate: f64,
}

impl Spectrum {
    /// `weights` is the time spent in each state, and 0 where that does not matter.
    pub fn of(chain: &Ctmc, weights: &[f64]) -> Self {
        Self { quality_factor: quality_factor(chain, weights), fastest_rate: chain.fastest_rate() }
    }

    /// The most radians that a mode of a chain of this size can turn through in a time, before it is gone.
    pub fn most_radians(chain: &Ctmc, time: f64) -> f64 {
        let quality_factor = chain.size() as f64 / std::f64::consts::PI;
        Self { quality_factor, fastest_rate: chain.fastest_rate() }.highest_frequency(time) * time
    }

    /// The highest frequency that is not gone after a time, and at least the highest such decay rate.
    pub fn highest_frequency(self, time: f64) -> f64 {
        let decay = GONE / time;
        (decay * self.quality_factor).min((2.0 * decay * self.fastest_rate).sqrt()).max(2.0 * decay)
    }

    pub fn border(self, frequency: f64) -> c64 {
        c64::new(-(frequency / self.quality_factor).max(frequency.powi(2) / (2.0 * self.fastest_rate)), frequency)
    }
}

fn quality_factor(chain: &Ctmc, weights: &[f64]) -> f64 {
    let outgoing = chain.outgoing();
    let level = |flow: f64| 1 + (flow.to_bits() >> (f64::MANTISSA_DIGITS - 1)) / ALIKE_EXPONENT;
    let mut depths: Vec<Option<f32>> = vec![None; chain.size()];
    let mut best_ranks = vec![(Reached::AsRoot, 0); chain.size()];
    // One start is the root, since a cycle that has many is no shorter for that.
    let mut starts = chain.initial.clone();
    starts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let roots = starts.into_iter().map(|(start, _)| (start as usize, start as usize));
    // Prim's algorithm, first come first served among equal flows. Each entry is a state and where it is reached from.
    let mut pending = BTreeMap::from([((Reached::AsRoot, 0), VecDeque::from_iter(roots))]);
    let mut flows = Vec::new();
    while let Some(mut largest) = pending.last_entry() {
        let Some((state, source)) = largest.get_mut().pop_front() else {
            largest.remove();
            continue;
        };
        if depths[state].is_some() {
            continue;
        }
        flows.clear();
        flows.extend(outgoing.row(state).map(|(target, rate)| (target, weights[state] * rate)));
        flows.extend(chain.inflows(state).map(|(origin, rate)| (origin, -weights[origin] * rate)));
        flows.sort_by_key(|flow| flow.0);
        depths[state] = Some(depths[source].unwrap_or(0.0) + one_way_share(&flows, source) as f32);
        for &(other, flow) in flows.iter().filter(|flow| weights[flow.0] > 0.0 && depths[flow.0].is_none()) {
            let rank =
                (if flow.is_sign_positive() { Reached::Forwards } else { Reached::Backwards }, level(flow.abs()));
            if rank > best_ranks[other] {
                best_ranks[other] = rank;
                pending.entry(rank).or_default().push_back((other, state));
            }
        }
    }
    let depth = depths.into_iter().flatten().fold(0.0, f32::max);
    (DEPTH_FACTOR * f64::from(depth) + LEAST_LENGTH) / std::f64::consts::PI
}

/// How a state joins the tree, from the last resort.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reached {
    AsRoot,
    Backwards,
    Forwards,
}

/// How much of a step from `source` is one way. Smaller flows beside it count too, as a drift within a diffusion does.
/// `flows` are those out of a state and, below 0, into it, sorted by the other state.
fn one_way_share(flows: &[(usize, f64)], source: usize) -> f64 {
    let pairs = || {
        let net_and_gross = |pair: &[(usize, f64)]| {
            let (net, gross) = pair.iter().fold((0.0, 0.0), |sums, flow| (sums.0 + flow.1, sums.1 + flow.1.abs()));
            (pair[0].0, f64::abs(net), gross)
        };
        flows.chunk_by(|a, b| a.0 == b.0).map(net_and_gross)
    };
    let Some((_, own_net, own_gross)) = pairs().find(|pair| pair.0 == source && pair.2 > 0.0) else { return 0.0 };
    // Those of its own size are steps of the tree themselves.
    let smaller: f64 = pairs().filter(|pair| pair.2 < SMALLER * own_gross).map(|pair| pair.1).sum();
    ((own_net + smaller) / own_gross).min(1.0)
}
