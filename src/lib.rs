//! A compiler and solver for stochastic reward nets.

mod analysis;
mod check;
mod diagnostic;
mod explore;
mod lower;
mod markov;
mod net;
mod report;
mod syntax;
