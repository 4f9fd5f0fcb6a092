//! Explores the markings that matter most first, and may be asked for more.
//!
//! The caller weighs the frontier. From there on a marking weighs as much as the likeliest path to it, as in Dijkstra's
//! algorithm.

use super::compiled::{CompiledNet, Reading, Recorded};
use super::graph::Graph;
use super::layout::{Layout, Outgrown};
use super::limits::{Limits, Size};
use super::marking_set::MarkingSet;
use super::markings::Markings;
use super::stepper::{Halt, Step};
use super::successors::{Moves, Successors};
use super::symmetry::Symmetry;
use crate::diagnostic::Diagnostic;
use crate::markov::{CsrMatrix, Ctmc, ValuesBuilder};
use crate::net::{EVALUATION_ERROR, ExprId, Net};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub struct LikelyExplorer<'a> {
    compiled: CompiledNet<'a>,
    limits: Limits,
    stop_at: Option<(ExprId, Reading)>,
    successors: Successors,
    roundings: u32,
    set: MarkingSet,
    initial: Vec<(u32, f64)>,
    /// The markings that have been expanded, in that order, and their rows.
    order: Vec<u32>,
    offsets: Vec<u32>,
    columns: Vec<u32>,
    rates: ValuesBuilder,
    /// For each marking, its number in the last graph. One that was expanded keeps that.
    ranks: Vec<u32>,
}

const UNRANKED: u32 = u32::MAX;
/// A graph and the chains that are made of it take about so many times the memory of the explorer.
const COPIES: usize = 8;

impl<'a> LikelyExplorer<'a> {
    /// Markings in which `stop_at` holds get no successors. It starts with the first markings expanded.
    pub fn new(net: &'a Net, stop_at: Option<ExprId>, limits: Limits) -> Result<Self, Diagnostic> {
        let compiled =
            CompiledNet::new(net, Layout::holding(&net.initial_tokens()), Symmetry::trivial(), Recorded::Nothing);
        let mut explorer = Self {
            limits,
            stop_at: stop_at.map(|condition| (condition, compiled.expression(condition))),
            successors: Successors::new(&compiled, None, limits.memory / COPIES),
            roundings: 0,
            set: MarkingSet::new(compiled.layout.words()),
            compiled,
            initial: Vec::new(),
            order: Vec::new(),
            offsets: vec![0],
            columns: Vec::new(),
            rates: ValuesBuilder::default(),
            ranks: Vec::new(),
        };
        let moves = explorer.stepped(|explorer, moves| explorer.successors.start(&explorer.compiled, moves))?;
        explorer.initial = explorer.numbered(&moves);
        explorer.initial.clone().into_iter().try_for_each(|start| explorer.expand(start.0).map(drop))?;
        Ok(explorer)
    }

    pub fn moves(&self) -> usize {
        self.columns.len()
    }

    /// Expands a tangible marking, whether or not a way to it is known. Gives its number in every later graph.
    pub fn include(&mut self, tokens: &[i64]) -> Result<usize, Diagnostic> {
        let moves = self.stepped(|explorer, moves| {
            moves.markings.resize(explorer.compiled.layout.words(), 0);
            Ok(explorer.compiled.layout.pack(tokens, &mut moves.markings)?)
        })?;
        let marking = self.set.insert(&moves.markings);
        self.expand(marking)?;
        Ok(self.ranks[marking as usize] as usize)
    }

    /// Expands up to `count` more markings, or so many `moves`. The `weights` are those of the markings of the last
    /// graph.
    pub fn grow(&mut self, weights: &[f64], count: usize, moves: usize) -> Result<(), Diagnostic> {
        // The cost of a marking is the logarithm of how many times less it weighs than the heaviest.
        let heaviest = weights.iter().copied().fold(0.0, f64::max).ln();
        let mut costs = Vec::from_iter(
            self.ranks
                .iter()
                .map(|&rank| weights.get(rank as usize).map_or(f64::INFINITY, |weight| heaviest - weight.ln())),
        );
        let waiting = (0..costs.len() as u32)
            .filter(|&marking| costs[marking as usize].is_finite() && !self.is_expanded(marking));
        let mut queue =
            BinaryHeap::from_iter(waiting.map(|marking| Reverse((costs[marking as usize].abs().to_bits(), marking))));
        let (last, most_moves) = (self.order.len() + count, self.columns.len() + moves);
        while self.order.len() < last
            && self.columns.len() < most_moves
            && let Some(Reverse((cost, marking))) = queue.pop()
        {
            let row = self.expand(marking)?;
            costs.resize(self.set.len(), f64::INFINITY);
            let exit_rate: f64 = row.iter().map(|entry| entry.1).sum();
            for (target, rate) in row.into_iter().filter(|entry| !self.is_expanded(entry.0)) {
                let cost = f64::from_bits(cost) + (exit_rate / rate.max(f64::MIN_POSITIVE)).ln().abs();
                if cost < costs[target as usize] {
                    costs[target as usize] = cost;
                    queue.push(Reverse((cost.to_bits(), target)));
                }
            }
        }
        Ok(())
    }

