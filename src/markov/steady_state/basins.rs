//! Looks for errors that iteration cannot see.
//!
//! If two parts of a chain exchange little probability, a wrong split between them barely changes from step to step.
//! But it shows at their border, where the flows in and out differ by as much as the split is wrong, however small
//! both are. States are joined along their largest inflows, round by round as in Borůvka's algorithm (1926), so each
//! part that is held together more strongly than it is joined to the rest comes up as a basin, and is weighed.

use crate::markov::Generator;
use crate::markov::generator::split;
use crate::numeric::underflow::LEAST_PRECISE;
use rayon::prelude::*;

#[derive(Clone, Copy, Default)]
struct Basin {
    inflow: f64,
    outflow: f64,
    /// All that flows through its states, within it too.
    traffic: f64,
    share: f64,
    strongest_source: u32,
    strongest: f64,
}

/// The imbalance at a border can be this much smaller than the error behind it.
const MARGIN: f64 = 10.0;
/// Sweeps hardly move a basin that gives off less than this part of its traffic.
const SLUGGISH: f64 = 0.01;

#[derive(Default)]
pub struct Hidden {
    /// The errors of the basins, weighted by their shares.
    pub weighted: f64,
    /// The worst imbalance of a sluggish basin. It may have no share itself, and yet feed the states that do.
    pub anywhere: f64,
}

/// With `largest`, the greatest weighted error counts, and not their sum.
pub fn hidden_error(chain: &impl Generator, vector: &[f64], shares: &[f32], largest: bool) -> Hidden {
    // Positive doubles are ordered as their bits are, so the largest inflow is found without a branch.
    let mut strongest = vec![0_u64; chain.size()];
    let blocks = chain.blocks();
    blocks.par_iter().zip(split(&mut strongest, &blocks)).for_each(|(block, part)| {
        chain.visit(block.clone(), |source, target, rate| {
            let key = (vector[source] * rate).to_bits() & !u64::from(u32::MAX) | source as u64;
            part[target - block.start] = part[target - block.start].max(key);
        });
    });
    let pointers = strongest.into_iter().map(|key| key as u32).collect();
    let (mut labels, mut count) = joined(pointers);
    let combine = |a: f64, b: f64| if largest { a.max(b) } else { a + b };
    let mut hidden = Hidden::default();
    while count > 1 {
        let weigh = |block: std::ops::Range<usize>| {
            let mut basins = vec![Basin::default(); count];
            chain.visit(block.clone(), |source, target, rate| {
                let (from, to) = (labels[source], labels[target]);
                if from != to {
                    let flow = vector[source] * rate;
                    basins[from as usize].outflow += flow;
                    let basin = &mut basins[to as usize];
                    basin.inflow += flow;
                    if flow >= basin.strongest {
                        (basin.strongest, basin.strongest_source) = (flow, from);
                    }
                }
            });
            for state in block {
                let basin = &mut basins[labels[state] as usize];
                basin.traffic += vector[state] * chain.exit_rate(state);
                basin.share = combine(basin.share, f64::from(shares[state]).max(vector[state]));
            }
            basins
        };
        // Each thread has a list of its own, which is worth its memory only where basins are few.
        let blocks = Some(chain.blocks())
            .filter(|blocks| 8 * blocks.len() * count < chain.size())
            .unwrap_or_else(|| std::iter::once(0..chain.size()).collect());
        let mut lists: Vec<Vec<Basin>> = blocks.into_par_iter().map(weigh).collect();
        let mut basins = lists.swap_remove(0);
        for list in lists {
            for (basin, part) in basins.iter_mut().zip(list) {
                let strongest = if part.strongest > basin.strongest { part } else { *basin };
                *basin = Basin {
                    inflow: basin.inflow + part.inflow,
                    outflow: basin.outflow + part.outflow,
                    traffic: basin.traffic + part.traffic,
                    share: combine(basin.share, part.share),
                    ..strongest
                };
            }
        }
        // Only ratios matter, so the weightiest basin is right by definition.
        let drifts = drifts(&basins);
        let main = (0..count).max_by(|&a, &b| basins[a].share.total_cmp(&basins[b].share)).unwrap_or(0);
        let errors = basins.iter().zip(&drifts).map(|(basin, drift)| basin.share * (drift - drifts[main]).abs());
        hidden.weighted = hidden.weighted.max(MARGIN * errors.fold(0.0, combine));
        let sluggish =
            basins.iter().filter(|basin| basin.outflow < SLUGGISH * basin.traffic && basin.outflow > LEAST_PRECISE);
        hidden.anywhere =
            sluggish.map(|basin| (basin.inflow / basin.outflow - 1.0).abs()).fold(hidden.anywhere, f64::max);
        let (merged, fewer) = joined(basins.iter().map(|basin| basin.strongest_source).collect());
        labels.iter_mut().for_each(|label| *label = merged[*label as usize]);
        count = fewer;
    }
    hidden
}

/// How far each basin is off. One that is in balance with its source is off by as much as that is.
fn drifts(basins: &[Basin]) -> Vec<f64> {
    let mut drifts: Vec<Option<f64>> = vec![None; basins.len()];
    let mut path = Vec::new();
    for mut basin in 0..basins.len() {
        while drifts[basin].is_none() {
            drifts[basin] = Some(0.0);
            path.push(basin);
            basin = basins[basin].strongest_source as usize;
        }
        let mut drift = drifts[basin].unwrap_or(0.0);
        for basin in path.drain(..).rev() {
            let Basin { inflow, outflow, .. } = basins[basin];
            // A border at the floor of the probabilities carries no true flow.
            drift += if outflow < LEAST_PRECISE { 1.0 } else { (inflow - outflow) / outflow };
            drifts[basin] = Some(drift);
        }
    }
    drifts.into_iter().flatten().collect()
}

/// Numbers the trees of a graph in which each node points to one other. Gives each node's number, and their count.
fn joined(pointers: Vec<u32>) -> (Vec<u32>, usize) {
    const NEW: u32 = u32::MAX;
    const ON_PATH: u32 = u32::MAX - 1;
    let (mut labels, mut count) = (vec![NEW; pointers.len()], 0);
    for start in 0..pointers.len() {
        let mut node = start;
        while labels[node] == NEW {
            labels[node] = ON_PATH;
            node = pointers[node] as usize;
        }
        let label = if labels[node] == ON_PATH { count } else { labels[node] };
        count += u32::from(label == count);
        node = start;
        while labels[node] == ON_PATH {
            labels[node] = label;
            node = pointers[node] as usize;
        }
    }
    (labels, count as usize)
}
