//! Whether the markings of long runs have forgotten their start.
//!
//! A reward can look steady while the net is not: an overloaded queue admits all that comes until it is full. So the
//! places and levels that can affect it are held to tests like its own, on their contents at the end of each batch.

use super::kinship::Kinship;
use super::run::Run;
use crate::net::{Arc, ExprId, Net, Node, PlaceId, Ranges, Timing, TransitionId};
use crate::numeric::statistics::{BatchMeans, Squares};
use crate::transform::Slice;
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

/// The contents that are watched, less their initial ones. The places come first, and then the levels.
pub type Contents = Vec<f32>;

pub struct Watched {
    places: Vec<PlaceId>,
    fluids: Vec<usize>,
    /// For each of the places.
    kin: Vec<usize>,
    /// What reads the marking.
    transitions: Vec<TransitionId>,
    observed: Vec<ExprId>,
}

/// For each place and level of the net, the batches that it takes to settle. `None` if it has not.
#[derive(Default)]
pub struct Settling {
    places: Vec<Option<usize>>,
    fluids: Vec<Option<usize>>,
    /// Places that stay the same in the later half of all runs, and not as they were at first.
    pub spent: Vec<PlaceId>,
    /// Places that grow for ever, and hold so much that more makes no difference.
    pub growing: Vec<PlaceId>,
}

/// Contents that are more alike from one batch to the next change more slowly than the batches are long. A steady
/// drift gives 0.9, and chance up to 0.2.
const MOST_CORRELATION: f64 = 0.4;
/// A place grows for ever if it rises in the later half of all runs but so many. One that only wanders rises in 7 of
/// 10.
const MOST_FALLING: usize = 1;

/// The warm-up takes at least one batch in so many, and at most one in the next.
pub const LEAST_WARM_UP: usize = 8;
pub const MOST_WARM_UP: usize = 2;

impl Watched {
    /// `observed` are all the expressions of the queries.
    pub fn new(net: &Net, slice: &Slice, kinship: &Kinship, observed: Vec<ExprId>) -> Self {
        let places: Vec<PlaceId> = slice.place_ids().collect();
        Self {
            kin: places.iter().map(|&place| kinship.of_places[place]).collect(),
            fluids: (0..net.fluids.len()).filter(|&fluid| slice.fluids[fluid]).collect(),
            transitions: slice.transition_ids().collect(),
            places,
            observed,
        }
    }

