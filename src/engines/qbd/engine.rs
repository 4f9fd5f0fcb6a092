//! Which place may be the level of a QBD.

use super::excursions;
use super::levels::Levels;
use crate::diagnostic::{Diagnostic, listed};
use crate::engines::engine::{Cost, Engine, steady_reward, together_or_alone};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{SingleEarnings, SingleSteps};
use crate::net::{PlaceId, Reward};

pub struct QbdEngine;

/// Where more places grow at once, one of them is seldom the only unbounded one, and each try takes time.
const MOST_CANDIDATES: usize = 3;

impl Engine for QbdEngine {
    fn name(&self) -> &'static str {
        "the matrix-geometric method"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        steady_reward(request)?;
        candidates(survey)?;
        Ok(Cost::Structure)
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let places = candidates(survey)?;
        together_or_alone(requests, |rewards| {
            let mut replies = solve(survey, places[0], rewards);
            for &place in &places[1..] {
                if matches!(replies, Err(Refusal::NotApplicable(_))) {
                    replies = solve(survey, place, rewards);
                }
            }
            replies
        })
    }
}

/// At least one.
fn candidates(survey: &mut Survey) -> Result<Vec<PlaceId>, Refusal> {
    if survey.has_graph()? {
        return Err(Refusal::because("no place is unbounded"));
    }
    let mut pumped: Vec<PlaceId> = survey.pumps().iter().flat_map(|pump| pump.places.iter().copied()).collect();
    pumped.sort_unstable();
    pumped.dedup();
    let (places, most) = if pumped.is_empty() { (survey.growing_places(), MOST_CANDIDATES) } else { (pumped, 1) };
    if places.is_empty() {
        return Err(Refusal::because("no place seems to be unbounded"));
    }
    if places.len() > most {
        let names = listed(places.iter().map(|&place| &survey.net.places[place].name));
        return Err(Refusal::because(format!("it allows one unbounded place, and {names} all grow")));
    }
    Ok(places)
}

fn solve(survey: &mut Survey, place: PlaceId, rewards: &[&Reward]) -> Result<Vec<Reply>, Refusal> {
    let Survey { net, options, .. } = *survey;
    let mut steps = SingleSteps::new(net);
    let levels = Levels::find(net, place, rewards, &mut steps)?;
    let (boundary, phases) = (levels.boundary.len(), levels.phases.len());
    options.monitor.explain(&format!("matrix-geometric: {boundary} boundary markings and {phases} phases"));
    let estimates =
        excursions::solve(net, &levels, place, &SingleEarnings::new(net, rewards), steps.rate_error(), options)?;
    let place = &net.places[place];
    survey.findings.no_graph = Some(
        Diagnostic::no_answer(format!("the net is unbounded: `{}` can grow for ever", place.name))
            .label(place.span, "this has no bound")
            .help("bound the place with `inhibit`, or use `srn simulate`"),
    );
    Ok(estimates.into_iter().map(Ok).collect())
}
