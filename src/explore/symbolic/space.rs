//! The tangible markings of a net as a decision diagram, checked for faults, and what `srn states` tells of them.

use super::budget::{Abandoned, Afforded, DiagramEffort, StepBudget};
use super::census::{Layer, MarkingCounts};
use super::firings::{ByShift, SymbolicRule, Valuation};
use super::forest::{Combination, Mdd, Shift};
use super::order::place_order;
use super::reading::Readout;
use super::saturation::reachable;
use crate::diagnostic::{Diagnostic, Monitor, counted, grouped};
use crate::net::{Evaluator, ExprId, Net, Node, PlaceId, Value};
use crate::transform::Editor;
use dashu_int::UBig;
use rustc_hash::FxHashMap;

pub struct StateSpace<'a> {
    pub(super) rule: SymbolicRule<'a>,
    pub(super) markings: Mdd,
    pub(super) census: MarkingCounts,
    layers: Vec<Layer>,
    /// For each transition, whether it ever fires.
    pub fired: Vec<bool>,
    /// For each shift that a move makes, the events that make it.
    events_of: FxHashMap<Shift, Vec<usize>>,
}

/// For each step of a diagram, the search for an order gets so many of its own, which are far quicker.
const ORDERING_STEPS: usize = 4;

impl<'a> StateSpace<'a> {
    /// Delays other than exponential ones count as in [`crate::explore::Explorer`]. Whatever is asked later gets as
    /// many steps again.
    pub fn build(net: &Net, effort: DiagramEffort, memory: usize, monitor: &'a dyn Monitor) -> Afforded<Self> {
        if net.places.is_empty() {
            return Err(Abandoned::Unsuited("the net has no places"));
        }
        let most_steps = effort.steps();
        let budget = StepBudget::new(most_steps, memory / 2, monitor);
        let saturate = |order: Vec<PlaceId>| -> Afforded<(SymbolicRule<'a>, Mdd)> {
            let mut rule = SymbolicRule::new(net, order, budget.clone())?;
            let markings = reachable(&mut rule)?;
            rule.forest.budget.call_off_slower_rivals();
            Ok((rule, markings))
        };
        // Which end is on top can change the work a thousandfold, and no measure of the structure tells which.
        let order = place_order(net, ORDERING_STEPS * most_steps.min(DiagramEffort::Fair.steps()));
        let reversed = order.iter().rev().copied().collect();
        let (mut rule, markings) = match rayon::join(|| saturate(order), || saturate(reversed)) {
            (Ok(a), Ok(b)) => std::cmp::min_by_key(a, b, |built| built.0.forest.budget.steps()),
            (Ok(built), Err(_)) | (Err(_), Ok(built)) => built,
            (Err(Abandoned::TooLarge), Err(why)) | (Err(why), Err(_)) => {
                monitor.explain(&format!("diagram: given up, since {}", why.reason()));
                return Err(why);
            }
        };
        let steps = rule.forest.budget.steps();
        rule.forest.budget.allow(most_steps);
        rule.forest.budget.memory = memory;
        let (layers, fired) = (rule.forest.layers(markings), vec![false; net.transitions.len()]);
        let nodes = counted(layers.iter().map(Layer::len).sum(), "node");
        let mut space =
            Self { rule, markings, census: MarkingCounts::default(), layers, fired, events_of: FxHashMap::default() };
        monitor.explain(&format!(
            "diagram: {} tangible markings in {nodes}, of {} made in {} steps",
            grouped(space.count()),
            grouped(space.rule.forest.node_count()),
            grouped(steps)
        ));
        space.fire_everything()?;
        space.check_assertions()?;
        Ok(space)
    }

    pub fn count(&self) -> UBig {
        self.layers.last().into_iter().flat_map(Layer::values).sum()
    }

    pub fn bytes(&self) -> usize {
        self.rule.forest.bytes() + self.rule.forest.budget.other_bytes
    }

    /// Gives what is asked next a few steps for each marking, which is little beside iterating on them.
    pub fn allow_for_chain(&mut self) {
        let markings = usize::try_from(self.count()).unwrap_or(usize::MAX);
        self.rule.forest.budget.allow(DiagramEffort::Fair.steps().saturating_add(markings.saturating_mul(4)));
    }

    pub(super) fn most_events_of_one_shift(&self) -> usize {
        self.events_of.values().map(Vec::len).max().unwrap_or(0)
    }

    /// The pairs of different markings with a way from the first to the second.
    pub fn move_count(&mut self) -> Afforded<UBig> {
        // A shift is counted at the highest top of the events that make it.
        let mut shifts_at = vec![Vec::new(); self.layers.len()];
        for (&shift, events) in self.events_of.iter().filter(|entry| *entry.0 != Shift::NONE) {
            shifts_at[events.iter().map(|&event| self.rule.events[event].top).min().unwrap_or(0)].push(shift);
        }
        let mut total = UBig::ZERO;
        for (level, shifts) in shifts_at.iter().enumerate() {
            let mut events = Vec::from_iter(shifts.iter().flat_map(|shift| &self.events_of[shift]).copied());
            events.sort_unstable();
            events.dedup();
            for (&node, paths) in &self.layers[level] {
                let mut targets = ByShift::default();
                for &event in &events {
                    for (shift, more) in self.rule.fire(event, node, level, Valuation::Sets)?.arrivals {
                        self.rule.add(&mut targets, shift, more, Valuation::Sets)?;
                    }
                }
                for &set in shifts.iter().filter_map(|shift| targets.get(shift)) {
                    total += paths * self.census.count(&self.rule.forest, set);
                }
            }
        }
        Ok(total)
    }

