//! Each request on only the places and transitions that can affect it.

use crate::diagnostic::counted;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::transform::Subnet;
use indexmap::IndexMap;

pub struct SliceEngine;

impl Engine for SliceEngine {
    fn name(&self) -> &'static str {
        "a slice"
    }

    fn is_conclusive(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_reductions()?;
        let slice = survey.slicer().of_queries([&request.query.kind]);
        // A query on no place stands for a visit of all the markings, or needs none.
        if !slice.places.contains(&true) || !(slice.places.contains(&false) || slice.transitions.contains(&false)) {
            return Err(Refusal::because("every place can affect the measure"));
        }
        Ok(Cost::SmallerNet)
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, request) in requests.iter().enumerate() {
            let slice = survey.slicer().of_queries([&request.query.kind]);
            let ids: (Vec<_>, Vec<_>) = (slice.place_ids().collect(), slice.transition_ids().collect());
            groups.entry(ids).or_default().push(index);
        }
        let mut replies = vec![Err(Refusal::Needless); requests.len()];
        for ((places, transitions), indices) in groups {
            let sizes = [counted(places.len(), "place"), counted(transitions.len(), "transition")];
            survey.options.monitor.explain(&format!("slice: {} and {}", sizes[0], sizes[1]));
            let subnet = Subnet::new(survey.written, places, transitions).with_families();
            let batch = Vec::from_iter(indices.iter().map(|&index| requests[index].clone()));
            let options = *survey.options;
            for (index, reply) in indices.into_iter().zip(survey.solve_subnet(subnet, &batch, &options)?) {
                replies[index] = reply.map(|estimate| estimate.also_by(["slice"])).map_err(Refusal::Final);
            }
        }
        Ok(replies)
    }
}
