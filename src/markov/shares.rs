//! How work on a vector is shared among threads, and among the lanes of vector instructions.

use std::ops::Range;

/// The number of threads that a product with so many rates is worth sharing among.
pub fn shares_worth_waking(rates: usize) -> usize {
    /// Waking a thread costs about as much as a product with so many.
    const LEAST_RATES: usize = 100_000;
    (rates / LEAST_RATES).clamp(1, rayon::current_num_threads())
}

/// The parts of a vector in ranges that are in order, and do not overlap.
pub fn split<'v, T>(mut vector: &'v mut [T], ranges: &[Range<usize>]) -> Vec<&'v mut [T]> {
    let mut passed = 0;
    let part = |range: &Range<usize>| {
        let with_gap = vector.split_off_mut(..range.end - passed)?;
        Some(&mut with_gap[range.start - std::mem::replace(&mut passed, range.end)..])
    };
    ranges.iter().filter_map(part).collect()
}

/// Compiles the loops again for the widest vector instructions that the processor has. That reaches only what is
/// inlined into the closure, which must be marked so itself.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
