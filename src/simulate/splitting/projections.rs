//! Coarse views of a run's state, in which rare events are looked for.
//!
//! A *projection* adds up the tokens of some groups of places, and its *patterns* are the values that those sums take.
//! No one projection suits every net, so there are several, from the places that the measure reads to all that can
//! affect it. A pattern is known by a hash that is linear in the tokens, so an outcome moves it by a constant.

use super::gauges::{Gauge, gauges};
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Net, PlaceId, TransitionId};
use crate::simulate::census::Census;
use crate::simulate::kinship::Kinship;
use crate::simulate::lane::Random;
use crate::simulate::reading::Quest;
use crate::simulate::run::Run;
use crate::simulate::wiring::Wiring;
use crate::transform::{Slice, changers};
use indexmap::IndexSet;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashSet;
use std::ops::Range;

#[derive(Clone)]
pub struct Projections {
    pub count: usize,
    /// The first of them that each see only one small part of a large condition.
    pub first_local: usize,
    /// For each place, the projections that see it, with what a token adds to the hash of each.
    by_place: Vec<Vec<(usize, u64)>>,
    /// The same for each outcome, if it always changes the same.
    by_outcome: Vec<Option<Vec<(usize, u64)>>>,
    /// Each with what a step adds to the hash of every projection but the modeller's.
    gauges: Vec<(Gauge, u64)>,
    /// The modeller's importance function, whose whole part is the pattern of one last projection.
    probe: Option<ExprId>,
}

/// What a projection is built from.
pub struct Sight<'a> {
    pub quest: Quest<'a>,
    pub slice: &'a Slice,
    pub kinship: &'a Kinship,
    pub census: &'a Census,
    /// Places that would never show the same pattern twice.
    pub growing: &'a [PlaceId],
}

/// A part of a condition is small if it reads so few places, and so many parts get a projection.
const MOST_LOCAL_PLACES: usize = 8;
const MOST_LOCAL: usize = 200;
/// Looking for the places of a part ends after so many nodes.
const MOST_LOCAL_NODES: usize = 200;

impl Projections {
    pub fn new(wiring: &Wiring, sight: &Sight) -> Self {
        let net = wiring.net;
        let (global, local) = groupings(wiring, sight);
        let mut random = Random::seed_from_u64(0);
        let hashes: Vec<u64> = (0..2 * net.places.len()).map(|_| random.random()).collect();
        let mut by_place = vec![Vec::new(); net.places.len()];
        for (projection, groups) in global.iter().chain(&local).enumerate() {
            groups.iter().for_each(|&(place, group)| by_place[place].push((projection, hashes[group])));
        }
        let probe = net.probes.first().copied();
        let mut projections = Self {
            count: global.len() + local.len() + usize::from(probe.is_some()),
            first_local: global.len(),
            by_place,
            by_outcome: Vec::new(),
            gauges: gauges(wiring, sight.quest, sight.slice)
                .into_iter()
                .map(|gauge| (gauge, random.random()))
                .collect(),
            probe,
        };
        for &(id, case) in &wiring.outcomes {
            let shifts = net.transitions[id].constant_change(case).map(|changes| projections.shifts_of(changes));
            projections.by_outcome.push(shifts);
        }
        projections
    }

    /// With a gauge on the ages of these clocks, in place of any earlier one.
    pub fn with_ages(&self, transitions: Vec<TransitionId>) -> Self {
        let mut gauges = Vec::from_iter(self.gauges.iter().filter(|entry| !matches!(entry.0, Gauge::Ages(_))).cloned());
        gauges.push((Gauge::Ages(transitions), Random::seed_from_u64(1).random()));
        Self { gauges, ..self.clone() }
    }

    pub fn is_local(&self, projection: usize) -> bool {
        projection >= self.first_local && !self.is_probe(projection)
    }

    pub fn has_gauges(&self) -> bool {
        !self.gauges.is_empty() || self.probe.is_some()
    }

    /// With every gauge at 0.
    pub fn patterns(&self, tokens: &[i64]) -> Vec<u64> {
        let mut patterns = vec![0; self.count];
        for (projection, shift) in self.shifts_of(tokens.iter().copied().enumerate()) {
            patterns[projection] = shift;
        }
        patterns
    }

