//! Subtraction-free elimination (Grassmann, Taksar and Heyman, 1985), by the multifrontal method (Duff and Reid, 1983).
//!
//! A state's pivot is the sum of its rates to the states that are left, so only sums, products and quotients of
//! positive numbers occur, and every result has a small *relative* error however small it is (O'Cinneide, 1993).

mod assembly;
mod factors;
mod front;
mod plan;

pub use factors::Factors;
pub use factors::Stuck;
pub use plan::EliminationPlan;
