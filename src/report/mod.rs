//! Results and diagnostics as text, JSON and CSV. Does not know how results were made.

mod diagnostics;
mod numbers;
mod page;
mod picture;
mod plot;
mod record;
mod solution;
mod structure;
mod summary;
mod sweep;
mod table;

pub use diagnostics::{diagnostic_json, render_diagnostic};
pub use numbers::{error_text, json_number, known_digits, plain_number};
pub use page::page;
pub use picture::Picture;
pub use plot::{Plot, plots_svg};
pub use record::{Figure, Record, one_line};
pub use solution::{parameters_json, setting_json};
pub use structure::{PerformanceBounds, Structure};
pub use summary::States;
pub use sweep::SweepTable;
pub use table::{Table, write_csv};

use serde::Serializer;
use serde::ser::SerializeMap;
use std::io::{self, Write};

/// The version of the JSON output.
const JSON_FORMAT: u32 = 1;

/// What a command puts on standard output.
pub trait Printable {
    fn text(&self, out: &mut dyn Write) -> io::Result<()>;

    fn csv(&self, out: &mut dyn Write) -> io::Result<()>;

    /// Every key but `format` and `diagnostics`.
    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error>;
}

/// `diagnostics` are those of [`diagnostic_json`].
pub fn write_json(result: &impl Printable, diagnostics: &[serde_json::Value], out: &mut dyn Write) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::pretty(&mut *out);
    let mut object = serializer.serialize_map(None)?;
    object.serialize_entry("format", &JSON_FORMAT)?;
    result.json(&mut object)?;
    object.serialize_entry("diagnostics", diagnostics)?;
    object.end()?;
    writeln!(out)
}
