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

    /// A value whose error is proved.
    pub fn bounded(value: f64, error: f64, method: &'static str) -> Self {
        let proved =
            if error == 0.0 { (value, value) } else { ((value - error).next_down(), (value + error).next_up()) };
        Self { proved: Some(proved), ..Self::new(value, error, method) }
    }

    /// The sum keeps the method of the first part that needed one.
    pub fn plus(&self, other: &Self) -> Self {
        let is_zero = |estimate: &Self| estimate.value == 0.0 && estimate.error == 0.0;
        if is_zero(self) || is_zero(other) {
            return if is_zero(other) { self } else { other }.clone();
        }
        let value = self.value + other.value;
        Self {
            value,
            error: self.error + other.error + f64::EPSILON * value.abs(),
            proved: self.proved.zip(other.proved).map(|(a, b)| ((a.0 + b.0).next_down(), (a.1 + b.1).next_up())),
            method: if self.method == "graph" { other.method } else { self.method },
            shortfall: self.shortfall.clone().or_else(|| other.shortfall.clone()),
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        let value = self.value * factor;
        let is_exact = factor.abs() == 1.0 || (self.error == 0.0 && [0.0, 1.0].contains(&self.value));
        let ends = self.proved.map(|(low, high)| (low * factor, high * factor)).map(|(a, b)| (a.min(b), a.max(b)));
        let proved = ends.map(|(low, high)| if is_exact { (low, high) } else { (low.next_down(), high.next_up()) });
        let error = if self.error.is_finite() { self.error * factor.abs() } else { self.error };
        Self { value, error: error + if is_exact { 0.0 } else { f64::EPSILON * value.abs() }, proved, ..self.clone() }
    }

    pub fn relative_error(&self) -> f64 {
        if self.error == 0.0 { 0.0 } else { self.error / self.value.abs() }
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

impl Method {
    pub const ALL: [Self; 8] = [
        Self::Gth,
        Self::Direct,
        Self::GaussSeidel,
        Self::Sor,
        Self::Krylov,
        Self::Multilevel,
        Self::Uniformization,
        Self::Stiff,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Gth => "gth",
            Self::Direct => "direct",
            Self::GaussSeidel => "gauss-seidel",
            Self::Sor => "sor",
            Self::Krylov => "krylov",
            Self::Multilevel => "multilevel",
            Self::Uniformization => "uniformization",
            Self::Stiff => "stiff",
        }
    }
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
