//! `srn simulate`.

use super::arguments::{self, MeasureArgs, ModelArgs, ResourceArgs};
use super::output::{self, Status};
use super::sharing::{self, SharingArgs};
use super::store::Store;
use super::{files, progress};
use crate::compiled::{Choice, Compiled};
use crate::diagnostic::Diagnostic;
use crate::engines::Options;
use crate::measures::{self, Simulation};
use crate::report::Record;
use crate::study::{self, Manifest, Work};
use clap::Args;
use std::time::Duration;

/// Estimate a model's measures by simulation, with 95% intervals
#[derive(Args)]
#[command(after_help = "\
Examples:
  srn simulate model.srn --seed 7 --precision 0.001
  srn simulate model.srn --measure overflow --importance '#queue'
  srn simulate model.srn --precision 1e-4 --shard 3/8 --out runs")]
pub struct Simulate {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    measures: MeasureArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
    #[command(flatten)]
    sharing: SharingArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Args)]
pub struct SimulationArgs {
    /// The same seed gives the same result on any number of threads
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Stop after so many seconds, with what is known by then
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = arguments::positive)]
    max_time: f64,
    /// Also split runs as this expression climbs, where a rare event is not found unaided
    #[arg(long, value_name = "EXPR")]
    pub importance: Option<String>,
}

impl SimulationArgs {
    pub fn simulation(&self) -> Simulation {
        Simulation { seed: self.seed, stream: 0, shards: 1, max_time: Duration::from_secs_f64(self.max_time.min(1e9)) }
    }

    pub fn probes(&self) -> Vec<(&str, &str)> {
        self.importance.iter().map(|importance| ("--importance", importance.as_str())).collect()
    }
}

pub fn options<'a>(measures: &MeasureArgs, base: Options<'a>) -> Options<'a> {
    Options { precision: measures.precision.unwrap_or(0.01), absolute: measures.absolute.unwrap_or(0.0), ..base }
}

impl Simulate {
    pub fn run(&self) -> Status {
        let (compiled, choice) =
            (files::load(&self.model.source.file, &self.simulation.probes()), self.model.source.choice(&self.measures));
        let build = |unknowns: &[f64]| compiled.build(&choice, unknowns);
        progress::catch_interrupt();
        self.resources.run(|base| {
            let options = options(&self.measures, base);
            if self.sharing.shard.is_none() && self.sharing.out.is_none() {
                let solution = measures::simulate(&build, &options, self.simulation.simulation());
                return output::finish(&solution, &compiled, &solution.diagnostics, self.model.format);
            }
            let share =
                build(&[]).and_then(|_| self.run_share(&compiled, &choice, options).map_err(|fault| vec![fault]));
            share.unwrap_or_else(|faults| output::fail(&compiled, &faults, self.model.format))
        })
    }

    /// One of several independent simulations, each as precise as their mean needs.
    fn run_share(&self, compiled: &Compiled, choice: &Choice, whole: Options) -> Result<Status, Diagnostic> {
        let shard = self.sharing.shard.unwrap_or_default();
        let folder = self.sharing.out.as_ref().ok_or_else(|| {
            Diagnostic::usage("the shards of a simulation need a folder to meet in")
                .help("add `--out DIR`, and then run `srn merge DIR`")
        })?;
        let work = Work::Replications { shards: shard.count, precision: whole.precision, absolute: whole.absolute };
        let manifest =
            Manifest::new(compiled, choice, &whole, Some(self.simulation.seed), work, self.model.format.name());
        let store = Store::create(folder, &manifest)?;
        let record = match store.read(shard.index)?.filter(Record::is_final) {
            Some(record) => record,
            None => {
                let simulation =
                    Simulation { stream: shard.index as u64, shards: shard.count, ..self.simulation.simulation() };
                let options = study::share_of(whole, shard.count);
                let solution = measures::simulate(&|unknowns| compiled.build(choice, unknowns), &options, simulation);
                let record = Record::of(&solution, &compiled.sources);
                store.write(shard.index, &record)?;
                record
            }
        };
        Ok(sharing::print_replications(&record, &manifest, self.model.format))
    }
}