    /// How many markings are dead, and the first of them.
    pub fn dead_markings(&mut self, examples: usize) -> Afforded<(UBig, Vec<Vec<i64>>)> {
        let dead = self.dead()?;
        Ok((self.census.count(&self.rule.forest, dead), self.examples(dead, examples)))
    }

    /// For each place, its least and most tokens.
    pub fn bounds(&self) -> Vec<(i64, i64)> {
        let of_level = |&level: &usize| {
            let branches = self.layers[level].keys().flat_map(|&node| self.rule.forest.branches(node));
            branches
                .fold((i64::MAX, 0), |(least, most), branch| (least.min(branch.0.into()), most.max(branch.0.into())))
        };
        self.rule.readers.levels.iter().map(of_level).collect()
    }

    /// The values of an expression on a set of these markings.
    pub(super) fn evaluate(&mut self, expression: ExprId, set: Mdd) -> Afforded<Mdd> {
        let [if_live, if_dead] = [false, true].map(|is_dead| self.knowing_dead(expression, is_dead));
        if if_live == expression {
            return self.rule.times(Readout::Expression(expression), set, 0);
        }
        let (dead, mut values) = (self.dead()?, Mdd::EMPTY);
        for (expression, how) in [(if_live, Combination::Without), (if_dead, Combination::Within)] {
            let part = self.rule.forest.combine(how, set, dead)?;
            let part = self.rule.times(Readout::Expression(expression), part, 0)?;
            values = self.rule.forest.combine(Combination::Sum, values, part)?;
        }
        Ok(values)
    }

    pub(super) fn knowing_dead(&mut self, expression: ExprId, is_dead: bool) -> ExprId {
        let settle = |_, node: &Node| (*node == Node::Dead).then_some(Node::Literal(Value::Bool(is_dead)));
        Editor::new(&mut self.rule.readers.net).rewritten(expression, settle)
    }

    /// Shows the rule every transition in every marking, which saturation does not do for the plain ones.
    fn fire_everything(&mut self) -> Afforded<()> {
        self.rule.start(Valuation::Sets)?.firings.iter().for_each(|firing| self.fired[firing.transition] = true);
        for event in 0..self.rule.events.len() {
            let level = self.rule.events[event].top;
            for &node in self.layers[level].keys() {
                let cascade = self.rule.fire(event, node, level, Valuation::Sets)?;
                cascade.firings.iter().for_each(|firing| self.fired[firing.transition] = true);
                for shift in cascade.arrivals.into_keys() {
                    let events = self.events_of.entry(shift).or_default();
                    events.extend((events.last() != Some(&event)).then_some(event));
                }
            }
        }
        Ok(())
    }

    fn check_assertions(&mut self) -> Afforded<()> {
        for assertion in self.rule.readers.net.assertions.clone() {
            let holding = self.evaluate(assertion, self.markings)?;
            let failing = self.rule.forest.combine(Combination::Without, self.markings, holding)?;
            if let Some(tokens) = self.examples(failing, 1).pop() {
                let net = &self.rule.readers.net;
                let fault = Evaluator::default().at(net, &tokens).check_assertions();
                fault.map_err(|fault: Diagnostic| {
                    fault.note(format!("in the marking: {}", net.describe_marking(&tokens)))
                })?;
                return Err(Abandoned::Unsuited("an assertion could not be settled"));
            }
        }
        Ok(())
    }

    fn dead(&mut self) -> Afforded<Mdd> {
        // For each node of the level below, its markings in which no event with its top there or lower is a candidate.
        let mut idle = FxHashMap::from_iter([(Mdd::ONE, Mdd::ONE)]);
        for level in (0..self.layers.len() - 1).rev() {
            for &node in self.layers[level].keys() {
                let branches = self.rule.forest.branches(node).iter().map(|&(tokens, child)| (tokens, idle[&child]));
                let mut set = self.rule.forest.node(Vec::from_iter(branches))?;
                for event in self.rule.by_top[level].clone() {
                    let candidates =
                        self.rule.times(Readout::Candidacy(self.rule.events[event].transition), set, level)?;
                    set = self.rule.forest.combine(Combination::Without, set, candidates)?;
                }
                idle.insert(node, set);
            }
        }
        Ok(idle[&self.markings])
    }

    /// With their tokens by place.
    fn examples(&self, set: Mdd, most: usize) -> Vec<Vec<i64>> {
        let by_place =
            |(tokens, _): (Vec<i64>, f64)| self.rule.readers.levels.iter().map(|&level| tokens[level]).collect();
        self.rule.forest.first_entries(set, most).into_iter().map(by_place).collect()
    }
}
