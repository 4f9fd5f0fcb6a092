//! A small net solved again in 150 digits, where doubles have lost the answer to cancellation.
//!
//! It shares the firing rule with the other engines and nothing else, so it is also their reference in the cross-check.

mod engine;
mod exponential;
mod long;
mod reduction;
mod walk;

pub use engine::PreciseEngine;
