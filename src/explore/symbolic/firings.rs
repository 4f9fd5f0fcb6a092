//! The way from tangible markings to the next ones, for a whole diagram of them.
//!
//! Markings are kept apart by the shift that has been made since the tangible one, so that the source of each is known.
//! A timed firing can set off only the immediate transitions that read what it changes, so an event stays as local as
//! its cascade is (Miner, 2002).

use super::budget::{Abandoned, Afforded, StepBudget};
use super::events::{TimedEvent, Wakers, events};
use super::forest::{Combination, Forest, Mdd, Shift};
use super::reading::{BYTES_PER_ENTRY, Readout, RuleReaders};
use crate::explore::vanishing::timeless_trap;
use crate::net::{Net, PlaceId, TransitionId};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use std::cmp::Reverse;

pub type ByShift = IndexMap<Shift, Mdd, FxBuildHasher>;

/// What the values of the diagrams are.
#[derive(Clone, Copy, PartialEq)]
pub enum Valuation {
    Sets,
    /// Rates, or chances if no timed transition has fired.
    Rates,
}

pub struct SymbolicRule<'a> {
    pub forest: Forest<'a>,
    pub readers: RuleReaders,
    pub events: Vec<TimedEvent>,
    /// The indices of the events that have their top at each level.
    pub by_top: Vec<Vec<usize>>,
    wakers: Wakers,
    /// A bound on the roundings in any rate so far.
    pub roundings: usize,
}

/// One case of a transition, in the markings just before it fires.
pub struct SymbolicFiring {
    pub transition: TransitionId,
    /// Since the tangible marking, and of this firing.
    pub so_far: Shift,
    pub shift: Shift,
    pub flow: Mdd,
}

#[derive(Default)]
pub struct Cascade {
    pub firings: Vec<SymbolicFiring>,
    /// The tangible markings where it ends.
    pub arrivals: ByShift,
}

impl Valuation {
    fn addition(self) -> Combination {
        match self {
            Self::Sets => Combination::Union,
            Self::Rates => Combination::Sum,
        }
    }

    fn of(self, transition: TransitionId) -> Readout {
        match self {
            Self::Sets => Readout::Candidacy(transition),
            Self::Rates => Readout::Intensity(transition),
        }
    }
}

impl<'a> SymbolicRule<'a> {
    /// The net has at least one place.
    pub fn new(net: &Net, order: Vec<PlaceId>, budget: StepBudget<'a>) -> Afforded<Self> {
        let (mut forest, mut readers) = (Forest::new(budget), RuleReaders::new(net, order));
        let wakers = Wakers::of(&mut readers)?;
        let events = events(&mut readers, &wakers, &mut forest)?;
        let mut by_top = vec![Vec::new(); net.places.len()];
        events.iter().enumerate().for_each(|(index, event)| by_top[event.top].push(index));
        Ok(Self { forest, readers, events, by_top, wakers, roundings: 0 })
    }

    pub fn times(&mut self, readout: Readout, node: Mdd, level: usize) -> Afforded<Mdd> {
        self.readers.times(&mut self.forest, readout, node, level)
    }

    /// From the initial marking, which may be vanishing.
    pub fn start(&mut self, valuation: Valuation) -> Afforded<Cascade> {
        let tokens = Vec::from_iter(self.readers.places.iter().map(|&place| self.readers.net.places[place].initial));
        let initial = ByShift::from_iter([(Shift::NONE, self.forest.singleton(&tokens)?)]);
        let transitions = &self.readers.net.transitions;
        let immediates = Vec::from_iter((0..transitions.len()).filter(|&id| transitions[id].is_immediate()));
        self.follow(Cascade::default(), initial, 0, valuation, &immediates)
    }

    /// The tangible markings that the net can start in.
    pub fn initial_set(&mut self) -> Afforded<Mdd> {
        let mut starts = self.start(Valuation::Sets)?.arrivals.into_values();
        starts.try_fold(Mdd::EMPTY, |all, start| self.forest.combine(Combination::Union, all, start))
    }

