//! When a product form applies.

use super::{joint, network};
use crate::engines::engine::{Cost, Engine, steady_reward, together_or_alone};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::structure::JobClass;
use std::rc::Rc;

pub struct ProductFormEngine;

impl Engine for ProductFormEngine {
    fn name(&self) -> &'static str {
        "product form"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        steady_reward(request)?;
        classes(survey)?;
        if survey.options.method.is_some() && survey.pumps().is_empty() {
            return Err(Refusal::because("--method asks for the graph"));
        }
        Ok(if survey.options.prefers_graph() || (!survey.options.reduce && survey.pumps().is_empty()) {
            Cost::LastResort
        } else {
            Cost::Structure
        })
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let classes = classes(survey)?;
        let Survey { net, options, .. } = *survey;
        let mut replies = match together_or_alone(requests, |rewards| network::solve(net, &classes, rewards, options)) {
            Err(unsplit @ Refusal::NotApplicable(_)) => vec![Err(unsplit); requests.len()],
            other => other?,
        };
        for (reply, request) in replies.iter_mut().zip(requests) {
            if let Err(Refusal::NotApplicable(_)) = reply {
                *reply = joint::solve(net, &classes, steady_reward(request)?, options);
            }
        }
        // It has worked out every rate, but has looked at no assertion.
        survey.findings.has_left_out = true;
        if replies.iter().any(Result::is_ok) {
            survey.findings.checked_transitions.extend(0..net.transitions.len());
        }
        Ok(replies)
    }
}

fn classes(survey: &mut Survey) -> Result<Rc<[JobClass]>, Refusal> {
    survey.job_classes().ok_or_else(|| Refusal::because("the net is no network of stations that each serve alone"))
}
