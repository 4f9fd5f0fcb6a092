//! `srn simulate`.

use super::arguments::{self, MeasureArgs, ModelArgs, ResourceArgs};
use super::files;
use super::output::{self, Status};
use crate::analysis::{self, Options, Simulation};
use clap::Args;
use std::time::Duration;

/// Estimate a model's measures by simulation, with 95% intervals
#[derive(Args)]
#[command(after_help = "\
Examples:
  srn simulate model.srn --seed 7 --precision 0.001
  srn simulate model.srn --measure overflow --importance '#queue'")]
pub struct Simulate {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    measures: MeasureArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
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
    /// Split runs as this expression climbs, to find a rare `reach`
    #[arg(long, value_name = "EXPR")]
    pub importance: Option<String>,
}

impl SimulationArgs {
    pub fn simulation(&self) -> Simulation {
        Simulation { seed: self.seed, stream: 0, max_time: Duration::from_secs_f64(self.max_time.min(1e9)) }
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
        self.resources.run(|base| {
            let solution = analysis::simulate(
                &|unknowns| compiled.build(&choice, unknowns),
                &options(&self.measures, base),
                self.simulation.simulation(),
            );
            output::finish(&solution, &compiled, &solution.diagnostics, self.model.format)
        })
    }
}
