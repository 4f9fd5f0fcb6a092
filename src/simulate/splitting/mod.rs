//! Runs that split as they get to rare states: RESTART (Villén-Altamirano and Villén-Altamirano, 1991), with failure
//! biasing.
//!
//! A state of importance I is to hold I copies for each plain run that would be there, and what a copy earns counts 1 /
//! I. A move up from I to J therefore adds J / I - 1 copies. Each has a floor between I and J, and ends when the
//! importance falls below that. The main run has the floor 1, so it is a plain run. The estimate is unbiased for any
//! importance.
//!
//! Plain splitting would wait for the move to happen, which takes a million copies if its chance is 1e-6. Here copies
//! are made in proportion to the *expected* number of moves, whether or not the run makes one: by the rate or the
//! hazard of a transition over each wait, and by the chance of each immediate transition and case.
//!
//! Over many levels, copies that split and end by chance die out or come in bursts. So where only exponential
//! transitions race, a copy's successors are drawn together, by systematic sampling (Kitagawa, 1996). On a queue it
//! then mostly has exactly one, which moves up with a raised chance.
//!
//! `walk` does that to a `trial`, with `successors`. A `pilot` keeps a `log` of walks, and learns from it the
//! `importance` of the patterns in some `projections` of the marking and of the `gauges`. `samplers` makes the runs
//! that count.

mod gauges;
mod importance;
mod log;
mod pilot;
mod projections;
mod samplers;
mod successors;
mod trial;
mod walk;

pub use pilot::{Pilot, PilotRuns, ROUND_STEPS};
pub use projections::{Projections, Sight};
