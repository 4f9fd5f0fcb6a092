//! The steady state of a queueing network with a product form, with no graph.
//!
//! `terms` splits a reward into what a product form can average, and `network` averages that by convolution.

mod engine;
mod network;
mod terms;

pub use engine::ProductFormEngine;

#[cfg(test)]
mod tests;
