//! Proofs from the drift of a function of the marking, which hold in all the markings that cannot be listed.
//!
//! `certificate` says what is proved. For a few unbounded places, `cones` cuts the markings into finitely many sets in
//! which `symbolic` finds every rate as a `ratio` of polynomials, and `cells` lists the moves of each set that
//! `lattice` allows. On those, by `rows`, `quadratic` seeks a proof that the net comes back, and `escape` one that it
//! may not. For a finite net of many units, `repairs` seeks the first.

mod cells;
mod certificate;
mod cones;
mod escape;
mod lattice;
mod quadratic;
mod ratio;
mod repairs;
mod rows;
mod symbolic;

pub use certificate::Drift;
pub use escape::Escape;
pub use quadratic::quadratic_drift;
pub use repairs::repair_drift;
pub use symbolic::intensity_beyond;