    /// Whether nothing tells so many tokens in a place from any more.
    fn is_saturated(&self, net: &Net, place: PlaceId, count: i64) -> bool {
        let mut ranges = Ranges::within(net, &vec![None; net.places.len()]).with_at_least(place, count);
        let mut pending = self.observed.clone();
        pending.extend(net.flows.iter().flat_map(|flow| [flow.rate, flow.guard]));
        for transition in self.transitions.iter().map(|&id| &net.transitions[id]) {
            let servers = match transition.timing {
                Timing::Immediate => 1.0,
                Timing::Exponential { servers, .. } | Timing::General { servers, .. } => ranges.of(servers).high,
            };
            let is_short = |arc: &Arc| {
                arc.place == place && (!arc.varying.is_empty() || servers * arc.fixed as f64 > count as f64)
            };
            let is_ahead = |arc: &Arc| arc.place == place && (!arc.varying.is_empty() || arc.fixed > count);
            if transition.inputs.iter().any(is_short) || transition.inhibitors.iter().any(is_ahead) {
                return false;
            }
            pending.extend(transition.exprs());
        }
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            let node = net.exprs.node(id);
            if !seen.insert(id) || ranges.of(id).is_point() {
                continue;
            }
            if matches!(node, Node::Tokens(_) | Node::Enabled(_) | Node::Dead)
                && net.reads([id]).places.contains(&place)
            {
                return false;
            }
            pending.extend(node.operands());
        }
        true
    }

    pub fn snapshot(&self, run: &Run) -> Contents {
        let net = run.wiring.net;
        let tokens = self.places.iter().map(|&place| (run.tokens[place] - net.places[place].initial) as f32);
        let levels = self.fluids.iter().map(|&fluid| (run.motion.levels[fluid] - net.fluids[fluid].initial) as f32);
        tokens.chain(levels).collect()
    }

    /// From the snapshots of each run, and the runs as they stand.
    pub fn settling(&self, runs: &[&[Contents]], ends: &[&Run]) -> Settling {
        let (net, fluids) = (ends[0].wiring.net, &ends[0].wiring.fluids);
        let (last, middle) = (runs[0].len() - 1, runs[0].len() / 2);
        let is_rising = |column: usize| {
            runs.iter().filter(|run| run[last][column] > run[middle][column]).count() + MOST_FALLING >= runs.len()
        };
        let mut settling = Settling {
            places: vec![Some(0); net.places.len()],
            fluids: vec![Some(0); net.fluids.len()],
            spent: Vec::new(),
            growing: Vec::new(),
        };
        let mut kin: IndexMap<usize, Vec<usize>> = IndexMap::new();
        for (column, &place) in self.places.iter().enumerate() {
            // From the end of the shortest warm-up on.
            let later = runs.iter().flat_map(|run| &run[run.len() / LEAST_WARM_UP - 1..]);
            let least = || net.places[place].initial + later.clone().map(|own| own[column] as i64).min().unwrap_or(0);
            let last_held = runs[0][last][column];
            if last_held != 0.0 && runs.iter().flat_map(|run| &run[middle..]).all(|own| own[column] == last_held) {
                settling.spent.push(place);
            }
            if is_rising(column) && self.is_saturated(net, place, least()) {
                settling.growing.push(place);
            } else {
                kin.entry(self.kin[column]).or_default().push(column);
            }
        }
        for columns in kin.values() {
            let warm_up = warm_up(runs, columns);
            columns.iter().for_each(|&column| settling.places[self.places[column]] = warm_up);
        }
        for (column, &fluid) in (self.places.len()..).zip(&self.fluids) {
            let is_beyond = |run: &&Run| fluids.is_beyond_thresholds(net, &run.tokens, &run.motion.levels, fluid);
            let is_measured = self.observed.iter().any(|&id| fluids.moves(id));
            if is_measured || !is_rising(column) || !ends.iter().all(is_beyond) {
                settling.fluids[fluid] = warm_up(runs, &[column]);
            }
        }
        settling
    }
}

/// For kin, whose total must be steady and whose correlations are pooled.
fn warm_up(runs: &[&[Contents]], columns: &[usize]) -> Option<usize> {
    let series = |columns: &[usize]| {
        let total = |snapshot: &Contents| columns.iter().map(|&column| f64::from(snapshot[column])).sum();
        BatchMeans::new(runs.iter().map(|run| run.iter().map(total).collect()).collect())
    };
    // The snapshot at the end of the warm-up must be steady already.
    let batches = (series(columns).warm_up() + 1).max(runs[0].len() / LEAST_WARM_UP);
    let squares = columns.chunks(1).map(|column| series(column).squares(batches - 1));
    let correlation = squares.fold(Squares::default(), Squares::pooled).correlation();
    (batches <= runs[0].len() / MOST_WARM_UP && correlation <= MOST_CORRELATION).then_some(batches)
}

impl Settling {
    /// The batches that all of a slice takes. The failure is a place that has not settled, or `None` for a level.
    pub fn of(&self, slice: &Slice) -> Result<usize, Option<PlaceId>> {
        let mut batches = 0;
        for place in slice.place_ids() {
            batches = batches.max(self.places[place].ok_or(Some(place))?);
        }
        for (warm_up, _) in self.fluids.iter().zip(&slice.fluids).filter(|entry| *entry.1) {
            batches = batches.max(warm_up.ok_or(None)?);
        }
        Ok(batches)
    }
}
