//! Requests on a net whose interchangeable members are counted by their local states.

use crate::diagnostic::{Silent, grouped};
use crate::engines::engine::{Cost, Engine};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::{MOST_SORTED, Survey};
use crate::explore::{Explorer, SMALL_GRAPH, Symmetry};
use crate::net::{PlaceId, Query, QueryKind};
use crate::numeric::Estimate;
use crate::structure::place_bounds;
use crate::transform::{CountedNet, count_members};
use std::cell::LazyCell;

pub struct CountingEngine;

/// Fewer members are sorted as quickly as they are counted.
const LEAST_MEMBERS: usize = 3;

impl Engine for CountingEngine {
    fn name(&self) -> &'static str {
        "symmetry"
    }

    fn is_conclusive(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, _request: &Request) -> Result<Cost, Refusal> {
        survey.require_reductions()?;
        if survey.findings.counting_cost.is_none() {
            survey.findings.counting_cost = Some(cost(survey));
        }
        survey
            .findings
            .counting_cost
            .flatten()
            .ok_or_else(|| Refusal::because("no family has members that are all alike"))
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let uncounted = Refusal::because("the measure or a transition tells the members of each family apart");
        let mut replies = vec![Err(uncounted); requests.len()];
        let is_small = survey.findings.counting_cost == Some(Some(Cost::Nothing));
        let groups = match is_small {
            true => vec![(survey.symmetry().clone(), (0..requests.len()).collect())],
            false => survey.by_symmetry(requests),
        };
        for (symmetry, indices) in groups {
            let batch = Vec::from_iter(indices.iter().map(|&index| requests[index]));
            let Some(counted) = count_all(survey, &symmetry, &batch) else { continue };
            for (index, reply) in indices.into_iter().zip(solve(survey, counted, &symmetry, &batch)?) {
                replies[index] = reply;
            }
        }
        Ok(replies)
    }
}

/// A small lumped graph serves all the requests as well as the small graph that sorting would have taken long to give.
fn cost(survey: &Survey) -> Option<Cost> {
    let symmetry = survey.symmetry();
    if symmetry.class_sizes().any(|size| size > MOST_SORTED)
        && let Some(counted) = count_all(survey, symmetry, &Vec::from_iter(survey.requests))
        && !counted.net.transitions.iter().any(|transition| transition.has_clock())
    {
        let exploration = Options { monitor: &Silent, ..*survey.options }.exploration();
        if Explorer::new(&counted.net, exploration).and_then(|mut explorer| explorer.run_until(SMALL_GRAPH)) == Ok(true)
        {
            return Some(Cost::Nothing);
        }
    }
    let has_class = |symmetry: &Symmetry| symmetry.class_sizes().any(|size| size >= LEAST_MEMBERS);
    (has_class(symmetry) || (survey.requests.len() > 1 && has_class(&survey.symmetry_for(&[]))))
        .then_some(Cost::LumpedNet)
}

/// Counts each class that it can, but for those that hold another. `None` if there is no such class.
fn count_all(survey: &Survey, symmetry: &Symmetry, requests: &[&Request]) -> Option<CountedNet> {
    let net = survey.net;
    let bounds = LazyCell::new(|| place_bounds(net));
    let queries: Vec<QueryKind> = requests.iter().map(|request| request.query.kind.clone()).collect();
    let mut counted: Option<CountedNet> = None;
    for class in symmetry.classes().iter().filter(|class| class.len() >= LEAST_MEMBERS) {
        let now = |place: PlaceId| counted.as_ref().map_or(Some(place), |counted| counted.kept[place]);
        let members: Option<Vec<Vec<PlaceId>>> =
            class.iter().map(|member| member.iter().map(|&place| now(place)).collect()).collect();
        let Some(members) = members else { continue };
        let bound = |slot: usize| bounds[class[0][slot]];
        let (net, queries) = counted.as_ref().map_or((net, &queries), |counted| (&counted.net, &counted.queries));
        let Some(mut next) = count_members(net, queries, &members, &bound) else { continue };
        if let Some(earlier) = &counted {
            next.origins.iter_mut().for_each(|origin| *origin = earlier.origins[*origin]);
            next.kept = earlier.kept.iter().map(|place| next.kept[(*place)?]).collect();
        }
        counted = Some(next);
    }
    counted
}

fn solve(
    survey: &mut Survey,
    counted: CountedNet,
    symmetry: &Symmetry,
    requests: &[&Request],
) -> Result<Vec<Reply>, Refusal> {
    for size in symmetry.class_sizes() {
        survey.options.monitor.explain(&format!("symmetry: {} members are interchangeable", grouped(size)));
    }
    let CountedNet { net, queries, origins, .. } = counted;
    let request =
        |(request, kind): (&&Request, QueryKind)| Request { query: Query { kind, ..request.query }, ..**request };
    let batch = Vec::from_iter(requests.iter().zip(queries).map(request));
    let options = *survey.options;
    let solved = survey.delegate(net, &batch, &options).map_err(|fault| {
        fault.note("interchangeable members are counted by their states; --no-reduce keeps their numbers")
    })?;
    let mut may_fire = vec![false; survey.net.transitions.len()];
    origins.iter().enumerate().for_each(|(copy, &origin)| may_fire[origin] |= !solved.idle.contains(&copy));
    symmetry.spread_over_orbits(&mut may_fire);
    survey.findings.idle.extend((0..may_fire.len()).filter(|&id| !may_fire[id]));
    let reply =
        |reply: Result<Estimate, _>| reply.map(|estimate| estimate.also_by(["symmetry"])).map_err(Refusal::Final);
    Ok(solved.replies.into_iter().map(reply).collect())
}
