//! Rewards and conditions as vectors over the markings of a graph.

use super::compiled::{CompiledNet, Reading};
use super::graph::{Graph, unrecorded};
use super::stepper::{Halt, Step};
use super::successors::Successors;
use super::tape::{Number, Tape};
use crate::diagnostic::Diagnostic;
use crate::markov::{Values, ValuesBuilder};
use crate::net::{DifferentiatedNet, ExprId, Net, Reward};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct RewardVector {
    /// What each marking earns per unit of time, with its impulses at the rates at which they come.
    pub rates: Values,
    /// The expected impulses before any time passes.
    pub at_start: f64,
}

/// Below this many markings a pass runs on one thread.
const LEAST_SHARED: usize = 1 << 14;

impl Graph {
    /// Evaluates the rewards in one pass. A marking for which `counts` is false earns 0, and is not looked at.
    pub fn rewards(
        &self,
        net: &Net,
        rewards: &[&Reward],
        counts: Option<&[bool]>,
    ) -> Result<Vec<RewardVector>, Diagnostic> {
        Pass::new(self, net, rewards, counts, None).run()
    }

    /// The derivatives of [`Graph::rewards`]. `model` must cover their expressions.
    pub fn reward_derivatives(
        &self,
        model: &DifferentiatedNet,
        rewards: &[&Reward],
        counts: Option<&[bool]>,
    ) -> Result<Vec<RewardVector>, Diagnostic> {
        let tape = Tape::default();
        let steps = Pass::new(self, &model.net, rewards, counts, Some(tape.clone())).run()?;
        let derivatives = tape.derivatives(model, &tape.values(&model.net).ok_or_else(unrecorded)?)?;
        let derivative = |step: f64| derivatives[step as usize];
        Ok(steps
            .iter()
            .map(|steps| RewardVector { rates: steps.rates.map(derivative), at_start: derivative(steps.at_start) })
            .collect())
    }

    pub fn condition(&self, net: &Net, condition: ExprId) -> Result<Vec<bool>, Diagnostic> {
        self.condition_among(net, condition, None)
    }

    pub fn condition_among(
        &self,
        net: &Net,
        condition: ExprId,
        counts: Option<&[bool]>,
    ) -> Result<Vec<bool>, Diagnostic> {
        let vectors = self.rewards(net, &[&Reward::of_rate(condition)], counts)?;
        Ok(vectors[0].rates.iter().map(|value| value != 0.0).collect())
    }
}

struct Pass<'a> {
    graph: &'a Graph,
    compiled: CompiledNet<'a>,
    counts: Option<&'a [bool]>,
    tape: Option<Tape>,
    rates: Vec<Reading>,
    /// Empty if no reward has any.
    impulses: Vec<Vec<(u32, Reading)>>,
    of_immediates: bool,
    stop_at: Option<Reading>,
}

impl<'a> Pass<'a> {
    fn new(
        graph: &'a Graph,
        net: &'a Net,
        rewards: &[&Reward],
        counts: Option<&'a [bool]>,
        tape: Option<Tape>,
    ) -> Self {
        let mut compiled = CompiledNet::new(net, graph.markings.layout.clone(), &graph.symmetry, tape.is_some());
        let mut impulses: Vec<Vec<_>> = Vec::new();
        let mut of_immediates = false;
        for (index, reward) in (0..).zip(rewards) {
            for &(transition, factor) in &reward.impulses {
                impulses.resize_with(net.transitions.len(), Vec::new);
                impulses[transition].push((index, compiled.expression(factor)));
                of_immediates |= net.transitions[transition].is_immediate();
            }
        }
        if !impulses.is_empty() && !compiled.timed.differ_in_priority {
            let matters =
                |id: usize| !impulses[id].is_empty() || (of_immediates && compiled.transitions[id].wakes_immediates);
            let kept = compiled.timed.first_tests.iter().zip(&compiled.timed.ids).filter(|(_, id)| matters(**id));
            (compiled.timed.first_tests, compiled.timed.ids) = kept.map(|(test, id)| (*test, *id)).unzip();
        }
        let rates = rewards.iter().map(|reward| compiled.expression(reward.rate)).collect();
        let stop_at = graph.stop_at.map(|condition| compiled.expression(condition));
        Self { graph, compiled, counts, tape, rates, impulses, of_immediates, stop_at }
    }

    fn run(&self) -> Result<Vec<RewardVector>, Diagnostic> {
        let size = self.graph.markings.len();
        let shares = if size < LEAST_SHARED { 1 } else { rayon::current_num_threads() };
        let share = |index: usize| self.evaluate(size * index / shares..size * (index + 1) / shares);
        let parts: Vec<_> = if shares == 1 { vec![share(0)] } else { (0..shares).into_par_iter().map(share).collect() };
        let mut joined: Vec<ValuesBuilder> = Vec::new();
        for part in parts {
            if joined.is_empty() {
                joined = part?;
            } else {
                joined.iter_mut().zip(part?).for_each(|(whole, part)| whole.append(part.values()));
            }
        }

        let mut successors = self.successors();
        let mut at_start = vec![Number::ZERO; self.rates.len()];
        if self.of_immediates {
            successors
                .impulses_at_start(&self.compiled, &self.impulses, &mut at_start)
                .map_err(|halt| self.explain(*halt, None))?;
        }
        let vector = |(rates, at_start): (ValuesBuilder, Number)| RewardVector {
            rates: rates.finish(),
            at_start: successors.stepper.calculator.stored(at_start),
        };
        Ok(joined.into_iter().zip(at_start).map(vector).collect())
    }

    fn evaluate(&self, markings: Range<usize>) -> Result<Vec<ValuesBuilder>, Diagnostic> {
        let mut successors = self.successors();
        let mut vectors = vec![ValuesBuilder::default(); self.rates.len()];
        let mut totals = vec![Number::ZERO; self.rates.len()];
        for number in markings {
            if self.counts.is_none_or(|counts| counts[number]) {
                self.earned(&mut successors, number, &mut totals).map_err(|halt| self.explain(*halt, Some(number)))?;
            } else {
                totals.fill(Number::ZERO);
            }
            vectors
                .iter_mut()
                .zip(&totals)
                .for_each(|(vector, &total)| vector.push(successors.stepper.calculator.stored(total)));
        }
        Ok(vectors)
    }

    #[inline]
    fn earned(&self, successors: &mut Successors, number: usize, totals: &mut [Number]) -> Step<()> {
        let marking = self.graph.markings.packed(number);
        for (total, rate) in totals.iter_mut().zip(&self.rates) {
            *total = successors.stepper.read(&self.compiled, rate, marking)?;
        }
        if self.impulses.is_empty() || number >= self.graph.expanded {
            return Ok(());
        }
        match &self.stop_at {
            Some(stop) if successors.stepper.read(&self.compiled, stop, marking)?.value != 0.0 => Ok(()),
            _ => successors.impulse_rates(&self.compiled, &self.impulses, self.of_immediates, marking, totals),
        }
    }

    fn successors(&self) -> Successors {
        // Exploration has shown that these cascades fit.
        Successors::new(&self.compiled, self.tape.clone(), usize::MAX)
    }

    fn explain(&self, halt: Halt, source: Option<usize>) -> Diagnostic {
        match halt {
            Halt::Fault(fault, tokens) => self.graph.explain(self.compiled.net, fault, source, &tokens),
            Halt::Outgrown(outgrown) => {
                let name = &self.compiled.net.places[outgrown.place].name;
                Diagnostic::no_answer(format!("`{name}` holds more tokens than it did when the graph was explored"))
            }
        }
    }
}
