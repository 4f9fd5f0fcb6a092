//! Parameter studies: their points, how shards divide them, and what identifies one. Touches no file.

mod grid;
mod manifest;
mod pooling;
mod shard;
mod spreadsheet;

pub use grid::Grid;
pub use manifest::{FORMAT, Manifest, Work};
pub use pooling::{pool, share_of};
pub use shard::Shard;
pub use spreadsheet::read_points;

/// Far more than a study has, and few enough to keep in memory.
const MAX_POINTS: usize = 1_000_000;

fn too_many_points() -> crate::diagnostic::Diagnostic {
    crate::diagnostic::Diagnostic::usage(format!(
        "a sweep has at most {} points",
        crate::diagnostic::grouped(MAX_POINTS)
    ))
}
