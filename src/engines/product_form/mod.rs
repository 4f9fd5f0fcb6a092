//! The steady state of a queueing network with a product form, with no graph.
//!
//! `terms` splits a reward into what a product form can average, and `network` averages that by convolution. Where a
//! server is shared or the reward does not split, `joint` convolves the `queues` over a `lattice` of populations.

mod engine;
mod joint;
mod lattice;
mod network;
mod queues;
mod terms;

pub use engine::ProductFormEngine;
