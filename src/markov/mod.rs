//! Solvers for continuous-time Markov chains (CTMCs) with rewards: a generator in, numbers with errors out.
//! Knows nothing of nets.
//!
//! Iteration and its checks are written against [`Generator`]. Elimination, multilevel aggregation and the stiff
//! methods need the stored [`Ctmc`]. A [`TiledGenerator`] stores no rate for each state.

mod components;
mod csr;
mod ctmc;
mod elimination;
mod fine_reward;
mod generator;
mod settings;
mod shares;
pub mod steady_state;
mod stored;
mod tiled;
pub mod transient;
mod values;

pub use csr::CsrMatrix;
pub use ctmc::{Ctmc, CtmcDerivative, Perturbation};
pub use fine_reward::FineReward;
pub use generator::{Direction, Generator};
pub use settings::{Method, Settings};
pub use shares::vectorised;
pub use tiled::{LONGEST_TILE, Linkage, PatternEntry, TileLink, TiledFunction, TiledGenerator, TiledParts};
pub(crate) use values::with_values;
pub use values::{Values, ValuesBuilder};

#[cfg(test)]
pub mod testing;
