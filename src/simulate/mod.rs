//! From a net to estimates of its queries, by discrete-event simulation. Knows nothing of matrices.
//!
//! - `run` follows one path on the net's firing rule, with `wiring`, `clocks`, `tallies` and `fluid`.
//! - A `sampler` reads queries off paths: `observer` off plain ones, and `splitting` off ones that split.
//! - `replications`, and `long_runs` with their `batches`, make `evidence` of that, and `judgement` adds what their spread does not show.
//! - `simulator` and `inquiry` decide where the work goes: to plain runs, or to a `rival` that splits.

mod batches;
mod bins;
mod ceiling;
mod census;
mod clocks;
mod destinies;
mod evidence;
mod fluid;
mod groundwork;
mod inquiry;
mod judgement;
mod kinship;
mod lane;
mod long_runs;
mod observer;
mod reading;
mod replications;
mod rival;
mod run;
mod sampler;
mod settling;
mod simulator;
mod sliding;
mod splitting;
mod tails;
mod tallies;
mod thresholds;
mod time;
mod tree;
mod variates;
mod weights;
mod wiring;

pub use groundwork::Groundwork;
pub use judgement::Finding;
pub use lane::{LANES, LaneSource, QUANTILE, Stop};
pub use reading::Quest;
pub use simulator::Simulator;
