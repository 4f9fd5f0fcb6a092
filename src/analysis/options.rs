//! What a modeller can ask of a solution.

use crate::diagnostic::{Monitor, Silent};
use crate::explore::{self, Limits};
use crate::markov::{Method, Settings};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// The relative error wanted of each measure.
    pub precision: f64,
    /// An absolute error that is good enough whatever the value, for measures that may be 0.
    pub absolute: f64,
    pub method: Option<Method>,
    pub certify: bool,
    /// Whether interchangeable members are lumped.
    pub reduce: bool,
    pub sensitivity: bool,
    pub distribution: bool,
    pub limits: Limits,
    pub monitor: &'a dyn Monitor,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            precision: 1e-8,
            absolute: 0.0,
            method: None,
            certify: false,
            reduce: true,
            sensitivity: false,
            distribution: false,
            limits: Limits::default(),
            monitor: &Silent,
        }
    }
}

impl<'a> Options<'a> {
    pub fn accepts(&self, value: f64, error: f64) -> bool {
        error.is_finite() && error <= self.absolute.max(self.precision * value.abs())
    }

    /// For the Markov solvers, beside so many bytes of graph and rewards.
    pub fn settings(&self, bytes_in_use: usize) -> Settings<'a> {
        Settings {
            precision: self.precision,
            method: self.method,
            certify: self.certify,
            memory: self.limits.memory.saturating_sub(bytes_in_use),
            monitor: self.monitor,
        }
    }

    /// For the plain graph.
    pub fn exploring(&self) -> explore::Options<'a> {
        explore::Options { limits: self.limits, monitor: self.monitor, ..explore::Options::default() }
    }
}
