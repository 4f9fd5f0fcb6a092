//! Questions with no time bound: the steady state, and what happens until a set of states is reached.
//!
//! All of them come down to one: a ratio of two sums over the stationary distribution of an irreducible chain.
//! `classes`, `passage` and `restart` make that chain, `choice` picks a method for it, and `rewards` reads the answer.

mod basins;
mod certificate;
mod choice;
mod classes;
mod confirmation;
mod derivative;
mod gth;
mod iterate;
mod lean;
mod lu;
mod multilevel;
mod passage;
mod restart;
mod rewards;
mod round;
mod start;
mod stationary;
mod sweep;

pub use choice::refine;
pub use classes::{distribution, occupancy, steady, steady_derivative};
pub use lean::{LEAST_BYTES_PER_STATE, solve as stationary};
pub use passage::{miss, reach, reach_derivative, times_until, until, until_derivative};
pub use stationary::{Per, Probabilities};

#[cfg(test)]
mod tests;
