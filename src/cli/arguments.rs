//! Options that several commands share.

use super::output::{self, Format, Status};
use super::progress::Progress;
use super::{files, jobs};
use crate::compiled::{Choice, Compiled};
use crate::diagnostic::{Diagnostic, Monitor};
use crate::engines::Options;
use crate::explore::Limits;
use crate::markov::Method;
use crate::net::Net;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;

#[derive(Args)]
pub struct SourceArgs {
    /// The model
    pub file: PathBuf,
    /// Set a parameter (repeatable)
    #[arg(short = 'p', long = "param", value_name = "NAME=VALUE", value_parser = setting)]
    pub settings: Vec<(String, String)>,
}

#[derive(Args)]
pub struct ModelArgs {
    #[command(flatten)]
    pub source: SourceArgs,
    /// How to write results on standard output
    #[arg(long, value_enum, default_value = "text")]
    pub format: Format,
}

#[derive(Args)]
pub struct ResourceArgs {
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Stop beyond so many markings [default: what fits in memory]
    #[arg(long, value_name = "N", value_parser = count)]
    max_states: Option<usize>,
    /// Memory to stay within, in MiB [default: most of what is free]
    #[arg(long, value_name = "MIB", value_parser = count)]
    max_memory: Option<usize>,
    /// Tell what was tried and why
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args)]
pub struct MeasureArgs {
    /// Report only this measure or family of measures (repeatable)
    #[arg(long = "measure", value_name = "NAME")]
    pub measures: Vec<String>,
    /// Relative error wanted of each measure [default: 1e-8 when solving, 0.01 when simulating]
    #[arg(long, value_name = "X", value_parser = precision)]
    pub precision: Option<f64>,
    /// Also accept an absolute error this small, for measures that may be 0
    #[arg(long, value_name = "X", value_parser = positive)]
    pub absolute: Option<f64>,
}

#[derive(Args)]
pub struct MethodArgs {
    /// Force a method for the long-run or the transient measures
    #[arg(long, value_parser = methods())]
    pub method: Option<Method>,
    /// Build the whole graph: do not slice, split or lump the net, or leave markings out
    #[arg(long)]
    pub no_reduce: bool,
}

impl SourceArgs {
    pub fn load(&self) -> Compiled {
        files::load(&self.file, &[])
    }

    pub fn choice(&self, measures: &MeasureArgs) -> Choice {
        Choice { settings: self.settings.clone(), measures: measures.measures.clone() }
    }

    /// Runs a command on the net as it is written, or reports why there is none.
    pub fn with_net(&self, command: impl FnOnce(&Compiled, &Net) -> Result<Status, Diagnostic>) -> Status {
        self.with_net_in(Format::Text, command)
    }

    fn with_net_in(
        &self,
        format: Format,
        command: impl FnOnce(&Compiled, &Net) -> Result<Status, Diagnostic>,
    ) -> Status {
        let compiled = self.load();
        let status =
            compiled.lower(&self.settings, &[]).and_then(|net| command(&compiled, &net).map_err(|fault| vec![fault]));
        status.unwrap_or_else(|faults| output::fail(&compiled, &faults, format))
    }
}

impl ModelArgs {
    pub fn with_net(&self, command: impl FnOnce(&Compiled, &Net) -> Result<Status, Diagnostic>) -> Status {
        self.source.with_net_in(self.format, command)
    }
}

impl ResourceArgs {
    /// Runs on a pool of the threads asked for, with the options that these arguments decide.
    pub fn run(&self, work: impl FnOnce(Options) -> Status + Send) -> Status {
        let memory =
            self.max_memory.map_or_else(crate::machine::usable_memory, |mebibytes| mebibytes.saturating_mul(1 << 20));
        let progress = Progress::new(self.verbose);
        let monitor: &dyn Monitor = &progress;
        let options = Options { limits: Limits { max_states: self.max_states, memory }, monitor, ..Options::default() };
        let status =
            jobs::on_threads(self.threads.unwrap_or(0).into(), || work(options)).unwrap_or_else(output::refuse);
        crate::machine::peak_memory()
            .into_iter()
            .for_each(|bytes| monitor.explain(&format!("memory: {} MiB at most", bytes >> 20)));
        status
    }
}

impl MethodArgs {
    pub fn options<'a>(&self, measures: &MeasureArgs, base: Options<'a>) -> Options<'a> {
        let (precision, absolute) = (measures.precision.unwrap_or(base.precision), measures.absolute.unwrap_or(0.0));
        Options { precision, absolute, method: self.method, reduce: !self.no_reduce, ..base }
    }
}

pub fn methods() -> impl TypedValueParser<Value = Method> {
    let find = |name: String| Method::ALL.into_iter().find(|method| method.name() == name).ok_or("no such method");
    PossibleValuesParser::new(Method::ALL.map(Method::name)).try_map(find)
}

pub fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in n=5")?;
    Ok((name.trim().into(), value.trim().into()))
}

pub fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&number: &f64| number > 0.0 && number.is_finite())
        .ok_or_else(|| "write a number above 0, as in 0.5 or 1e-6".into())
}

fn precision(text: &str) -> Result<f64, String> {
    positive(text)
        .ok()
        .filter(|&precision| precision < 1.0)
        .ok_or_else(|| "write a number between 0 and 1, as in 1e-6".into())
}

fn count(text: &str) -> Result<usize, String> {
    let number = positive(&text.replace('_', "")).ok().filter(|number| number.fract() == 0.0);
    number.map(|number| number as usize).ok_or_else(|| "write a whole number above 0, as in 1000 or 1e6".into())
}
