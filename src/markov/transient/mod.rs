//! Questions with a time bound.
//!
//! `signs` and `reduction` turn them into a `problem` with non-negative rewards on the states that matter. `choice`
//! then picks among `uniformization`, and `resolvent`, `projection` and `squaring` for stiff chains.

mod choice;
mod inversion;
mod problem;
mod projection;
mod reduction;
mod resolvent;
mod series;
mod signs;
mod squaring;
mod uniformization;

pub use problem::Question;
pub use signs::{derivative, solve};

#[cfg(test)]
mod tests;
