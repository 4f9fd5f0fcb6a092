//! Recognises a net as jobs that move among stations, and hold resources while they do.
//!
//! Each transition takes one bag of tokens and gives another, and the bags fall into *classes* that are joined by
//! transitions. In a class all bags but one must be a single token in a place that no other bag has: a *station*. The
//! other, the *home*, is the resources that a job holds: nothing in an open network, one place in a closed one, or
//! several that other classes need too. If each class is strongly connected, the net has a product form (Henderson,
//! Lucic and Taylor, 1989). All jobs can go home and come back, so every marking that the invariants allow is reached.

use super::sharing::sharers;
use crate::markov::{Ctmc, Settings, steady_state};
use crate::net::{Arc, CHANCE_TOLERANCE, Case, EVALUATION_ERROR, Evaluator, Net, PlaceId, TransitionId};
use indexmap::IndexSet;

type Bag = Vec<(PlaceId, i64)>;

pub struct JobClass {
    pub home: Station,
    pub stations: Vec<Station>,
    /// Relative.
    pub load_error: f64,
}

pub struct Station {
    pub bag: Bag,
    /// Each with its rate or weight when there is one bag.
    pub transitions: Vec<(TransitionId, f64)>,
    /// The mean time that a lone job spends here for each unit of time at home.
    pub load: f64,
    pub is_immediate: bool,
    /// The places that share its server, itself among them. None for a home that is not one place of its own.
    pub sharers: Vec<PlaceId>,
}

/// The visits to the stations come from a chain of its own, whose error grows with the jobs. So it is asked for
/// nearly all its digits, and must give most of them.
const VISIT_PRECISION: f64 = 1e-13;
const MOST_VISIT_ERROR: f64 = 1e-11;
/// Places times transitions, which is the work of looking at the net: a tenth of a second.
const MOST_SIZE: usize = 100_000_000;

/// A lower bound on the number of tangible markings: the ways to spread one closed class over its stations.
pub fn least_markings(net: &Net, classes: &[JobClass]) -> f64 {
    let ways = |class: &JobClass| {
        let at_home = class.home.bag.iter().map(|&(place, each)| net.places[place].initial / each).min()?;
        let away = class.stations.iter().map(|station| net.places[station.bag[0].0].initial as f64);
        let jobs = at_home as f64 + away.sum::<f64>();
        let stations = class.stations.iter().filter(|station| !station.is_immediate).count();
        Some((1..=stations).map(|station| (jobs + station as f64) / station as f64).product())
    };
    classes.iter().filter_map(ways).fold(1.0, f64::max)
}