    /// The markings that have been expanded come first, in that order.
    pub fn graph(&mut self) -> Result<Graph, Diagnostic> {
        let mut by_rank = self.order.clone();
        by_rank.extend((0..self.set.len() as u32).filter(|&marking| !self.is_expanded(marking)));
        self.ranks.resize(by_rank.len(), UNRANKED);
        by_rank.iter().zip(0..).for_each(|(&marking, rank)| self.ranks[marking as usize] = rank);
        let words = by_rank.iter().flat_map(|&marking| self.set.get(marking as usize)).copied().collect();
        let mut offsets = self.offsets.clone();
        offsets.resize(by_rank.len() + 1, self.columns.len() as u32);
        let columns = self.columns.iter().map(|&marking| self.ranks[marking as usize]).collect();
        let initial = self.initial.iter().map(|&(marking, chance)| (self.ranks[marking as usize], chance)).collect();
        let rate_error =
            EVALUATION_ERROR + f64::from(self.roundings.max(self.successors.resolver.roundings)) * f64::EPSILON;
        let graph = Graph {
            markings: Markings { words, layout: self.compiled.layout.clone() },
            chain: Ctmc::from_outgoing(CsrMatrix { offsets, columns, values: self.rates.clone().finish() }, initial)
                .with_rate_error(rate_error),
            fired: Vec::new(),
            expanded: self.order.len(),
            symmetry: Symmetry::default(),
            stop_at: self.stop_at.as_ref().map(|stop| stop.0),
            recording: None,
        };
        graph.with_final_rates(self.compiled.net)
    }

    fn is_expanded(&self, marking: u32) -> bool {
        self.ranks.get(marking as usize).and_then(|&rank| self.order.get(rank as usize)) == Some(&marking)
    }

    /// Gives its moves, unless it had been expanded.
    fn expand(&mut self, marking: u32) -> Result<Vec<(u32, f64)>, Diagnostic> {
        if self.is_expanded(marking) {
            return Ok(Vec::new());
        }
        let bytes = COPIES * (self.set.bytes() + 4 * self.columns.len() + self.rates.values().bytes());
        self.limits.check(Size { markings: self.set.len(), moves: self.columns.len(), bytes })?;
        let moves = self.stepped(|Self { compiled, successors, set, stop_at, .. }, moves| {
            let packed = set.get(marking as usize);
            match stop_at {
                Some((_, condition)) if successors.stepper.read(compiled, condition, packed)?.value != 0.0 => Ok(()),
                Some(_) | None => successors.of(compiled, packed, moves),
            }
        })?;
        let mut row = self.numbered(&moves);
        row.retain(|entry| entry.0 != marking);
        for &(target, rate) in &row {
            self.columns.push(target);
            self.rates.push(rate);
        }
        self.offsets.push(self.columns.len() as u32);
        self.ranks.resize(self.set.len(), UNRANKED);
        self.ranks[marking as usize] = self.order.len() as u32;
        self.order.push(marking);
        Ok(row)
    }

    fn numbered(&mut self, moves: &Moves) -> Vec<(u32, f64)> {
        let markings = moves.markings.chunks_exact(self.compiled.layout.words());
        markings.zip(&moves.rates).map(|(marking, rate)| (self.set.insert(marking), rate.value)).collect()
    }

    /// Takes a step, again if a place must first be widened.
    fn stepped(&mut self, step: impl Fn(&mut Self, &mut Moves) -> Step<()>) -> Result<Moves, Diagnostic> {
        loop {
            let mut moves = Moves::default();
            match step(self, &mut moves).map_err(|halt| *halt) {
                Ok(()) => return Ok(moves),
                Err(Halt::Outgrown(outgrown)) => self.widen(outgrown),
                Err(Halt::Fault(fault, tokens)) => {
                    return Err(fault.note(format!("in the marking: {}", self.compiled.net.describe_marking(&tokens))));
                }
            }
        }
    }

    fn widen(&mut self, outgrown: Outgrown) {
        let (net, wider) = (self.compiled.net, self.compiled.layout.widened(outgrown, false));
        self.set = MarkingSet::from_distinct(wider.words(), self.compiled.layout.repack(self.set.markings(), &wider));
        self.compiled = CompiledNet::new(net, wider, Symmetry::trivial(), Recorded::Nothing);
        self.stop_at = self.stop_at.take().map(|stop| (stop.0, self.compiled.expression(stop.0)));
        self.roundings = self.roundings.max(self.successors.resolver.roundings);
        self.successors = Successors::new(&self.compiled, None, self.limits.memory / COPIES);
    }
}
