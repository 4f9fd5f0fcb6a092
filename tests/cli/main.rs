//! Tests of the binary, as a user runs it.

mod architecture;
mod cases;
mod common;
mod delays;
mod diagnostics;
mod docs;
mod editor;
mod exchange;
mod limits;
mod measures;
mod output;
mod random_nets;
mod simulation;
mod stdlib;
mod structure;
mod suites;
mod sweeps;
