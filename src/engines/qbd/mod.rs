//! Quasi-birth-death processes (QBDs): the steady state of a net that repeats itself as one place grows without bound.
//!
//! `levels` proves that it does, and `excursions` gives the matrix-geometric solution.

mod engine;
mod excursions;
mod levels;

pub use engine::QbdEngine;

#[cfg(test)]
mod tests;
