//! Where to cut a diagram: each path above the cut is a tile, and what lies below it are the tile's states.
//!
//! The figures are nanoseconds in one sweep, as measured. They decide only the speed.

use super::budget::Afforded;
use super::census::MarkingCounts;
use super::firings::ByShift;
use super::forest::{Forest, Mdd};
use crate::markov::LONGEST_TILE;

const TILE: f64 = 40.0;
const LINK: f64 = 8.0;
/// A rate whose source and target have the same position in their tiles, and any other.
const ALIGNED_RATE: f64 = 0.25;
const SCATTERED_RATE: f64 = 1.0;
/// Making a pattern, and missing it in the cache, spread over a hundred sweeps.
const PATTERN_ENTRY: f64 = 10.0;

/// The first level below the cut.
pub fn best_cut(forest: &mut Forest, census: &mut MarkingCounts, set: Mdd, rates: &ByShift) -> Afforded<usize> {
    let layers = forest.layers(set);
    let mut costs = Vec::new();
    for layer in &layers {
        let fits = layer.keys().all(|&node| census.size(forest, node) < LONGEST_TILE);
        let tiles: f64 = layer.values().map(|paths| paths.to_f64().value()).sum();
        costs.push(if fits { TILE * tiles } else { f64::INFINITY });
    }
    for (&shift, &function) in rates {
        let set = forest.support(function)?;
        let sets = forest.layers(set);
        let (changes, count) = (forest.changes(shift), census.size(forest, function) as f64);
        for (cut, (cost, layer)) in costs.iter_mut().zip(forest.layers(function)).enumerate() {
            // Rates that differ only by a factor share a pattern, so the sets that they have are what counts.
            let is_inner = changes.iter().all(|change| change.0 >= cut);
            let different = if is_inner { &layer } else { &sets[cut] };
            let entries: f64 = different.keys().map(|&node| census.size(forest, node) as f64).sum();
            let links: f64 = layer.values().map(|paths| paths.to_f64().value()).sum();
            let is_aligned = changes.iter().all(|change| change.0 < cut);
            *cost += PATTERN_ENTRY * entries + count * if is_aligned { ALIGNED_RATE } else { SCATTERED_RATE };
            *cost += if is_inner { 0.0 } else { LINK * links };
        }
    }
    Ok((0..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0))
}
