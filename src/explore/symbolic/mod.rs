//! Markings as a decision diagram, and a generator on them that is never stored.
//!
//! `forest` holds the diagrams, in the `order` of the places. `reading` asks the firing rule about whole diagrams,
//! `firings` follows each timed transition through the immediate ones, and `saturation` finds the `space`. `chain` puts
//! rates and rewards on it, and `tiling` unfolds those into the tiles that `markov` iterates on.

mod budget;
mod census;
mod chain;
mod closure;
mod cut;
mod events;
mod firings;
mod forest;
mod order;
mod patterns;
mod reading;
mod residual;
mod saturation;
mod shapes;
mod space;
mod tiling;

pub use budget::{Abandoned, DiagramEffort};
pub use chain::{MOST_UNSTORED, MarkingSubset, UnstoredChain};
pub use space::StateSpace;
