//! Requests about a finite time or a target, on only as much of a graph as the probability reaches.

mod assertions;
mod beyond;
mod engine;
mod loops;
mod potential;

pub use engine::TruncationEngine;

#[cfg(test)]
mod tests;
