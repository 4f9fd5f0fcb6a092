//! Numbers with errors, and the small algorithms that every solver shares. Knows nothing of chains.

mod arithmetic;
mod ball;
pub mod chebyshev;
mod disjoint_sets;
mod estimate;
pub mod extrapolation;
mod interval;
pub mod linear_program;
pub mod multinomial;
mod poisson;
mod polynomial;
mod precise;
mod quadrature;
pub mod statistics;
pub mod stopping;
mod summation;
pub mod underflow;
mod wide;

pub use arithmetic::Arithmetic;
pub use ball::Ball;
pub use disjoint_sets::DisjointSets;
pub use estimate::{Estimate, Grade};
pub use interval::Interval;
pub use multinomial::Multinomial;
pub use poisson::Poisson;
pub use polynomial::Polynomial;
pub use precise::{LongFloat, Precise};
pub use quadrature::{gauss_legendre, gauss_rule};
pub use summation::{CompensatedSum, sum};
pub use wide::Wide;
