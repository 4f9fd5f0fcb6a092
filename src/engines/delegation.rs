//! How an engine hands a smaller net to all the engines, and what that tells of the whole one.

use super::options::Options;
use super::request::{Aspect, Request};
use super::survey::{Delegated, Survey};
use crate::diagnostic::Diagnostic;
use crate::net::{DifferentiatedNet, ExprId, Net, Query};
use crate::numeric::Estimate;
use crate::transform::Subnet;

impl Survey<'_> {
    /// Hands requests about another net to all the engines.
    pub fn delegate(&mut self, net: Net, requests: &[Request], options: &Options) -> Result<Delegated, Diagnostic> {
        let mut solved = (self.solver)(net, requests, options)?;
        solved.tangible.into_iter().for_each(|states| self.findings.note_chain(states));
        for warning in std::mem::take(&mut solved.warnings) {
            self.findings.warnings.extend((!self.findings.warnings.contains(&warning)).then_some(warning));
        }
        // Another net lacks the constants that were built into the shape of this one.
        for (request, reply) in requests.iter().zip(&mut solved.replies) {
            if let Aspect::Derivative(parameter) = request.aspect
                && let Some(jump) = self
                    .findings
                    .jumps
                    .entry(parameter)
                    .or_insert_with(|| DifferentiatedNet::new(self.net, parameter, []).err())
            {
                *reply = Err(jump.clone());
            }
        }
        Ok(solved)
    }

    /// For requests in terms of the whole net. The rest of that must not affect the subnet.
    pub fn solve_subnet(
        &mut self,
        mut subnet: Subnet,
        requests: &[Request],
        options: &Options,
    ) -> Result<Vec<Result<Estimate, Diagnostic>>, Diagnostic> {
        let import = |request: &Request| {
            let query = Query { kind: subnet.import_query(&request.query.kind), ..request.query };
            Request { query, ..*request }
        };
        let requests = Vec::from_iter(requests.iter().map(import));
        let unchecked =
            self.written.assertions.iter().filter(|assertion| !self.findings.checked_assertions.contains(assertion));
        let assertions: Vec<ExprId> = unchecked.copied().filter(|&assertion| subnet.can_read(assertion)).collect();
        subnet.net.assertions = Vec::from_iter(assertions.iter().map(|&assertion| subnet.import(assertion)));
        let whole = Vec::from_iter((0..subnet.transitions.len()).filter(|&index| subnet.keeps_all_exprs(index)));
        let solved = self.delegate(subnet.net, &requests, options)?;
        self.findings.has_left_out = true;
        if solved.replies.iter().any(|reply| reply.as_ref().is_ok_and(|estimate| estimate.error.is_finite())) {
            self.findings.checked_assertions.extend(assertions);
            self.findings.checked_transitions.extend(whole.into_iter().map(|index| subnet.transitions[index]));
        }
        self.findings.idle.extend(solved.idle.iter().filter_map(|&index| subnet.transitions.get(index)));
        Ok(solved.replies)
    }
}
