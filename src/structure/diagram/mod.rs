//! An expression over independent variables as a multi-valued decision diagram (Bryant, 1986).
//!
//! A *variable* is a group of places. An *atom* is a bool or an int that reads one variable, and a *class* is a value
//! for each of a variable's atoms. `formula` finds the atoms, `windows` finds which values of an int need not be told
//! apart, and `build` evaluates the expression for one variable after another, and merges the ways that leave the same
//! to do.

mod build;
mod formula;
mod windows;

pub use build::{Diagram, DiagramEdge};
pub use formula::{JointFormula, Reach, Readers};
