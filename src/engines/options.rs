//! What a modeller can ask of a solution.

use crate::diagnostic::{Monitor, Silent};
use crate::explore::{Exploration, Limits};
use crate::markov::{Method, Settings};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// The relative error wanted of each measure.
    pub precision: f64,
    /// An absolute error that is good enough whatever the value, for measures that may be 0.
    pub absolute: f64,
    pub method: Option<Method>,
    /// The name of the only engine that may answer. Tests set it.
    pub engine: Option<&'static str>,
    pub certify: bool,
    /// Whether less than the whole graph may serve, where that could be built.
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
            engine: None,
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
        error.is_finite() && error <= self.allowed_error(value)
    }

    pub fn allowed_error(&self, value: f64) -> f64 {
        self.absolute.max(self.precision * value.abs())
    }

    /// Whether something is asked for that only the whole graph gives.
    pub fn prefers_graph(&self) -> bool {
        self.distribution || self.certify || self.method.is_some()
    }

    /// For the Markov solvers, beside so many bytes of graph and rewards.
    pub fn settings(&self, bytes_in_use: usize) -> Settings<'a> {
        Settings {
            precision: self.precision,
            method: self.method,
            certify: self.certify,
            memory: self.limits.memory.saturating_sub(bytes_in_use),
            monitor: self.monitor,
            ..Settings::default()
        }
    }

    /// For the plain graph.
    pub fn exploration(&self) -> Exploration<'a> {
        Exploration { limits: self.limits, monitor: self.monitor, ..Exploration::default() }
    }
}
