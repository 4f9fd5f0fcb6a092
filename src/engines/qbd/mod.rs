//! Quasi-birth-death processes (QBDs): the steady state of a net that repeats itself as one place grows without bound.
//!
//! `levels` proves that it does, `geometric` solves the part that repeats, and `excursions` joins that to the rest.

mod engine;
mod excursions;
mod geometric;
mod levels;

pub use engine::QbdEngine;
