//! When a product form applies.

use super::network;
use super::terms::terms;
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
        let reward = steady_reward(request)?;
        classes(survey)?;
        if !survey.net.assertions.is_empty() {
            return Err(Refusal::because("it cannot check an `assert`"));
        }
        terms(survey.net, reward.rate)?;
        if survey.options.method.is_some() && survey.pumps().is_empty() {
            return Err(Refusal::because("--method asks for the graph"));
        }
        Ok(if survey.options.prefers_graph() { Cost::LastResort } else { Cost::Structure })
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let classes = classes(survey)?;
        together_or_alone(requests, |rewards| network::solve(survey.net, &classes, rewards, survey.options))
    }
}

fn classes(survey: &mut Survey) -> Result<Rc<[JobClass]>, Refusal> {
    survey.job_classes().ok_or_else(|| Refusal::because("the net is no network of stations that each serve alone"))
}