    /// From a set of tangible markings that can be reached, whose `level` is not below the event's top.
    pub fn fire(&mut self, event: usize, set: Mdd, level: usize, valuation: Valuation) -> Afforded<Cascade> {
        let transition = self.events[event].transition;
        let mut flow = self.times(valuation.of(transition), set, level)?;
        for rival in self.events[event].rivals.clone() {
            let outranked = self.times(Readout::Candidacy(rival), set, level)?;
            flow = self.forest.combine(Combination::Without, flow, outranked)?;
        }
        let (mut cascade, mut next) = (Cascade::default(), ByShift::default());
        self.take_cases(
            SymbolicFiring { transition, so_far: Shift::NONE, shift: Shift::NONE, flow },
            level,
            valuation,
            &mut cascade,
            &mut next,
        )?;
        self.follow(cascade, next, level, valuation, &[])
    }

    /// For each shift, the markings of the set that the event takes there, or the rates at which it does.
    pub fn moves(&mut self, cascade: &Cascade, level: usize) -> Afforded<Vec<(Shift, Mdd)>> {
        cascade.arrivals.iter().map(|(&shift, &targets)| Ok((shift, self.before(targets, level, shift)?))).collect()
    }

    /// The same function of the markings from which a shift was made.
    pub fn before(&mut self, function: Mdd, level: usize, shift: Shift) -> Afforded<Mdd> {
        let back = self.forest.reversed(shift);
        self.forest.shift(function, level, back)
    }

    pub fn add(&mut self, table: &mut ByShift, shift: Shift, more: Mdd, valuation: Valuation) -> Afforded<()> {
        if more != Mdd::EMPTY {
            let entry = table.entry(shift).or_insert(Mdd::EMPTY);
            *entry = self.forest.combine(valuation.addition(), *entry, more)?;
        }
        Ok(())
    }

    /// Splits a firing by what it does, and adds the markings after it to `next`.
    fn take_cases(
        &mut self,
        whole: SymbolicFiring,
        level: usize,
        valuation: Valuation,
        cascade: &mut Cascade,
        next: &mut ByShift,
    ) -> Afforded<()> {
        if whole.flow == Mdd::EMPTY {
            return Ok(());
        }
        let effect = Readout::Effect(whole.transition);
        let mut parts = Vec::new();
        if self.readers.reader(effect)?.levels.is_empty() {
            parts.push((self.times(effect, Mdd::ONE, level)?, whole.flow));
        } else {
            let set = self.support(whole.flow, valuation)?;
            let effects = self.times(effect, set, level)?;
            for terminal in self.forest.terminals(effects) {
                let alike = self.forest.combine(Combination::Equal, effects, terminal)?;
                parts.push((terminal, self.forest.combine(Combination::Within, whole.flow, alike)?));
            }
        }
        for (terminal, part) in parts {
            for (shift, chance) in self.readers.effect(self.forest.value(terminal)) {
                let chance = if valuation == Valuation::Rates { self.forest.constant(chance)? } else { Mdd::ONE };
                let flow = self.forest.combine(Combination::Product, part, chance)?;
                let (after, total) =
                    (self.forest.shift(flow, level, shift)?, self.forest.after_both(whole.so_far, shift));
                self.add(next, total, after, valuation)?;
                cascade.firings.push(SymbolicFiring { shift, flow, ..whole });
            }
        }
        Ok(())
    }

