//! Searches forwards and backwards inside a set of markings, by constrained saturation (Zhao and Ciardo, 2009), and the
//! closed classes that they find.

use super::budget::Afforded;
use super::firings::{SymbolicRule, Valuation};
use super::forest::{Combination, Mdd, Shift};
use super::reading::BYTES_PER_ENTRY;
use crate::markov::Direction;
use crate::net::with_stack;
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct Closure<'r, 'a> {
    rule: &'r mut SymbolicRule<'a>,
    /// The shifts that the events at a node's level make, each with the markings of the node that make it.
    moves: FxHashMap<Mdd, Rc<[(Shift, Mdd)]>>,
    results: FxHashMap<(bool, Mdd, Mdd), Mdd>,
}

impl<'r, 'a> Closure<'r, 'a> {
    pub fn new(rule: &'r mut SymbolicRule<'a>) -> Self {
        Self { rule, moves: FxHashMap::default(), results: FxHashMap::default() }
    }

    /// The markings that the set leads to, or that lead to it, without leaving `within`, which holds it.
    pub fn of(&mut self, set: Mdd, within: Mdd, direction: Direction) -> Afforded<Mdd> {
        self.close(set, within, 0, direction)
    }

    /// The closed class that all the markings lead to, if there is one. They are those that `initial` leads to.
    pub fn only_closed_class(&mut self, initial: Mdd, all: Mdd) -> Afforded<Option<Mdd>> {
        let (mut closed, mut candidates) = (all, initial);
        loop {
            let tokens = self.rule.forest.first_entries(candidates, 1).swap_remove(0).0;
            let marking = self.rule.forest.singleton(&tokens)?;
            let returning = self.of(marking, closed, Direction::Backwards)?;
            if returning == all && marking == initial {
                return Ok(Some(all));
            }
            if returning == closed {
                let is_only = self.of(marking, all, Direction::Backwards)? == all;
                return if is_only { self.of(marking, closed, Direction::Forwards).map(Some) } else { Ok(None) };
            }
            // What cannot get to a marking is closed, and smaller.
            closed = self.rule.forest.combine(Combination::Without, closed, returning)?;
            candidates = closed;
        }
    }

    fn close(&mut self, set: Mdd, within: Mdd, level: usize, direction: Direction) -> Afforded<Mdd> {
        if set == Mdd::EMPTY || set == within {
            return Ok(set);
        }
        let key = (direction == Direction::Forwards, set, within);
        if let Some(&known) = self.results.get(&key) {
            return Ok(known);
        }
        let mut closed = self.close_children(set, within, level, direction)?;
        let (moves, mut unfired) = (self.moves_in(within, level)?, closed);
        while unfired != Mdd::EMPTY && closed != within {
            let before = closed;
            for &(shift, sources) in moves.iter() {
                let image = self.image(unfired, within, level, (shift, sources), direction)?;
                let image = self.rule.forest.combine(Combination::Without, image, closed)?;
                let more = self.close_children(image, within, level, direction)?;
                closed = self.rule.forest.combine(Combination::Union, closed, more)?;
            }
            unfired = self.rule.forest.combine(Combination::Without, closed, before)?;
        }
        self.results.insert(key, closed);
        self.rule.forest.budget.other_bytes += BYTES_PER_ENTRY;
        Ok(closed)
    }

    fn image(
        &mut self,
        set: Mdd,
        within: Mdd,
        level: usize,
        (shift, sources): (Shift, Mdd),
        direction: Direction,
    ) -> Afforded<Mdd> {
        if direction == Direction::Backwards {
            let before = self.rule.before(set, level, shift)?;
            return self.rule.forest.combine(Combination::Within, before, sources);
        }
        let forest = &mut self.rule.forest;
        let moving = forest.combine(Combination::Within, set, sources)?;
        let after = forest.shift(moving, level, shift)?;
        forest.combine(Combination::Within, after, within)
    }

    fn close_children(&mut self, set: Mdd, within: Mdd, level: usize, direction: Direction) -> Afforded<Mdd> {
        let first = self.rule.forest.pending.len();
        self.rule.forest.spend(self.rule.forest.positions(set).len())?;
        for position in self.rule.forest.positions(set) {
            let (tokens, child) = self.rule.forest.branch(position);
            let child = with_stack(|| self.close(child, self.rule.forest.child(within, tokens), level + 1, direction))?;
            self.rule.forest.push(tokens, child);
        }
        self.rule.forest.finish(first)
    }

    fn moves_in(&mut self, node: Mdd, level: usize) -> Afforded<Rc<[(Shift, Mdd)]>> {
        if let Some(known) = self.moves.get(&node) {
            return Ok(known.clone());
        }
        let mut moves = Vec::new();
        for event in self.rule.by_top[level].clone() {
            let cascade = self.rule.fire(event, node, level, Valuation::Sets)?;
            moves.extend(self.rule.moves(&cascade, level)?);
        }
        self.rule.forest.budget.other_bytes += BYTES_PER_ENTRY + size_of_val(&moves[..]);
        Ok(self.moves.entry(node).or_insert(moves.into()).clone())
    }
}
