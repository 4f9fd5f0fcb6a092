//! Requests on only as much of a graph as the probability reaches, with a bound on what the rest can add.
//!
//! `engine` explores breadth first, which is quick and mostly enough for a short time. `likely` explores by
//! probability, and has each graph assessed by `horizon`, `passage` or `renewal`, which follow `runs` through it. With
//! a time bound, both add the `leak`, and what `beyond` finds that it can earn.

mod assessment;
mod beyond;
mod engine;
mod horizon;
mod leak;
mod likely;
mod loops;
mod passage;
mod potential;
mod renewal;
mod runs;

pub use engine::TruncationEngine;
pub use likely::LikelyEngine;
