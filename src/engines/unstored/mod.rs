//! The CTMC on a decision diagram of the markings, with a generator that is never stored.
//!
//! `engine` decides where that pays, and `questions` turns each kind of query into a chain and solves it.

mod engine;
mod questions;

pub use engine::UnstoredEngine;
