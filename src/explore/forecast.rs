//! A lower bound on the number of markings, without listing them.
//!
//! Some transitions are held still, so that the others fall into small independent clusters. Every combination of their
//! markings can be reached, so their numbers multiply. One such combination, drawn from the later ones, starts the next
//! round.

use super::limits::Limits;
use super::markings::Markings;
use super::walk::{Exploration, Explorer};
use crate::net::{Net, PlaceId, Transition, TransitionId};
use crate::transform::{IndependentParts, Subnet, changed_places};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Clone, Default)]
pub struct Forecast {
    pub least_markings: f64,
    /// Those whose tokens vary in so many markings, from the one with the most.
    pub places: Vec<PlaceId>,
}

/// How long to look. It decides only how high the bound gets.
#[derive(Clone, Copy, PartialEq)]
pub struct Thoroughness {
    rounds: usize,
    /// Of the transitions that are tried, times the size of the net: in one round, and in all.
    work_per_round: usize,
    work: usize,
}

/// Holds the markings of one round, and ends immediate firings that never stop within half a second.
const CLUSTER_BYTES: usize = 64 << 20;

impl Thoroughness {
    /// Some milliseconds, and a part of a second.
    pub const GLANCE: Self = Self { rounds: 2, work_per_round: 400_000, work: 800_000 };
    pub const STUDY: Self = Self { rounds: 250, work_per_round: 1_000_000, work: 10_000_000 };
}

/// Most rounds explore so many markings of each cluster, which spreads the tokens. One in the next explores the last.
const FEW_MARKINGS: usize = 200;
const DEEP_ROUNDS: usize = 25;
const MANY_MARKINGS: usize = 10_000;
/// The rounds take turns at clusters of up to so many places.
const CLUSTER_PLACES: [usize; 4] = [4, 3, 8, 2];
/// Larger expressions are taken to read many places.
const MOST_NODES: usize = 100;

pub fn forecast(net: &Net, thoroughness: Thoroughness) -> Forecast {
    let mut best = Forecast::default();
    let (mut moved, mut random) = (net.clone(), Xoshiro256PlusPlus::seed_from_u64(0));
    let mut timed = Vec::from_iter((0..net.transitions.len()).filter(|&id| !net.transitions[id].is_immediate()));
    let priority = |id: TransitionId| net.transitions[id].priority;
    if timed.windows(2).any(|pair| priority(pair[0]) != priority(pair[1])) {
        return best;
    }
    let changed: Vec<Vec<PlaceId>> = net.transitions.iter().map(changed_places).collect();
    let reads_many = |transition: &Transition| {
        net.reads_within(transition.exprs(), MOST_NODES).is_none_or(|reads| reads.places.len() > CLUSTER_PLACES[0])
    };
    let is_wide: Vec<bool> = net.transitions.iter().map(reads_many).collect();
    let size = 1 + net.exprs.len() + net.transitions.len();
    let tries = (thoroughness.work_per_round / size).min(timed.len());
    let rounds = thoroughness.rounds.min(thoroughness.work / (1 + tries * size));
    for (round, most_places) in (1..=rounds).zip(CLUSTER_PLACES.into_iter().cycle()) {
        // One that reads many places would keep most of the others out.
        timed.shuffle(&mut random);
        timed.sort_by_key(|&id| is_wide[id]);
        let mut active = with_immediates(&moved, &changed, Vec::new());
        for &id in timed.iter().take(tries) {
            let more = with_immediates(&moved, &changed, [&active[..], &[id]].concat());
            let parts = IndependentParts::among(net, &more);
            if parts.of_places.iter().filter(|&&part| part == Some(parts.of_transitions[id])).count() <= most_places {
                active = more;
            }
        }
        let Some(clusters) =
            clusters(&moved, &active, if round % DEEP_ROUNDS == 0 { MANY_MARKINGS } else { FEW_MARKINGS })
        else {
            break;
        };
        let (mut least_markings, mut spans) = (1.0, Vec::new());
        for (places, markings) in clusters {
            least_markings *= markings.len() as f64;
            spans.extend(places.iter().zip(markings.bounds()).map(|(&place, (least, most))| (least - most, place)));
            let drawn = markings.tokens(random.random_range(markings.len() / 2..markings.len()));
            places.into_iter().zip(drawn).for_each(|(place, count)| moved.places[place].initial = count);
        }
        if least_markings > best.least_markings {
            spans.sort_unstable();
            best = Forecast {
                least_markings,
                places: spans.iter().filter(|span| span.0 < 0).map(|span| span.1).collect(),
            };
        }
    }
    best
}

/// An immediate transition cannot be held still, unless it lacks tokens that no active transition can give it.
fn with_immediates(net: &Net, changed: &[Vec<PlaceId>], mut active: Vec<TransitionId>) -> Vec<TransitionId> {
    let mut moves = vec![false; net.places.len()];
    let mut is_active = vec![false; net.transitions.len()];
    let mut known = 0;
    loop {
        for &id in &active[known..] {
            is_active[id] = true;
            changed[id].iter().for_each(|&place| moves[place] = true);
        }
        known = active.len();
        for (id, transition) in net.transitions.iter().enumerate().filter(|entry| entry.1.is_immediate()) {
            let is_starved =
                transition.inputs.iter().any(|arc| !moves[arc.place] && net.places[arc.place].initial < arc.fixed);
            active.extend((!is_active[id] && !is_starved).then_some(id));
        }
        if active.len() == known {
            return active;
        }
    }
}

/// The places of each, and some of its markings. `None` if one cannot be explored by itself.
fn clusters(net: &Net, active: &[TransitionId], most_markings: usize) -> Option<Vec<(Vec<PlaceId>, Markings)>> {
    let parts = IndependentParts::among(net, active);
    let mut found = Vec::new();
    for (part, members) in parts.members.iter().enumerate().filter(|entry| entry.1.iter().any(|id| active.contains(id)))
    {
        members.iter().all(|id| active.contains(id)).then_some(())?;
        let reads = net.reads(members.iter().flat_map(|&id| net.transitions[id].exprs()));
        reads.transitions.iter().all(|id| members.contains(id)).then_some(())?;
        let cluster = Subnet::new(net, parts.places(net, part), members.clone());
        let limits = Limits { memory: CLUSTER_BYTES, ..Limits::default() };
        let mut explorer = Explorer::new(&cluster.net, Exploration { limits, ..Exploration::default() }).ok()?;
        explorer.run_until(most_markings).ok()?;
        let markings = explorer.into_markings();
        found.push((cluster.places, markings));
    }
    Some(found)
}
