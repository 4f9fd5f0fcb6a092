//! How small a number may get. Doubles lose digits below 2.2e-308, and arithmetic there is a hundred times slower.
//!
//! Each limit leaves room above the one before, for as many numbers of that size as a computation can add up.

/// A probability or rate below this is set to 0, or held at this where it must stay positive.
pub const FLUSHED: f64 = 1e-300;

/// Above the sum of the probabilities that one vector can lose to flushing.
pub const LOST: f64 = 1e-290;

/// No entry of an iterate falls below this, so that its products with rates stay normal and every ratio is defined.
pub const FLOOR: f64 = 1e-280;

/// The least probability that is promised its full relative precision.
pub const LEAST_PRECISE: f64 = 1e-250;

/// Below this an entry of an iterate may be moved by those that are held at the floor, so its changes tell nothing.
pub const LEAST_UNDISTURBED: f64 = 1e-200;

/// The value, or 0 if it is too small to keep.
#[inline(always)]
pub fn flushed(value: f64) -> f64 {
    if value.abs() < FLUSHED { 0.0 } else { value }
}
