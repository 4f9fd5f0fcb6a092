//! Which method serves which request on an MRGP.

use super::process::Mrgp;
use super::{embedded, stepping};
use crate::diagnostic::Diagnostic;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::net::QueryKind;
use indexmap::IndexMap;

pub struct MrgpEngine;

impl Engine for MrgpEngine {
    fn name(&self) -> &'static str {
        "the regenerative method"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        if survey.require_markovian().is_ok() {
            return Err(Refusal::because("every delay is exponential or of phase type"));
        }
        if request.is_derivative() {
            let message =
                "derivatives are not available for a net with other delays than exponential and phase-type ones";
            let refusal = Diagnostic::no_answer(message).label(request.query.span, "its derivative is needed");
            return Err(refusal.help("`srn sweep` shows how a measure changes with a parameter").into());
        }
        let written = survey.written;
        match survey.pumps().first() {
            Some(pump) => Err(pump.refusal(written).into()),
            None => Ok(Cost::WholeGraph),
        }
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let Survey { net, options, .. } = *survey;
        let process = Mrgp::explore(net, options)?;
        survey.findings.note_chain(process.markings());
        let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, request) in requests.iter().enumerate() {
            let kind = &request.query.kind;
            groups.entry((kind.conditions(), kind.time(), kind.reward().is_some())).or_default().push(index);
        }
        let mut replies: Vec<(usize, Reply)> = Vec::new();
        for indices in groups.into_values() {
            let kinds: Vec<&QueryKind> = indices.iter().map(|&index| &requests[index].query.kind).collect();
            let solved = process.subject(&kinds).map(|subject| match net.horizon(kinds[0]) {
                Some(time) => stepping::solve(&process, &subject, &kinds, time, options),
                None => embedded::solve(&process, &subject, kinds[0], options),
            });
            for (position, index) in indices.into_iter().enumerate() {
                let reply = match &solved {
                    // The requests of a chance and of its complement share one estimate.
                    Ok(all) => Ok(requests[index].read_off(all[position.min(all.len() - 1)].clone())),
                    Err(fault) => Err(fault.clone().into()),
                };
                replies.push((index, reply));
            }
        }
        replies.sort_by_key(|reply| reply.0);
        Ok(replies.into_iter().map(|reply| reply.1).collect())
    }
}
