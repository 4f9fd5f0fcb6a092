//! The tangible markings that can be reached, by saturation (Ciardo, Lüttgen and Siminiceanu, 2001).
//!
//! A node is *saturated* if no event that stays at or below its level adds to it. Nodes are saturated from the bottom
//! up, as soon as they are made, so that few are built which the final diagram lacks. A union of saturated nodes is
//! saturated.

use super::budget::{Abandoned, Afforded};
use super::firings::{SymbolicRule, Valuation};
use super::forest::{Combination, Mdd, MddEdge, Shift, counted_in_32_bits};
use super::reading::BYTES_PER_ENTRY;
use crate::net::with_stack;
use rustc_hash::FxHashMap;
use std::collections::BinaryHeap;

struct Saturation<'r, 'a> {
    rule: &'r mut SymbolicRule<'a>,
    saturated: FxHashMap<Mdd, Mdd>,
    /// By the event and its shift.
    images: FxHashMap<(usize, Shift, Mdd), Mdd>,
}

/// A place with more is most likely unbounded, and no effort would be enough.
const MOST_TOKEN_COUNTS: usize = 1 << 20;

pub fn reachable(rule: &mut SymbolicRule) -> Afforded<Mdd> {
    let initial = rule.initial_set()?;
    Saturation { rule, saturated: FxHashMap::default(), images: FxHashMap::default() }.saturate(initial, 0)
}

impl Saturation<'_, '_> {
    fn saturate(&mut self, node: Mdd, level: usize) -> Afforded<Mdd> {
        if node.is_terminal() || node == Mdd::EMPTY {
            return Ok(node);
        }
        if let Some(&known) = self.saturated.get(&node) {
            return Ok(known);
        }
        let first = self.rule.forest.pending.len();
        for position in self.rule.forest.positions(node) {
            let (tokens, child) = self.rule.forest.branch(position);
            let child = with_stack(|| self.saturate(child, level + 1))?;
            self.rule.forest.push(tokens, child);
        }
        let unsaturated = self.rule.forest.finish(first)?;
        self.saturate_top(unsaturated, level).inspect(|&result| _ = self.saturated.insert(node, result))
    }

    /// For a node whose children are saturated.
    fn saturate_top(&mut self, node: Mdd, level: usize) -> Afforded<Mdd> {
        if self.rule.by_top[level].is_empty() || node == Mdd::EMPTY {
            return Ok(node);
        }
        if let Some(&known) = self.saturated.get(&node) {
            return Ok(known);
        }
        // For each token count: its child, and whether it waits to be fired from.
        let branches = self.rule.forest.branches(node);
        let mut children: FxHashMap<u32, (Mdd, bool)> =
            branches.iter().map(|&(tokens, child)| (tokens, (child, true))).collect();
        // As measured, the fullest first makes fewer nodes than the emptiest, the oldest or the newest.
        let mut waiting: BinaryHeap<u32> = branches.iter().map(|branch| branch.0).collect();
        let mut reached = Vec::new();
        while let Some(tokens) = waiting.pop() {
            children.entry(tokens).and_modify(|entry| entry.1 = false);
            for index in 0..self.rule.by_top[level].len() {
                self.fire_from((tokens, children[&tokens].0), level, self.rule.by_top[level][index], &mut reached)?;
                self.rule.forest.spend(reached.len())?;
                for (tokens, more) in reached.drain(..) {
                    let (child, waits) = children.entry(tokens).or_insert((Mdd::EMPTY, false));
                    let grown = self.rule.forest.combine(Combination::Union, *child, more)?;
                    if std::mem::replace(child, grown) != grown && !std::mem::replace(waits, true) {
                        waiting.push(tokens);
                    }
                }
            }
            if children.len() > MOST_TOKEN_COUNTS {
                return Err(Abandoned::Unsuited("a place has more than a million different numbers of tokens"));
            }
            self.rule.forest.budget.passing_bytes = BYTES_PER_ENTRY * children.len();
        }
        let mut branches = Vec::from_iter(children.into_iter().map(|(tokens, entry)| (tokens, entry.0)));
        branches.sort_unstable();
        let result = self.rule.forest.node(branches)?;
        self.saturated.extend([(node, result), (result, result)]);
        Ok(result)
    }

    /// Adds the branches that an event leads to from one at its top, with saturated children.
    fn fire_from(&mut self, branch: MddEdge, level: usize, event: usize, reached: &mut Vec<MddEdge>) -> Afforded<()> {
        if let Some((_, shifts)) = &self.rule.events[event].plain {
            for shift in shifts.clone() {
                reached.extend(self.plain_branch(branch, level, event, shift)?);
            }
            return Ok(());
        }
        let sources = self.rule.forest.node([branch])?;
        for targets in self.rule.fire(event, sources, level, Valuation::Sets)?.arrivals.into_values() {
            for position in self.rule.forest.positions(targets) {
                let (tokens, child) = self.rule.forest.branch(position);
                reached.push((tokens, self.saturate(child, level + 1)?));
            }
        }
        Ok(())
    }

    fn plain_branch(
        &mut self,
        (tokens, child): MddEdge,
        level: usize,
        event: usize,
        shift: Shift,
    ) -> Afforded<Option<MddEdge>> {
        let mut tests = self.rule.events[event].plain.iter().flat_map(|plain| &plain.0);
        if tests.any(|test| test.level == level && !test.allowed.contains(&tokens.into())) {
            return Ok(None);
        }
        let change =
            self.rule.forest.changes(shift).iter().find(|change| change.0 == level).map_or(0, |change| change.1);
        match self.plain_image(child, level + 1, event, shift)? {
            Mdd::EMPTY => Ok(None),
            image => Ok(Some((counted_in_32_bits(change.saturating_add(tokens.into()))?, image))),
        }
    }

    /// Saturated, as the node is.
    fn plain_image(&mut self, node: Mdd, level: usize, event: usize, shift: Shift) -> Afforded<Mdd> {
        let last_tested = self.rule.events[event].plain.as_ref().and_then(|plain| Some(plain.0.last()?.level));
        let last_changed = self.rule.forest.changes(shift).last().map(|change| change.0);
        if last_tested.max(last_changed) < Some(level) {
            return Ok(node);
        }
        if let Some(&known) = self.images.get(&(event, shift, node)) {
            return Ok(known);
        }
        let first = self.rule.forest.pending.len();
        self.rule.forest.spend(self.rule.forest.positions(node).len())?;
        let result = with_stack(|| {
            for position in self.rule.forest.positions(node) {
                let image = self.plain_branch(self.rule.forest.branch(position), level, event, shift)?;
                self.rule.forest.pending.extend(image);
            }
            let image = self.rule.forest.finish(first)?;
            self.saturate_top(image, level)
        })?;
        self.images.insert((event, shift, node), result);
        self.rule.forest.budget.other_bytes += BYTES_PER_ENTRY;
        Ok(result)
    }
}
