//! Results and diagnostics as text, JSON and CSV. Does not know how results were made.

mod diagnostics;

pub use diagnostics::{diagnostic_json, render_diagnostic};
