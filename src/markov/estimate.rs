//! What a solver is asked for, and what it answers.

use crate::diagnostic::{Monitor, Silent};

/// A solver returns its best estimate with an honest error even where it misses the precision. The caller judges.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    /// Absolute. Zero only where the value is exact, and infinite where nothing is known.
    pub error: f64,
    /// Lower and upper bounds that are proved, rounding included. Sought only under [`Settings::certify`].
    pub proved: Option<(f64, f64)>,
    /// Lowercase, with hyphens: "gauss-seidel".
    pub method: &'static str,
    /// Why the precision was missed or no proof was found, in the modeller's words.
    pub shortfall: Option<String>,
}

impl Estimate {
    pub fn new(value: f64, error: f64, method: &'static str) -> Self {
        Self { value, error, proved: None, method, shortfall: None }
    }

    /// A value that follows from the shape of the graph, with no arithmetic.
    pub fn exact(value: f64) -> Self {
        Self { proved: Some((value, value)), ..Self::new(value, 0.0, "graph") }
    }

    /// No method gave anything.
    pub fn unknown(method: &'static str, why: impl Into<String>) -> Self {
        Self { shortfall: Some(why.into()), ..Self::new(0.0, f64::INFINITY, method) }
    }

    /// The sum keeps this estimate's method.
    pub fn plus(&self, other: &Self) -> Self {
        let value = self.value + other.value;
        let proved = self.proved.zip(other.proved).map(|(a, b)| ((a.0 + b.0).next_down(), (a.1 + b.1).next_up()));
        let shortfall = self.shortfall.clone().or_else(|| other.shortfall.clone());
        Self {
            value,
            error: self.error + other.error + f64::EPSILON * value.abs(),
            proved,
            method: self.method,
            shortfall,
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        let ends = self.proved.map(|(low, high)| (low * factor, high * factor));
        let proved = ends.map(|(a, b)| (a.min(b).next_down(), a.max(b).next_up()));
        Self { value: self.value * factor, error: self.error * factor.abs(), proved, ..self.clone() }
    }

    pub fn meets(&self, precision: f64) -> bool {
        self.error.is_finite() && self.error <= precision * self.value.abs()
    }
}

/// A method that the modeller forces. Each serves either long-run or transient questions, and leaves the others free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Gth,
    Direct,
    GaussSeidel,
    Sor,
    Krylov,
    Multilevel,
    Uniformization,
    Stiff,
}

/// Solvers run on the current rayon pool, and repeat exactly for the same number of threads.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// The relative error wanted of each estimate.
    pub precision: f64,
    pub method: Option<Method>,
    pub certify: bool,
    /// Bytes that a solver may use beside the chain.
    pub memory: usize,
    pub monitor: &'a dyn Monitor,
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Self { precision: 1e-8, method: None, certify: false, memory: 4 << 30, monitor: &Silent }
    }
}
