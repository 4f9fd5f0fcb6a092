//! How fast a chain's distribution can swing beside how fast the swing dies out.
//!
//! A cycle of D one-way moves has modes -α ± iω with ω up to α D / π (Dmitriev and Dynkin, 1945), and a path of them
//! makes a step that is no sharper. With D the number of states that is a theorem. Here D is measured, as the depth of
//! the tree of the largest flows, in which a move counts only by the part of its flow that does not come back.

use crate::markov::{Ctmc, Generator};
use faer::c64;
use std::collections::{BTreeMap, VecDeque};

/// The tree may go both ways round a cycle, and short cycles need not show in it.
const DEPTH_FACTOR: f64 = 2.0;
const LEAST_LENGTH: f64 = 8.0;
/// Flows within 2 to this power of each other count as equal, which keeps the tree of a regular chain shallow.
const ALIKE_EXPONENT: u64 = 4;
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
    let mut best_levels = vec![0; chain.size()];
    // Prim's algorithm, first come first served among equal flows. Each entry is a state and where it is reached from.
    let mut pending = BTreeMap::from([(u64::MAX, VecDeque::from_iter(chain.starts().map(|start| (start, start))))]);
    while let Some(mut largest) = pending.last_entry() {
        let Some((state, source)) = largest.get_mut().pop_front() else {
            largest.remove();
            continue;
        };
        if depths[state].is_some() {
            continue;
        }
        let between = |row: &mut dyn Iterator<Item = (usize, f64)>| {
            row.filter(|entry| entry.0 == source).map(|entry| entry.1).sum::<f64>()
        };
        let (there, back) =
            (weights[source] * between(&mut chain.inflows(state)), weights[state] * between(&mut outgoing.row(state)));
        let one_way = if there > 0.0 { (there - back).abs() / (there + back) } else { 0.0 };
        depths[state] = Some(depths[source].unwrap_or(0.0) + one_way as f32);
        for (target, rate) in outgoing.row(state).filter(|entry| weights[entry.0] > 0.0 && depths[entry.0].is_none()) {
            let level = level(weights[state] * rate);
            if level > best_levels[target] {
                best_levels[target] = level;
                pending.entry(level).or_default().push_back((target, state));
            }
        }
    }
    let depth = depths.into_iter().flatten().fold(0.0, f32::max);
    (DEPTH_FACTOR * f64::from(depth) + LEAST_LENGTH) / std::f64::consts::PI
}
