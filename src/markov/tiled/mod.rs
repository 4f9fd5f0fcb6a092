//! A generator that is never stored, as a matrix of tiles of which only a few differ.
//!
//! The states fall into *tiles* of some hundreds. The rates from one tile into another follow a `pattern`, and a
//! structured chain has few patterns, which stay in the cache. So memory goes to the links between tiles, and not to
//! rates. This is the two-level form of hybrid storage (Parker, 2002; Mehmood, 2004), and of the Kronecker form over
//! reachable states (Buchholz, Ciardo, Donatelli and Kemper, 2000).

mod function;
mod matrix;
mod pattern;

pub use function::TiledFunction;
pub use matrix::{Linkage, TileLink, TiledGenerator, TiledParts};
pub use pattern::{LONGEST_TILE, PatternEntry};
