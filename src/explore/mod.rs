//! From a net to a Markov reward model. Does not know how measures are solved.
//!
//! `layout` packs markings and `compiled` turns arcs into masks. `stepper` makes single firings, `successors` follows
//! them through vanishing markings, and `walk` numbers what they reach. `symbolic` holds markings that are too many
//! to list.

mod compiled;
mod forecast;
mod graph;
mod layout;
mod likely;
mod limits;
mod loops;
mod marking_set;
mod markings;
mod plain;
mod playback;
mod rewards;
mod single;
mod stepper;
mod successors;
mod summary;
mod symbolic;
mod symmetry;
mod tape;
mod trace;
mod vanishing;
mod walk;
mod worker;

pub use compiled::Recorded;
pub use forecast::{Forecast, Thoroughness, forecast};
pub use graph::Graph;
pub use likely::LikelyExplorer;
pub use limits::Limits;
pub use markings::Markings;
pub use plain::{SMALL_GRAPH, most_busy_servers, plain_graph, refuse_fluid};
pub use playback::{Dual, PreciseReader};
pub use rewards::RewardVector;
pub use single::{SingleEarnings, SingleSteps};
#[cfg(feature = "internals")]
pub use summary::summarise_diagram;
pub use summary::{Summary, never_firing, summarise};
pub use symbolic::{Abandoned, DiagramEffort, MOST_UNSTORED, MarkingSubset, StateSpace, UnstoredChain};
pub use symmetry::Symmetry;
pub use walk::{Exploration, Explorer};
