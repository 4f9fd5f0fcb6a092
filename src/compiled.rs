//! A checked model with its sources, from which nets are built.

use crate::check::{self, Program, Read};
use crate::diagnostic::{Diagnostic, Sources};
use crate::lower::{self, Arguments};
use crate::net::Net;

#[derive(Default)]
pub struct Compiled {
    pub sources: Sources,
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
}

/// What a run chooses of a model.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// The name and text of each parameter that is set.
    pub settings: Vec<(String, String)>,
    /// All if empty.
    pub measures: Vec<String>,
}

impl Compiled {
    /// Each probe is the name and text of an expression on the marking.
    pub fn new(name: &str, text: String, probes: &[(&str, &str)], read: Read) -> Self {
        let mut sources = Sources::default();
        let root = sources.add(name, text);
        let probes: Vec<_> = probes.iter().map(|&(name, text)| sources.add(name, text)).collect();
        let check::Checked { program, diagnostics } = check::check(&mut sources, root, &probes, read);
        Self { sources, program, diagnostics }
    }

    /// A text that stands alone: it can use the standard library, but no file.
    pub fn alone(name: &str, text: &str) -> Self {
        Self::new(name, text.into(), &[], &mut |_| Err("a model that is given as text can use only `std`".into()))
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// The net as it is written. If the model itself has errors this fails with no further diagnostics.
    pub fn lower(&self, settings: &[(String, String)], unknowns: &[f64]) -> Result<Net, Vec<Diagnostic>> {
        if self.has_errors() { Err(Vec::new()) } else { lower::lower(&self.program, Arguments { settings, unknowns }) }
    }

    /// The net with the measures that are to be reported.
    pub fn build(&self, choice: &Choice, unknowns: &[f64]) -> Result<Net, Vec<Diagnostic>> {
        let mut net = self.lower(&choice.settings, unknowns)?;
        net.select_measures(&choice.measures).map_err(|mistake| vec![mistake])?;
        Ok(net)
    }
}
