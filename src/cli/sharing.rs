//! What sweeps and simulations that are shared out have in common.

use super::output::{self, Format, Status};
use crate::diagnostic::{Diagnostic, Sources};
use crate::report::{self, Printable, Record};
use crate::study::{Manifest, Shard};
use clap::Args;
use indexmap::IndexSet;
use std::path::PathBuf;

#[derive(Args)]
pub struct SharingArgs {
    /// Keep finished results in this folder, and resume from it
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Do only part K of N, or the part that Slurm's job array or srun assigns
    #[arg(long, value_name = "K/N|slurm", value_parser = |text: &str| Shard::read(text, |name| std::env::var(name).ok()))]
    pub shard: Option<Shard>,
}

pub fn print_replications(record: &Record, manifest: &Manifest, format: Format) -> Status {
    let told = record.messages(false).map(Diagnostic::warning).chain(record.messages(true).map(Diagnostic::error));
    let written = match format {
        Format::Json => output::write(|out| {
            report::write_json(record, &[&manifest.diagnostics[..], &record.diagnostics].concat(), out)
        }),
        Format::Text | Format::Csv => print(record, manifest, told.collect(), &[], format),
    };
    if written == 0 { record.status } else { written }
}

/// `within` are the messages that the JSON of the result holds already.
pub fn print(
    result: &impl Printable,
    manifest: &Manifest,
    within: Vec<Diagnostic>,
    faults: &[Diagnostic],
    format: Format,
) -> Status {
    const MOST_TOLD: usize = 20;
    let none = Sources::default();
    if format != Format::Json {
        let own: Vec<Diagnostic> =
            manifest.diagnostics.iter().map(|warning| Diagnostic::warning(report::one_line(warning))).collect();
        let mut seen = IndexSet::new();
        let distinct = own.iter().chain(&within).filter(|message| seen.insert(&message.message));
        output::tell(distinct.take(MOST_TOLD).chain(faults), &none);
    }
    let written =
        output::print(result, &[manifest.diagnostics.clone(), output::as_json(faults, &none)].concat(), format);
    if written == 0 { output::status(faults) } else { written }
}
