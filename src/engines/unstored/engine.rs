//! Where the unstored generator is faster than the stored one, or the only one that fits.
//!
//! The figures here are empirical. They decide what is tried, and never what is accepted.

use super::questions::Questions;
use crate::engines::ctmc::Topic;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::{MODEST_GRAPH, Survey};
use crate::explore::{DiagramEffort, MOST_UNSTORED, Thoroughness};
use crate::markov::steady_state::LEAST_BYTES_PER_STATE;
use indexmap::IndexMap;

pub struct UnstoredEngine;

/// Sweeps take longer the more a place varies. Past this, the multilevel method of a stored chain is quicker.
const MOST_SWEPT_RANGE: i64 = 60;
/// Lumping must gain more than this to beat it.
const MOST_LUMPING: f64 = 6.0;
/// What a stored chain takes with its solver, if it has a dozen rates for each marking.
const STORED_BYTES_PER_MARKING: usize = 200;

impl Engine for UnstoredEngine {
    fn name(&self) -> &'static str {
        "the unstored generator"
    }

    fn is_slow_to_offer(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian().map_err(|_| Refusal::Needless)?;
        let is_forced = survey.options.engine.is_some();
        if (!is_forced && survey.has_graph()?) || !survey.pumps().is_empty() {
            return Err(Refusal::Needless);
        }
        if request.is_derivative() {
            return Err(Refusal::because("it gives no derivatives"));
        }
        if survey.options.prefers_graph() {
            return Err(Refusal::because("--method, --certify and --distribution need the generator to be stored"));
        }
        if is_forced || survey.has_kept_modest_graph() || survey.symmetry().order() > MOST_LUMPING {
            return Ok(Cost::LastResort);
        }
        require_room(survey, |survey| survey.forecast(Thoroughness::GLANCE).least_markings)?;
        // A first passage may need only a few markings of a net that has no end.
        let is_passage = !request.query.kind.conditions().is_empty();
        if survey.diagram(DiagramEffort::Quick)?.is_none() && !is_passage {
            if survey.findings.no_graph.is_none() && survey.explore_until_large()? {
                return Err(Refusal::Needless);
            }
            require_room(survey, |survey| survey.forecast(Thoroughness::STUDY).least_markings)?;
            survey.diagram(DiagramEffort::Fair)?;
        }
        let Some(count) = survey.findings.marking_count else { return Ok(Cost::LastResort) };
        require_room(survey, |_| count)?;
        let is_deep = survey
            .diagram(DiagramEffort::Quick)?
            .is_some_and(|space| space.bounds().iter().any(|range| range.1 - range.0 > MOST_SWEPT_RANGE));
        let is_slower = count < MODEST_GRAPH as f64
            || (is_deep && request.query.kind.time().is_none() && may_be_stored(survey, count));
        Ok(if is_slower { Cost::LastResort } else { Cost::Unstored })
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let Survey { net, options, .. } = *survey;
        let is_forced = options.engine.is_some();
        if !is_forced {
            require_room(survey, |survey| survey.forecast(Thoroughness::STUDY).least_markings)?;
        }
        let effort = match options.limits.max_states {
            Some(most) if most < MODEST_GRAPH => DiagramEffort::Quick,
            Some(_) => DiagramEffort::Fair,
            None => DiagramEffort::Utmost,
        };
        if survey.diagram(effort)?.is_none() {
            return Err(survey
                .findings
                .no_diagram
                .as_ref()
                .map_or(Refusal::Needless, |why| Refusal::because(why.1.reason())));
        }
        let count = survey.findings.marking_count.unwrap_or(f64::INFINITY);
        require_room(survey, |_| count)?;
        let may_be_stored = !is_forced && may_be_stored(survey, count);
        survey.forget_markings();
        let Some(space) = survey.diagram(effort)? else { return Err(Refusal::Needless) };

        let mut topics: IndexMap<Topic, Vec<usize>> = IndexMap::new();
        requests
            .iter()
            .enumerate()
            .for_each(|(index, request)| topics.entry(Topic::of(request)).or_default().push(index));
        let least_states = if may_be_stored { MODEST_GRAPH } else { 0 };
        let mut questions = Questions { net, options, space, may_be_stored, least_states };
        let mut replies = vec![Err(Refusal::Needless); requests.len()];
        for (topic, indices) in topics {
            let kinds = Vec::from_iter(indices.iter().map(|&index| &requests[index].query.kind));
            let answered = questions.answer(topic, &kinds).unwrap_or_else(|refusal| vec![Err(refusal); kinds.len()]);
            indices.into_iter().zip(answered).for_each(|(index, reply)| replies[index] = reply);
        }
        if replies.iter().any(Result::is_ok) {
            survey.findings.note_chain(count as usize);
        }
        Ok(replies)
    }
}

fn may_be_stored(survey: &Survey, markings: f64) -> bool {
    let is_open = survey.findings.no_graph.is_none() && survey.findings.graph().is_none();
    is_open && markings * STORED_BYTES_PER_MARKING as f64 <= survey.options.limits.memory as f64
}

/// The stored chain's refusal tells of the size, so this one need not.
fn require_room(survey: &mut Survey, least_markings: impl FnOnce(&mut Survey) -> f64) -> Result<(), Refusal> {
    let limits = survey.options.limits;
    let most = (limits.memory / LEAST_BYTES_PER_STATE).min(MOST_UNSTORED).min(limits.max_states.unwrap_or(usize::MAX));
    if least_markings(survey) <= most as f64 { Ok(()) } else { Err(Refusal::Needless) }
}