    /// What an outcome would add to each pattern that it changes.
    #[inline]
    pub fn shifts<'s>(
        &'s self,
        run: &mut Run,
        outcome: usize,
        spare: &'s mut Vec<(usize, u64)>,
    ) -> Result<&'s [(usize, u64)], Diagnostic> {
        if let Some(shifts) = &self.by_outcome[outcome] {
            return Ok(shifts);
        }
        let (id, case) = run.wiring.outcomes[outcome];
        run.foresee(id, case)?;
        *spare = self.shifts_of(run.changes.iter().map(|&(place, count)| (place, count - run.tokens[place])));
        Ok(spare)
    }

    /// Brings the patterns of a tangible marking up to date with the gauges, whose hash was `gauged`. Gives the time
    /// until one of them next steps, and the projections whose patterns have moved.
    pub fn gauge(
        &self,
        run: &mut Run,
        patterns: &mut [u64],
        gauged: &mut u64,
    ) -> Result<(f64, Range<usize>), Diagnostic> {
        let (mut hash, mut wait) = (0_u64, f64::INFINITY);
        for (gauge, factor) in &self.gauges {
            let (step, until_next) = gauge.read(run);
            (hash, wait) = (hash.wrapping_add(factor.wrapping_mul(step as u64)), wait.min(until_next));
        }
        let (shift, own) =
            (hash.wrapping_sub(std::mem::replace(gauged, hash)), self.count - usize::from(self.probe.is_some()));
        patterns[..own].iter_mut().for_each(|pattern| *pattern = pattern.wrapping_add(shift));
        let mut moved = if shift == 0 { own..own } else { 0..own };
        if let Some(probe) = self.probe {
            let level = run.view().reward(probe)?.floor() as i64 as u64;
            moved.end += usize::from(std::mem::replace(&mut patterns[own], level) != level);
        }
        Ok((wait, moved))
    }

    fn is_probe(&self, projection: usize) -> bool {
        self.probe.is_some() && projection == self.count - 1
    }

    fn shifts_of(&self, changes: impl IntoIterator<Item = (PlaceId, i64)>) -> Vec<(usize, u64)> {
        let mut shifts = std::collections::BTreeMap::new();
        for (place, change) in changes {
            for &(projection, hash) in &self.by_place[place] {
                let shift: &mut u64 = shifts.entry(projection).or_default();
                *shift = shift.wrapping_add(hash.wrapping_mul(change as u64));
            }
        }
        shifts.into_iter().filter(|shift| shift.1 != 0).collect()
    }
}

/// Each place that is seen, with its group.
type Grouping = Vec<(PlaceId, usize)>;

/// Those of the whole, and the local ones.
fn groupings(wiring: &Wiring, sight: &Sight) -> (Vec<Grouping>, Vec<Grouping>) {
    let (net, changers) = (wiring.net, changers(wiring.net));
    let read_by = |transitions: &[TransitionId]| {
        let transitions = || transitions.iter().map(|&id| &net.transitions[id]);
        let tested = transitions().flat_map(|own| own.inputs.iter().chain(&own.inhibitors)).map(|arc| arc.place);
        Vec::from_iter(tested.chain(net.reads(transitions().flat_map(|own| own.exprs())).places))
    };
    let kind = sight.quest.kind();
    let earning = Vec::from_iter(kind.reward().iter().flat_map(|reward| &reward.impulses).map(|impulse| impulse.0));
    let measured = [net.reads(kind.exprs()).places, read_by(&earning)].concat();
    let movers: IndexSet<TransitionId> = measured.iter().flat_map(|&place| &changers[place]).copied().collect();
    let near = [measured.clone(), read_by(&Vec::from_iter(movers))].concat();
    let all: Vec<PlaceId> = sight.slice.place_ids().collect();
    // What follows a hardly seen outcome shows in the places that nothing else changes, however busy the others are.
    let is_hardly_seen = sight.kinship.hardly_seen(sight.census);
    let is_quiet = |&place: &PlaceId| {
        let is_rare = |id: TransitionId, case: usize| {
            let changes = net.transitions[id].constant_change(case);
            is_hardly_seen[wiring.outcome(id, case)] || changes.is_some_and(|all| all.iter().all(|own| own.0 != place))
        };
        changers[place].iter().all(|&id| (0..net.transitions[id].cases.len()).all(|case| is_rare(id, case)))
    };
    let quiet: Vec<PlaceId> = all.iter().copied().filter(is_quiet).collect();

    let mut kin_sizes = vec![0; net.places.len()];
    sight.kinship.of_places.iter().for_each(|&kin| kin_sizes[kin] += 1);
    let grouping = |places: &[PlaceId], by_kin: bool| {
        let group = |place: PlaceId| match sight.kinship.of_places[place] {
            kin if by_kin && kin_sizes[kin] > 1 => net.places.len() + kin,
            _ => place,
        };
        let seen = places.iter().filter(|place| !sight.growing.contains(place));
        let mut groups: Grouping = seen.map(|&place| (place, group(place))).collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    };
    let mut groupings: IndexSet<Grouping> =
        [&measured, &near, &all, &quiet].into_iter().map(|places| grouping(places, true)).collect();
    groupings.insert(grouping(&all, false));
    let global = groupings.len();
    let guards = sight.slice.transition_ids().map(|id| net.transitions[id].guard);
    let roots = guards.filter(|&guard| small_part(net, guard).is_none()).chain(kind.exprs());
    groupings.extend(small_parts(net, roots.collect()).iter().map(|places| grouping(places, false)));
    let local = Vec::from_iter(groupings.drain(global..));
    (Vec::from_iter(groupings), local)
}

fn small_part(net: &Net, id: ExprId) -> Option<Vec<PlaceId>> {
    net.reads_within([id], MOST_LOCAL_NODES)
        .map(|reads| reads.places)
        .filter(|places| places.len() <= MOST_LOCAL_PLACES)
}

/// The places of the largest small parts of some expressions, such as the cut sets of a fault tree.
fn small_parts(net: &Net, mut pending: Vec<ExprId>) -> IndexSet<Vec<PlaceId>> {
    let (mut parts, mut seen) = (IndexSet::new(), FxHashSet::default());
    while let Some(id) = pending.pop().filter(|_| parts.len() < MOST_LOCAL) {
        match small_part(net, id) {
            Some(places) if places.len() > 1 => _ = parts.insert(places),
            Some(_) => {}
            None => pending.extend(net.exprs.node(id).operands().filter(|&operand| seen.insert(operand))),
        }
    }
    parts
}
