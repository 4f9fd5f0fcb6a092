//! Questions with a time bound.
//!
//! `signs` and `reduction` turn them into a `problem` with non-negative rewards on the states that matter. `choice`
//! then picks among `uniformization`, and `resolvent`, `projection` and `squaring` for stiff chains. The first two
//! of these go by `marching`, and differ in how they solve.

mod arnoldi;
mod choice;
mod inversion;
mod laguerre;
mod marching;
mod problem;
mod projection;
mod propagator;
mod reduction;
mod resolvent;
mod series;
mod signs;
mod spectrum;
mod squaring;
mod stepping;
mod uniformization;
mod waiting;

pub use problem::Question;
pub use signs::{derivative, solve};
pub use spectrum::Spectrum;

#[cfg(test)]
mod tests;
