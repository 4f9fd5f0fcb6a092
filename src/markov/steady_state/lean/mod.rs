//! The stationary distribution of a chain that is too large to store, in 16 bytes a state.
//!
//! There is no room for coarser chains, so a second start confirms the iteration. Once every probability has roughly
//! settled, nearly all the flow is put into the busiest state. Any part of the chain that is slow to exchange probability with
//! that state is then left nearly empty, so the time T until every probability is back within a factor of 2 bounds the
//! time of the slowest mode: it is the time to a separation of one half (Aldous and Diaconis, 1987). If a sweep changes
//! no probability by more than the part d, the error of each is then at most 4 d T.
//!
//! A state that feeds two such parts alike would hide their slowness. But if it has the share ε of all the flow, no mode
//! takes longer than 2 T / ε, by Doeblin's condition on the reversed chain. So the busiest state is taken, and the vector
//! is shaken once it is back, which makes a mode of that time show in the changes.

mod iterate;
mod relaxation;
mod solver;

pub use solver::{LEAST_BYTES_PER_STATE, solve};