    /// Fires immediate transitions until none is left. Those in `awake` are looked at whatever has changed.
    fn follow(
        &mut self,
        mut cascade: Cascade,
        mut pending: ByShift,
        level: usize,
        valuation: Valuation,
        awake: &[TransitionId],
    ) -> Afforded<Cascade> {
        let (mut seen, mut may_loop, timed) = (ByShift::default(), false, cascade.firings.len());
        let (mut depth, mut roundings) = (0, cascade.firings.len());
        while !pending.is_empty() {
            let (mut next, fired, mut most_rivals) = (ByShift::default(), cascade.firings.len(), 0);
            for (so_far, mut flow) in pending {
                let earlier = *seen.entry(so_far).or_insert(Mdd::EMPTY);
                if valuation == Valuation::Sets {
                    let new = self.forest.combine(Combination::Without, flow, earlier)?;
                    may_loop |= new != flow;
                    flow = new;
                    self.add(&mut seen, so_far, flow, valuation)?;
                }
                let mut woken =
                    Vec::from_iter(self.wakers.after(self.forest.changes(so_far)).chain(awake.iter().copied()));
                woken.sort_by_key(|&id| (Reverse(self.readers.net.transitions[id].priority), id));
                woken.dedup();
                most_rivals = most_rivals.max(woken.len());
                let held = BYTES_PER_ENTRY * (cascade.firings.len() + cascade.arrivals.len() + seen.len() + next.len());
                self.forest.budget.passing_bytes = self.forest.budget.passing_bytes.max(held);
                self.forest.spend(woken.len() + self.forest.changes(so_far).len())?;
                for (transition, part) in self.compete(&woken, &mut flow, level, valuation)? {
                    let firing = SymbolicFiring { transition, so_far, shift: Shift::NONE, flow: part };
                    self.take_cases(firing, level, valuation, &mut cascade, &mut next)?;
                }
                self.add(&mut cascade.arrivals, so_far, flow, valuation)?;
            }
            (pending, depth) = (next, depth + 1);
            // The sum of the weights, its quotient, two products, and the paths that meet in one marking.
            roundings += most_rivals + 3 + (cascade.firings.len() - fired).min(most_rivals.pow(2));
            // A path with more markings than there are shifts has met one twice.
            if valuation == Valuation::Rates && depth > seen.len() {
                return Err(Abandoned::Unsuited("immediate transitions can fire in a loop"));
            }
        }
        if may_loop {
            self.refuse_traps(&cascade.firings[timed..], cascade.arrivals.clone(), level)?;
        }
        self.roundings = self.roundings.max(roundings);
        Ok(cascade)
    }

    /// Shares a flow among the immediate transitions, which are sorted by priority, and leaves its tangible part.
    fn compete(
        &mut self,
        woken: &[TransitionId],
        flow: &mut Mdd,
        level: usize,
        valuation: Valuation,
    ) -> Afforded<Vec<(TransitionId, Mdd)>> {
        let set = if woken.is_empty() { Mdd::EMPTY } else { self.support(*flow, valuation)? };
        let mut candidates = Vec::new();
        for &id in woken {
            candidates.push((id, self.readers.net.transitions[id].priority, self.times(valuation.of(id), set, level)?));
        }
        let mut parts = Vec::new();
        for equals in candidates.chunk_by(|a, b| a.1 == b.1) {
            let total = equals
                .iter()
                .try_fold(Mdd::EMPTY, |total, own| self.forest.combine(valuation.addition(), total, own.2))?;
            for &(id, _, weight) in equals {
                let chance = self.forest.combine(Combination::Quotient, weight, total)?;
                parts.push((id, self.forest.combine(Combination::Product, *flow, chance)?));
            }
            *flow = self.forest.combine(Combination::Without, *flow, total)?;
        }
        Ok(parts)
    }

    fn support(&mut self, flow: Mdd, valuation: Valuation) -> Afforded<Mdd> {
        if valuation == Valuation::Sets { Ok(flow) } else { self.forest.support(flow) }
    }

    /// Works back from the tangible markings, and fails if a vanishing one leads to none of them.
    fn refuse_traps(&mut self, firings: &[SymbolicFiring], mut escaping: ByShift, level: usize) -> Afforded<()> {
        let mut before = ByShift::default();
        while before != escaping {
            before = escaping.clone();
            for firing in firings.iter().rev() {
                let after = escaping.get(&self.forest.after_both(firing.so_far, firing.shift)).copied();
                let leading = self.before(after.unwrap_or(Mdd::EMPTY), level, firing.shift)?;
                let leading = self.forest.combine(Combination::Within, firing.flow, leading)?;
                self.add(&mut escaping, firing.so_far, leading, Valuation::Sets)?;
            }
        }
        for firing in firings.iter().rev() {
            let free = escaping.get(&firing.so_far).copied().unwrap_or(Mdd::EMPTY);
            if self.forest.combine(Combination::Without, firing.flow, free)? != Mdd::EMPTY {
                let span = self.readers.net.transitions[firing.transition].span;
                return Err(timeless_trap().label(span, "it fires in the trap").into());
            }
        }
        Ok(())
    }
}