pub fn job_classes(net: &Net) -> Option<Vec<JobClass>> {
    let mut timed =
        net.transitions.iter().filter(|transition| !transition.is_immediate()).map(|transition| transition.priority);
    let priority = timed.next()?;
    (timed.all(|other| other == priority) && net.places.len() * net.transitions.len() <= MOST_SIZE).then_some(())?;
    let bag = |arcs: &[Arc]| {
        arcs.iter()
            .filter(|arc| arc.fixed > 0 || !arc.varying.is_empty())
            .map(|arc| arc.varying.is_empty().then_some((arc.place, arc.fixed)))
            .collect::<Option<Bag>>()
    };
    let (mut bags, mut moves, mut members) = (IndexSet::new(), Vec::new(), Vec::new());
    for (id, transition) in net.transitions.iter().enumerate() {
        (transition.inhibitors.is_empty() && transition.sets.is_empty()).then_some(())?;
        let inputs = bag(&transition.inputs)?;
        let mut tokens = vec![0; net.places.len()];
        inputs.iter().for_each(|&(place, count)| tokens[place] = count);
        let rate = Evaluator::default().at(net, &tokens).intensity(id).ok().filter(|&rate| rate > 0.0)?;
        let source = bags.insert_full(inputs).0;
        members.push((source, id, rate));
        let chance = |case: &Case| Some(net.exprs.constant(case.chance)?.real());
        let total = transition.cases.iter().map(chance).sum::<Option<f64>>()?;
        ((total - 1.0).abs() <= CHANCE_TOLERANCE).then_some(())?;
        for case in &transition.cases {
            moves.push((source as u32, bags.insert_full(bag(&case.outputs)?).0 as u32, rate * chance(case)? / total));
        }
    }
    let size = bags.len();
    let chain =
        Ctmc::from_rates(size, moves.iter().copied(), (0..size as u32).map(|bag| (bag, 1.0 / size as f64)).collect())
            .with_rate_error(EVALUATION_ERROR);
    let class_of = chain.components();
    moves.iter().all(|entry| entry.2 > 0.0 && class_of[entry.0 as usize] == class_of[entry.1 as usize]).then_some(())?;
    let visits =
        Some(steady_state::distribution(&chain, &Settings { precision: VISIT_PRECISION, ..Settings::default() }))
            .filter(|solved| solved.relative_error < MOST_VISIT_ERROR)?;
    let (shares, load_error) = (visits.values, visits.relative_error);

    let mut uses = vec![0; net.places.len()];
    bags.iter().flatten().for_each(|entry| uses[entry.0] += 1);
    let station = |bag: usize| {
        let transitions: Vec<(TransitionId, f64)> =
            members.iter().filter(|member| member.0 == bag).map(|member| (member.1, member.2)).collect();
        let rank = net.transitions[transitions.first()?.0].rank();
        transitions.iter().all(|entry| net.transitions[entry.0].rank() == rank).then(|| Station {
            bag: bags[bag].clone(),
            transitions,
            load: shares[bag],
            is_immediate: rank.immediate,
            sharers: Vec::new(),
        })
    };
    let is_private = |station: &Station| matches!(station.bag[..], [(place, 1)] if uses[place] == 1);
    let class = |class: u32| {
        let mut stations: Vec<Station> =
            (0..size).filter(|&bag| class_of[bag] == class).map(station).collect::<Option<_>>()?;
        let home = stations
            .iter()
            .position(|station| !is_private(station))
            .or_else(|| stations.iter().position(|station| !station.is_immediate))?;
        for station in stations.iter_mut().filter(|station| is_private(station)) {
            station.sharers = sharers_of(net, station)?;
        }
        let home = stations.remove(home);
        stations.iter_mut().for_each(|station| station.load /= home.load);
        let is_steady = |&(id, _): &(TransitionId, f64)| has_constant_intensity(net, id);
        let holds_jobs = stations.iter().any(|station| !station.is_immediate);
        (holds_jobs
            && !home.is_immediate
            && stations.iter().all(is_private)
            && (is_private(&home) || home.transitions.iter().all(is_steady)))
        .then_some(JobClass { home, stations, load_error })
    };
    let classes: Vec<JobClass> = (0..=class_of.iter().copied().max()?).map(class).collect::<Option<_>>()?;
    let stations = || classes.iter().flat_map(|class| class.stations.iter().chain([&class.home]));
    let is_mutual = |own: &Station| {
        own.sharers.len() < 2 || stations().filter(|other| other.sharers == own.sharers).count() == own.sharers.len()
    };
    let are_mutual = stations().all(is_mutual);
    are_mutual.then_some(classes)
}

/// For a station that is one place of its own. `None` if its rates read the marking in another way.
fn sharers_of(net: &Net, station: &Station) -> Option<Vec<PlaceId>> {
    /// Larger expressions are not looked into.
    const MOST_NODES: usize = 1000;
    let place = station.bag[0].0;
    let of_transition = |&(id, _): &(TransitionId, f64)| {
        let reads = net.reads_within(net.transitions[id].exprs(), MOST_NODES)?;
        match station.is_immediate {
            true => has_constant_intensity(net, id).then(|| vec![place]),
            false if reads.places.iter().all(|&read| read == place) => Some(vec![place]),
            false => sharers(net, id, place),
        }
    };
    station.transitions.iter().map(of_transition).reduce(|a, b| a.filter(|a| Some(a) == b.as_ref()))?
}

fn has_constant_intensity(net: &Net, id: TransitionId) -> bool {
    net.transitions[id].constant_intensity(&net.exprs).is_some()
}
