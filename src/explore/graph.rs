//! An explored net: its tangible markings and the Markov chain on them.

use super::markings::Markings;
use super::symmetry::Symmetry;
use super::tape::Tape;
use super::trace::Routes;
use crate::diagnostic::Diagnostic;
use crate::markov::{Ctmc, CtmcDerivative, Generator, Values};
use crate::net::{DifferentiatedNet, ExprId, Net};
use crate::numeric::underflow::FLUSHED;

#[derive(Clone)]
pub struct Graph {
    /// In breadth-first order, numbered as the states of the chain.
    pub markings: Markings,
    pub chain: Ctmc,
    /// For each transition, whether it ever fires.
    pub fired: Vec<bool>,
    /// How many markings have had their successors found: all, unless exploration was cut short.
    pub expanded: usize,
    pub symmetry: Symmetry,
    pub(super) stop_at: Option<ExprId>,
    pub(super) recording: Option<Recording>,
}

/// The step of the tape that made each rate and each initial probability.
#[derive(Clone)]
pub(super) struct Recording {
    tape: Tape,
    rates: Values,
    initial: Vec<f64>,
}

impl Recording {
    pub(super) fn new(tape: Tape, rates: Values, initial: &[(u32, f64)]) -> Self {
        Self { tape, rates, initial: initial.iter().map(|start| start.1).collect() }
    }

    fn play(&self, steps: &[f64]) -> (Values, Vec<f64>) {
        (self.rates.map(|step| steps[step as usize]), self.initial.iter().map(|&step| steps[step as usize]).collect())
    }
}

impl Graph {
    pub fn bytes(&self) -> usize {
        let recorded = self.recording.as_ref().map_or(0, |recording| recording.rates.bytes() + recording.tape.bytes());
        8 * self.markings.words.len() + self.chain.bytes() + recorded
    }

    /// The graph that exploring `net` would give, if this one was recorded and stays the same but for its rates.
    /// `net` must differ from the explored one only in real parameters.
    pub fn with_rates_of(mut self, net: &Net) -> Option<Self> {
        self.replay(net)?;
        self.into_range().ok()
    }

    /// The derivative of a recorded chain.
    pub fn derivative(&self, model: &DifferentiatedNet) -> Result<CtmcDerivative, Diagnostic> {
        let recording = self.recording.as_ref().ok_or_else(unrecorded)?;
        let derivatives: Vec<f64> = recording.tape.derivatives(model)?.into_iter().map(|step| step.0).collect();
        let (rates, initial) = recording.play(&derivatives);
        Ok(CtmcDerivative { rates, initial })
    }

    /// Adds to a fault the marking with these tokens, and a route there by way of the tangible marking `last`.
    pub fn explain(&self, net: &Net, fault: Diagnostic, last: Option<usize>, tokens: &[i64]) -> Diagnostic {
        // Rows are sorted, so the first source is the one that the search came from.
        let parent = |marking: usize| {
            self.chain
                .inflows(marking)
                .next()
                .map(|entry| entry.0)
                .filter(|&source| source < marking && marking >= self.chain.initial.len())
        };
        Routes { net, markings: &self.markings, symmetry: &self.symmetry }.explain(fault, last, parent, tokens)
    }

    /// A recorded graph leaves the explorer with steps in place of its rates.
    pub(super) fn with_final_rates(mut self, net: &Net) -> Result<Self, Diagnostic> {
        if self.recording.is_some() {
            self.replay(net).ok_or_else(unrecorded)?;
        }
        self.into_range()
    }

    fn replay(&mut self, net: &Net) -> Option<()> {
        let recording = self.recording.as_ref()?;
        let (values, chances) = recording.play(&recording.tape.values(net)?);
        self.chain.set_rates(values, &chances);
        Some(())
    }

    /// A rate that is too small for a double is raised to one that the solvers know to be in doubt. It must not be
    /// dropped, since it may be the only way to somewhere.
    fn into_range(mut self) -> Result<Self, Diagnostic> {
        let chances: Vec<f64> = self.chain.initial.iter().map(|start| start.1).collect();
        if self.chain.rates().distinct().iter().chain(&chances).any(|&number| number < FLUSHED) {
            let raised = |number: f64| if number < FLUSHED { FLUSHED } else { number };
            self.chain.set_rates(self.chain.rates().map(raised), &Vec::from_iter(chances.into_iter().map(raised)));
        }
        if (0..self.chain.size()).all(|marking| self.chain.exit_rate(marking).is_finite()) {
            return Ok(self);
        }
        Err(Diagnostic::no_answer("a rate between two markings lies beyond 1e308, the range of the arithmetic")
            .help("choose another unit of time, or bring the weights of immediate transitions closer together"))
    }
}

fn unrecorded() -> Diagnostic {
    Diagnostic::no_answer("it is not known how the rates of this graph depend on the parameters")
}
