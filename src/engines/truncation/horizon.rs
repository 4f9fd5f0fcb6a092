//! Requests with a time bound, on the markings that can be reached in time.

use super::assessment::{Assess, Assessment, METHOD, TOO_FAR};
use super::leak::with_leak;
use super::runs::{InnerChain, RunEnds};
use crate::diagnostic::{Diagnostic, grouped, listed};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Request};
use crate::explore::Graph;
use crate::markov::Generator;
use crate::net::{ExprId, Net};
use crate::numeric::{Estimate, sum};

pub struct Horizon<'a> {
    pub net: &'a Net,
    pub bounds: &'a [Option<i64>],
    pub stop_at: Option<ExprId>,
    /// Whether the net is known to be unbounded, so that no other engine could do better.
    pub is_endless: bool,
    /// The most markings that will be explored.
    pub most_markings: usize,
    /// For each graph so far, the mean time that a run stays in it, in units of the shortest horizon.
    pub stays: Vec<f64>,
}

/// The frontier need only be weighed roughly.
const WEIGHING_PRECISION: f64 = 1e-6;
/// A run is cut off at a random time whose mean is the horizon. If it stays less than this part of that, much of the
/// probability leaves in time; one that never did would stay 1 - 1/e.
const SHORT_STAY: f64 = 0.4;
/// From so many markings on, the last three stays tell how they will go on.
const LEAST_FORETELLING: usize = 4000;
/// If each doubling of the markings adds less than this part of what the last one did, the stays converge.
const CONVERGING: f64 = 0.75;

impl Assess for Horizon<'_> {
    fn assess(
        &mut self,
        graph: &Graph,
        requests: &[&Request],
        options: &Options,
        is_last: bool,
    ) -> Result<Assessment, Refusal> {
        let times = || requests.iter().filter_map(|request| self.net.horizon(&request.query.kind));
        let decided =
            self.stop_at.map_or(Ok(vec![false; graph.chain.size()]), |stop| graph.condition(self.net, stop))?;
        let longest = times().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let ends = RunEnds { decided: &decided, home: None, cutting_rate: 1.0 / longest };
        let settings = Options { precision: WEIGHING_PRECISION, ..*options }.settings(graph.bytes());
        let mut weights = InnerChain::new(graph, &ends).runs(graph, &ends, &settings).arrivals;
        weights.iter_mut().zip(&decided).for_each(|(weight, &decided)| *weight *= f64::from(!decided));
        let stay = 1.0 - sum(weights.iter().copied());
        self.stays.push(stay);

        let is_too_short =
            |request: &&Request| stay < SHORT_STAY && self.net.horizon(&request.query.kind) == Some(longest);
        let batch = Vec::from_iter(requests.iter().copied().filter(|request| !is_too_short(request)));
        let mut answered = if batch.is_empty() {
            Vec::new()
        } else {
            with_leak(self.net, self.bounds, graph, &batch, options, is_last)?
        }
        .into_iter();
        let mut replies = Vec::new();
        for request in requests {
            let unknown = (Ok(Estimate::unknown(TOO_FAR)), true);
            let (reply, would_gain) = if is_too_short(request) { unknown } else { answered.next().unwrap_or(unknown) };
            let is_longest = self.net.horizon(&request.query.kind) == Some(longest);
            match self.foretold_failure(graph).filter(|_| {
                would_gain && is_longest && reply.as_ref().is_ok_and(|found| !options.accepts(found.value, found.error))
            }) {
                Some(failure) if self.is_endless => replies.push((Err(Refusal::Final(failure)), false)),
                Some(failure) => replies.push((Err(failure.into()), false)),
                None => replies.push((reply.map(|estimate| Estimate { method: Some(METHOD), ..estimate }), would_gain)),
            }
        }
        // What was learnt is of the longest horizon.
        if replies
            .iter()
            .zip(requests)
            .all(|(reply, request)| !reply.1 || self.net.horizon(&request.query.kind) != Some(longest))
        {
            self.stays.clear();
        }
        Ok(Assessment { replies, weights })
    }
}

impl Horizon<'_> {
    /// Where no graph that can be explored will hold the probability for long enough. It decides only when to give up.
    fn foretold_failure(&self, graph: &Graph) -> Option<Diagnostic> {
        let &[.., first, second, third] = &self.stays[..] else { return None };
        let (gain, growth) = (third - second, (third - second) / (second - first));
        (graph.expanded >= LEAST_FORETELLING && gain > 0.0 && growth > 0.0).then_some(())?;
        let doublings = (self.most_markings as f64 / graph.expanded as f64).log2().ceil().max(0.0) as i32;
        let last_stay = third + (1..=doublings).map(|doubling| gain * growth.powi(doubling)).sum::<f64>();
        // One that explodes keeps leaving, while its stay hardly grows.
        let is_explosive = growth < CONVERGING && 1.0 - last_stay > (1.0 - third) / 2.0 && self.bounds.contains(&None);
        let message = if is_explosive {
            "the net seems to explode: it may make endlessly many firings in a finite time".into()
        } else if last_stay < SHORT_STAY {
            format!("the net is too large: it passes more than {} markings by that time", grouped(self.most_markings))
        } else {
            return None;
        };
        let mut spans = Vec::from_iter(
            graph.markings.bounds().into_iter().enumerate().map(|(place, (least, most))| (least - most, place)),
        );
        spans.sort_unstable();
        let growing =
            Vec::from_iter(spans.iter().filter(|span| 2 * span.0 < spans[0].0).map(|span| &self.net.places[span.1]));
        let refusal = Diagnostic::no_answer(message)
            .label(growing.first()?.span, format!("this has moved by {} tokens", grouped(-spans[0].0 as usize)))
            .note(format!("still growing: {}", listed(growing.iter().map(|place| &place.name))));
        Some(refusal.help(if is_explosive {
            "bound the place with `inhibit`, or limit the rates that grow with it"
        } else {
            "use `srn simulate`, or ask about a shorter time"
        }))
    }
}
