//! What a solver is asked for.

use crate::diagnostic::{Monitor, Silent};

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
    /// Whether no stored chain is left to try, so that a generator that is not stored deserves all patience.
    pub is_last_resort: bool,
    pub monitor: &'a dyn Monitor,
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Self { precision: 1e-8, method: None, certify: false, memory: 4 << 30, is_last_resort: true, monitor: &Silent }
    }
}

impl Settings<'_> {
    /// For a solver that runs while so many more bytes are held.
    pub fn beside(&self, bytes: usize) -> Self {
        Self { memory: self.memory.saturating_sub(bytes), ..*self }
    }
}
