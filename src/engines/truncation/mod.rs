//! Requests about a finite time or a target, on only as much of a graph as the probability reaches.

mod engine;

pub use engine::TruncationEngine;
