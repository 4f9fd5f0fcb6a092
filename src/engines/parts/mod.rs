//! Requests over several independent parts of a net, each of which is solved alone by its own engine.
//!
//! `terms` splits a reward into what the parts can be asked, and `panel` asks them. `joint` combines the answers, for
//! each point of a `curve`, and `integral` adds those up over time. `aperiodic` tells where long-run shares multiply.

mod aperiodic;
mod curve;
mod engine;
mod integral;
mod joint;
mod panel;
mod terms;

pub use engine::PartsEngine;
