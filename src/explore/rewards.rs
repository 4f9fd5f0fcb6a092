//! Rewards and conditions as vectors over the markings of a graph.

use super::compiled::{CompiledNet, Reading, Recorded};
use super::graph::Graph;
use super::stepper::{Halt, Step};
use super::successors::Successors;
use super::tape::{Number, Tape};
use crate::diagnostic::Diagnostic;
use crate::markov::{FineReward, Values, ValuesBuilder};
use crate::net::{DifferentiatedNet, ExprId, Net, Reward, Type};
use crate::numeric::Ball;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Each number is as precise as a rate of the chain, even where its terms have cancelled.
#[derive(Clone, Debug)]
pub struct RewardVector {
    /// What each marking earns per unit of time, with its impulses at the rates at which they come.
    pub rates: Values,
    /// The expected impulses before any time passes.
    pub at_start: f64,
    /// Whether the doubles are known to hold the rates exactly.
    pub is_exact: bool,
}

/// Below this many markings a pass runs on one thread.
const LEAST_SHARED: usize = 1 << 14;
/// A pass that records everything takes a new tape after so many markings, which keeps it to some megabytes.
const MARKINGS_PER_TAPE: usize = 1 << 14;

impl Graph {
    /// Evaluates the rewards in one pass. A marking for which `counts` is false earns 0, and is not looked at.
    pub fn rewards(
        &self,
        net: &Net,
        rewards: &[&Reward],
        counts: Option<&[bool]>,
    ) -> Result<Vec<RewardVector>, Diagnostic> {
        let (mut vectors, has_subtracted) = Pass::new(self, net, rewards, counts, Recorded::Nothing).run()?;
        for (vector, reward) in vectors.iter_mut().zip(rewards) {
            // Up to this an int is a double.
            let is_whole = net.exprs.ty(reward.rate) != Type::Real && vector.rates.largest() < 1.0 / f64::EPSILON;
            if reward.impulses.is_empty() && (is_whole || net.exprs.is_exact_constant(reward.rate)) {
                vector.is_exact = true;
            } else if (has_subtracted && !reward.impulses.is_empty()) || vector.rates.constant().is_some() {
                let pass = Pass::new(self, net, &[reward], counts, Recorded::Everything);
                *vector = pass.played_back(|tape| tape.accurate_values(net), |_, _| {})?;
            }
        }
        Ok(vectors)
    }

    /// The derivative of one of [`Graph::rewards`]. `model` must cover its expressions.
    pub fn reward_derivative(
        &self,
        model: &DifferentiatedNet,
        reward: &Reward,
        counts: Option<&[bool]>,
    ) -> Result<RewardVector, Diagnostic> {
        let pass = Pass::new(self, &model.net, &[reward], counts, Recorded::Everything);
        pass.played_back(|tape| tape.derivatives(model), |_, _| {})
    }

    /// The rates of one of [`Graph::rewards`], with the digits that a difference between two markings needs.
    pub fn fine_reward(&self, net: &Net, reward: &Reward, counts: Option<&[bool]>) -> Result<FineReward, Diagnostic> {
        let plain = self.rewards(net, &[reward], counts)?.swap_remove(0);
        if plain.is_exact {
            return Ok(FineReward::exact(plain.rates));
        }
        // Equal rates that were worked out in different ways must get the same remainder.
        let mut first_alike: FxHashMap<u64, Ball> = FxHashMap::default();
        let mut remainders = ValuesBuilder::default();
        let keep_remainder = |rate: f64, ball: Ball| {
            let first = first_alike.entry(rate.to_bits()).or_insert(ball);
            remainders.push(if first.overlaps(&ball) { *first } else { ball }.remainder());
        };
        let pass = Pass::new(self, net, &[reward], counts, Recorded::Everything);
        let rates = pass.played_back(|tape| tape.accurate_values(net), keep_remainder)?.rates;
        Ok(FineReward { rates, remainders: Some(remainders.finish()) })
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
    rates: Vec<Reading>,
    /// Empty if no reward has any.
    impulses: Vec<Vec<(u32, Reading)>>,
    of_immediates: bool,
    stop_at: Option<Reading>,
}

impl<'a> Pass<'a> {
    fn new(graph: &'a Graph, net: &'a Net, rewards: &[&Reward], counts: Option<&'a [bool]>, record: Recorded) -> Self {
        let mut compiled = CompiledNet::new(net, graph.markings.layout.clone(), &graph.symmetry, record);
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
        Self { graph, compiled, counts, rates, impulses, of_immediates, stop_at }
    }

