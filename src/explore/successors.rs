//! The tangible successors of one marking, and the impulses earned on the way to them. Walks no graph.

use super::compiled::CompiledNet;
use super::loops::Outlet;
use super::marking_set::MarkingSet;
use super::stepper::{Branch, Step, Stepper};
use super::tape::{Number, Tape};
use super::vanishing::{Impulses, Resolver};

/// One thread's scratch space for one [`CompiledNet`].
pub struct Successors {
    pub stepper: Stepper,
    pub resolver: Resolver,
    timed: Vec<Branch>,
    immediate: Vec<Branch>,
    previous: Vec<u64>,
    distinct: MarkingSet,
}

/// Packed markings, each with the rate or chance of moving there. A marking may come more than once.
#[derive(Default)]
pub struct Moves {
    pub markings: Vec<u64>,
    pub rates: Vec<Number>,
}

/// Immediate firings that leave no choice are followed this far before a loop is suspected.
const MOST_FORCED_FIRINGS: usize = 8;

impl Successors {
    pub fn new(compiled: &CompiledNet, tape: Option<Tape>, memory: usize) -> Self {
        let words = compiled.layout.words();
        Self {
            stepper: Stepper::new(compiled, tape),
            resolver: Resolver::new(words, memory),
            timed: Vec::new(),
            immediate: Vec::new(),
            previous: vec![0; words],
            distinct: MarkingSet::new(words),
        }
    }

    /// Appends the tangible markings that the net starts in.
    pub fn start(&mut self, compiled: &CompiledNet, moves: &mut Moves) -> Step<()> {
        moves.markings.extend(initial_marking(compiled)?);
        self.settle(compiled, compiled.layout.words(), Number::ONE, moves)
    }

    /// Appends the moves out of a tangible marking.
    #[inline(always)]
    pub fn of(&mut self, compiled: &CompiledNet, marking: &[u64], moves: &mut Moves) -> Step<()> {
        let first = moves.rates.len();
        self.stepper.competing(compiled, &compiled.timed, marking, &mut self.timed)?;
        for index in 0..self.timed.len() {
            let branch = self.timed[index];
            let at = moves.markings.len();
            moves.markings.extend(marking.iter().copied());
            self.stepper.fire(compiled, marking, &branch, &mut moves.markings[at..at + marking.len()])?;
            if compiled.transitions[branch.transition].wakes_immediates {
                self.settle(compiled, marking.len(), branch.intensity, moves)?;
            } else {
                moves.rates.push(branch.intensity);
            }
        }
        if !compiled.symmetry.is_trivial() {
            self.merge(marking.len(), first, moves);
        }
        Ok(())
    }

    /// Adds to each of `totals` the impulses of its reward before any time passes.
    pub fn impulses_at_start(
        &mut self,
        compiled: &CompiledNet,
        impulses: &Impulses,
        totals: &mut [Number],
    ) -> Step<()> {
        self.add_immediate_impulses(compiled, impulses, &initial_marking(compiled)?, Number::ONE, totals)
    }

    /// Adds to each of `totals` the rate at which its reward earns impulses in a tangible marking.
    /// `of_immediates` tells whether any of the impulses belongs to an immediate transition.
    #[inline]
    pub fn impulse_rates(
        &mut self,
        compiled: &CompiledNet,
        impulses: &Impulses,
        of_immediates: bool,
        marking: &[u64],
        totals: &mut [Number],
    ) -> Step<()> {
        self.stepper.competing(compiled, &compiled.timed, marking, &mut self.timed)?;
        for index in 0..self.timed.len() {
            let branch = self.timed[index];
            for (reward, factor) in &impulses[branch.transition] {
                let factor = self.stepper.read(compiled, factor, marking)?;
                self.add_product(&mut totals[*reward as usize], branch.intensity, factor);
            }
            if of_immediates && compiled.transitions[branch.transition].wakes_immediates {
                let mut next = std::mem::take(&mut self.previous);
                next.copy_from_slice(marking);
                self.stepper.fire(compiled, marking, &branch, &mut next)?;
                self.add_immediate_impulses(compiled, impulses, &next, branch.intensity, totals)?;
                self.previous = next;
            }
        }
        Ok(())
    }

    fn add_immediate_impulses(
        &mut self,
        compiled: &CompiledNet,
        impulses: &Impulses,
        marking: &[u64],
        rate: Number,
        totals: &mut [Number],
    ) -> Step<()> {
        for index in self.resolver.resolve(compiled, &mut self.stepper, impulses, marking)? {
            if let (Outlet::Impulse(reward), expected) = self.resolver.entry(index) {
                self.add_product(&mut totals[reward as usize], rate, expected);
            }
        }
        Ok(())
    }

    #[inline]
    fn add_product(&mut self, total: &mut Number, a: Number, b: Number) {
        let product = self.stepper.calculator.multiply(a, b);
        *total = self.stepper.calculator.add(*total, product);
    }

    /// The last marking of `moves` has no rate yet. Replaces it with the tangible ones that it leads to.
    #[inline(always)]
    fn settle(&mut self, compiled: &CompiledNet, words: usize, rate: Number, moves: &mut Moves) -> Step<()> {
        let at = moves.markings.len() - words;
        let (current, previous) = (&mut moves.markings[at..at + words], &mut self.previous[..words]);
        for forced in 0.. {
            self.stepper.competing(compiled, &compiled.immediate, current, &mut self.immediate)?;
            match self.immediate[..] {
                [] => {
                    moves.rates.push(rate);
                    return Ok(());
                }
                [only] if forced < MOST_FORCED_FIRINGS => {
                    previous.copy_from_slice(current);
                    self.stepper.fire(compiled, previous, &only, current)?;
                }
                _ => break,
            }
        }
        let row = self.resolver.resolve(compiled, &mut self.stepper, &[], current)?;
        moves.markings.truncate(at);
        for index in row {
            if let (Outlet::Marking(target), chance) = self.resolver.entry(index) {
                moves.markings.extend(self.resolver.marking(target).iter().copied());
                moves.rates.push(self.stepper.calculator.multiply(rate, chance));
            }
        }
        Ok(())
    }

    /// Joins the moves from `first` on that have the same target, as those of interchangeable members do.
    fn merge(&mut self, words: usize, first: usize, moves: &mut Moves) {
        self.distinct.clear();
        for index in first..moves.rates.len() {
            let known = self.distinct.len();
            let number = self.distinct.insert(&moves.markings[index * words..][..words]) as usize;
            let (rate, joined) = (moves.rates[index], &mut moves.rates[first + number]);
            *joined = if number == known { rate } else { self.stepper.calculator.add(*joined, rate) };
        }
        moves.rates.truncate(first + self.distinct.len());
        moves.markings.truncate(first * words);
        moves.markings.extend_from_slice(self.distinct.markings());
    }
}

fn initial_marking(compiled: &CompiledNet) -> Step<Vec<u64>> {
    let mut marking = vec![0; compiled.layout.words()];
    compiled.layout.pack(&compiled.net.initial_tokens(), &mut marking)?;
    Ok(marking)
}
