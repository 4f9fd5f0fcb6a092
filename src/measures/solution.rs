//! What an analysis gives.

use crate::diagnostic::Diagnostic;
use crate::explore::Markings;
use crate::net::Parameter;

#[derive(Default)]
pub struct Solution {
    /// With the final values of fixpoint unknowns.
    pub parameters: Vec<Parameter>,
    /// The states of the chain that was solved, if one was built.
    pub tangible: Option<usize>,
    /// In the model's order. A measure of which nothing is known is left out, and has a diagnostic.
    pub answers: Vec<Answer>,
    /// Whether bounds were sought for the answers.
    pub certified: bool,
    /// For each measure, its parameters from the most to the least influential.
    pub elasticities: Option<Vec<Elasticity>>,
    pub distribution: Option<Distribution>,
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub name: String,
    /// A bool counts as 0 or 1.
    pub value: f64,
    /// Absolute.
    pub error: f64,
    pub proved: Option<(f64, f64)>,
    pub method: String,
    /// Whether it meets the precision. If not, the solution also has an error that says why.
    pub precise: bool,
}

#[derive(Clone, Debug)]
pub struct Elasticity {
    pub measure: String,
    pub parameter: String,
    /// Each with its absolute error.
    pub derivative: (f64, f64),
    /// The relative change of the measure for each relative change of the parameter.
    pub elasticity: (f64, f64),
}

/// The long-run probability of each tangible marking.
pub struct Distribution {
    pub places: Vec<String>,
    pub markings: Markings,
    /// The number of a marking, whose first places are [`Distribution::places`], and its probability.
    pub entries: Vec<(usize, f64)>,
    pub relative_error: f64,
}

impl Solution {
    pub fn failed(diagnostics: Vec<Diagnostic>) -> Self {
        Self { diagnostics, ..Self::default() }
    }
}

impl Distribution {
    pub fn rows(&self) -> impl Iterator<Item = (Vec<i64>, f64)> {
        self.entries.iter().map(|&(marking, probability)| {
            let mut tokens = self.markings.tokens(marking);
            tokens.truncate(self.places.len());
            (tokens, probability)
        })
    }
}
