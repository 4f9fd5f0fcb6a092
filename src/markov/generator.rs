//! What iteration needs of the generator Q of a CTMC, however it is held.
//!
//! Each method works on a whole block of states and takes its arithmetic as a closure, so an implementation runs its
//! own inner loop, with nothing left to dispatch in it, and never has to store a rate.

use super::Ctmc;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forwards,
    Backwards,
}

/// Every state can be reached from the initial ones. No state has a rate to itself.
pub trait Generator: Sync {
    fn size(&self) -> usize;

    /// About how many rates there are, which is the work of one product.
    fn rate_count(&self) -> usize;

    /// A bound on the relative rounding error already in each rate and initial probability.
    fn rate_error(&self) -> f64;

    /// Different states, with positive probabilities that sum to 1.
    fn initial(&self) -> &[(u32, f64)];

    /// The sum of the rates out of a state.
    fn exit_rate(&self, state: usize) -> f64;

    fn is_irreducible(&self) -> bool;

    /// Consecutive runs of states that cover them all, one for each thread that is worth waking.
    fn blocks(&self) -> Vec<Range<usize>>;

    /// The first state from this one on at which a product or a sweep may begin.
    fn boundary(&self, state: usize) -> usize {
        state
    }

    /// A run of states that holds the block, and every state with a rate into it.
    fn sources_of(&self, block: Range<usize>) -> Range<usize>;

    /// Sets `result` to `finish(x, xQ)` entry by entry, for the states from `first` on.
    fn product(&self, vector: &[f64], first: usize, result: &mut [f64], finish: impl Fn(f64, f64) -> f64);

    /// One Gauss-Seidel sweep over the states from `first` on, whose entries are `part`; the others are read from
    /// `outside`. Each entry becomes `update(entry, inflow / exit rate)`. Among close neighbours it may keep its own order.
    fn sweep(
        &self,
        first: usize,
        part: &mut [f64],
        outside: &[f64],
        direction: Direction,
        update: impl Fn(f64, f64) -> f64,
    );

    /// Calls `visit(source, target, rate)` for each rate into the targets, target by target, and always in one order.
    /// A pair of states may come more than once; such rates add up.
    fn visit(&self, targets: impl Iterator<Item = usize>, visit: impl FnMut(usize, usize, f64));

    /// The matrix, for the methods that cannot do without it.
    fn stored(&self) -> Option<&Ctmc>;

    fn fastest_rate(&self) -> f64 {
        (0..self.size()).map(|state| self.exit_rate(state)).fold(0.0, f64::max)
    }

    /// At least the most terms in any plain sum of a product.
    fn longest_sum(&self) -> usize {
        let (mut longest, mut row) = (0, (0, 0));
        self.visit(0..self.size(), |_, target, _| {
            row = (target, if row.0 == target { row.1 + 1 } else { 1 });
            longest = longest.max(row.1);
        });
        longest
    }
}
