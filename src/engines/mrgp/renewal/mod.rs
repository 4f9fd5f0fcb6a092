//! Questions with a time bound, by the Markov renewal equation (Choi, Kulkarni and Trivedi, 1994).
//!
//! An *entry* is a state in which the past is forgotten: a clock has just started, or the last one has ended. If v(t)
//! holds the answer for the horizon t from each entry, then
//!
//! ```text
//! v(t) = e(t) + ∫ K(ds) v(t - s),   s from 0 to t,
//! ```
//!
//! where K is the chance of the next entry after the time s, and e is what counts before any. All terms are positive, so
//! small answers keep their digits. `stay` follows the chain from one entry, `kernel` makes piecewise polynomials of K
//! and e, `collocation` finds such for v, and `levels` tells the error.

mod collocation;
mod implicit;
mod kernel;
mod levels;
mod stay;

pub use levels::solve;
