//! From a net and queries to estimates. Knows nothing of the arithmetic of measures.
//!
//! Each method is a folder behind [`engine::Engine`], and `list` names them all. `router` gives each request to the
//! cheapest one that applies, and `survey` holds what they find out about the net. An engine that makes the net
//! smaller hands it back to the router by `delegation`, and `unvisited` then seeks faults in what was left out.

mod counting;
mod ctmc;
mod delegation;
mod engine;
mod findings;
mod list;
mod mrgp;
mod options;
mod parts;
mod precise;
mod product_form;
mod qbd;
mod request;
mod router;
mod slice;
mod survey;
mod truncation;
mod unstored;
mod unvisited;

pub use options::Options;
pub use request::{Aspect, Request};
pub use router::Router;

#[cfg(feature = "internals")]
pub mod internals {
    pub use super::counting::CountingEngine;
    pub use super::ctmc::{CtmcEngine, DifferenceEngine};
    pub use super::engine::Engine;
    pub use super::list::ENGINES;
    pub use super::mrgp::internals::*;
    pub use super::parts::PartsEngine;
    pub use super::precise::PreciseEngine;
    pub use super::product_form::ProductFormEngine;
    pub use super::qbd::QbdEngine;
    pub use super::slice::SliceEngine;
    pub use super::truncation::{LikelyEngine, TruncationEngine};
    pub use super::unstored::UnstoredEngine;
}
