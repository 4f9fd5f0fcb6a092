//! Tests of the binary, as a user runs it.

mod cases;
mod common;
mod diagnostics;
mod docs;
mod limits;
mod measures;
mod output;
mod random_nets;
mod stdlib;
