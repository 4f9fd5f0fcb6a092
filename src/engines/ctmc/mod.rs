//! The CTMC of the whole reachability graph. It answers every request on a finite net with exponential delays.

mod batches;
mod derivatives;
mod differences;
mod differentiand;
mod engine;
mod reward_model;
mod values;

pub use batches::answer_on_graph;
pub use engine::{CtmcEngine, DifferenceEngine};
pub use reward_model::{Topic, question};