    /// Also tells whether numbers of opposite signs were added.
    fn run(&self) -> Result<(Vec<RewardVector>, bool), Diagnostic> {
        let size = self.graph.markings.len();
        let shares = if size < LEAST_SHARED { 1 } else { rayon::current_num_threads() };
        let share = |index: usize| self.evaluate(size * index / shares..size * (index + 1) / shares, None);
        let parts: Vec<_> = if shares == 1 { vec![share(0)] } else { (0..shares).into_par_iter().map(share).collect() };
        let (mut joined, mut has_subtracted): (Vec<ValuesBuilder>, bool) = Default::default();
        for part in parts {
            let (part, subtracted) = part?;
            has_subtracted |= subtracted;
            if joined.is_empty() {
                joined = part;
            } else {
                joined.iter_mut().zip(part).for_each(|(whole, part)| whole.append(part.values()));
            }
        }
        let (at_start, subtracted) = self.at_start(None)?;
        let vector =
            |(rates, at_start): (ValuesBuilder, f64)| RewardVector { rates: rates.finish(), at_start, is_exact: false };
        Ok((joined.into_iter().zip(at_start).map(vector).collect(), has_subtracted || subtracted))
    }

    /// For a pass that records all of one reward. `play` gives each step of a tape, as a double and with more digits,
    /// and `visit` is shown those of each marking.
    fn played_back(
        &self,
        play: impl Fn(&Tape) -> Result<Vec<(f64, Ball)>, Diagnostic>,
        mut visit: impl FnMut(f64, Ball),
    ) -> Result<RewardVector, Diagnostic> {
        let size = self.graph.markings.len();
        let (mut rates, mut is_exact) = (ValuesBuilder::default(), true);
        for start in (0..size).step_by(MARKINGS_PER_TAPE) {
            let tape = Tape::default();
            let (steps, _) = self.evaluate(start..size.min(start + MARKINGS_PER_TAPE), Some(&tape))?;
            let played = play(&tape)?;
            for (rate, ball) in steps[0].values().iter().map(|step| played[step as usize]) {
                is_exact &= ball.is_double();
                rates.push(rate);
                visit(rate, ball);
            }
        }
        let tape = Tape::default();
        let (start, _) = self.at_start(Some(&tape))?;
        Ok(RewardVector { rates: rates.finish(), at_start: play(&tape)?[start[0] as usize].0, is_exact })
    }

    fn at_start(&self, tape: Option<&Tape>) -> Result<(Vec<f64>, bool), Diagnostic> {
        let mut successors = self.successors(tape);
        let mut totals = vec![Number::ZERO; self.rates.len()];
        if self.of_immediates {
            let earned = successors.impulses_at_start(&self.compiled, &self.impulses, &mut totals);
            earned.map_err(|halt| self.explain(*halt, None))?;
        }
        let calculator = &mut successors.stepper.calculator;
        Ok((totals.into_iter().map(|total| calculator.stored(total)).collect(), calculator.has_subtracted))
    }

    fn evaluate(&self, markings: Range<usize>, tape: Option<&Tape>) -> Result<(Vec<ValuesBuilder>, bool), Diagnostic> {
        let mut successors = self.successors(tape);
        let mut vectors = vec![ValuesBuilder::default(); self.rates.len()];
        let mut totals = vec![Number::ZERO; self.rates.len()];
        for number in markings {
            if self.counts.is_none_or(|counts| counts[number]) {
                self.earned(&mut successors, number, &mut totals).map_err(|halt| self.explain(*halt, Some(number)))?;
            } else {
                totals.fill(Number::ZERO);
            }
            for (vector, &total) in vectors.iter_mut().zip(&totals) {
                vector.push(successors.stepper.calculator.stored(total));
            }
        }
        Ok((vectors, successors.stepper.calculator.has_subtracted))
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

    fn successors(&self, tape: Option<&Tape>) -> Successors {
        // Exploration has shown that these cascades fit.
        Successors::new(&self.compiled, tape.cloned(), usize::MAX)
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
