//! `srn check`, `srn solve` and `srn states`.

use super::arguments::{MeasureArgs, MethodArgs, ModelArgs, ResourceArgs};
use super::output::{self, Status};
use crate::engines::Options;
use crate::explore;
use crate::measures::{Solution, Solver};
use crate::report;
use clap::Args;

/// Report a model's mistakes without solving it
#[derive(Args)]
#[command(after_help = "Examples:\n  srn check model.srn\n  srn check model.srn -p n=100 --format json")]
pub struct Check {
    #[command(flatten)]
    model: ModelArgs,
}

/// Compute a model's measures, or its mean tokens and throughputs if it has none
#[derive(Args)]
#[command(after_help = "\
Examples:
  srn solve model.srn
  srn solve model.srn -p n=5 --measure availability --precision 1e-12
  srn solve model.srn --certify --format json")]
pub struct Solve {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    measures: MeasureArgs,
    /// Add proved lower and upper bounds to each measure
    #[arg(long)]
    certify: bool,
    /// Rank the real parameters by their elasticity on each measure
    #[arg(long)]
    sensitivity: bool,
    /// List each marking with its long-run probability
    #[arg(long)]
    distribution: bool,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

/// Count the reachable markings, and find dead ones, bounds and transitions that never fire
#[derive(Args)]
#[command(after_help = "Examples:\n  srn states model.srn\n  srn states model.srn -p n=5 --max-states 1e6")]
pub struct StatesCommand {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl Check {
    pub fn run(&self) -> Status {
        self.model.with_net(|compiled, net| {
            Ok(output::finish(
                &Solution { parameters: net.parameters.clone(), ..Solution::default() },
                compiled,
                &[],
                self.model.format,
            ))
        })
    }
}

impl Solve {
    pub fn run(&self) -> Status {
        let (compiled, choice) = (self.model.source.load(), self.model.source.choice(&self.measures));
        self.resources.run(|base| {
            let Self { certify, sensitivity, distribution, .. } = *self;
            let options = Options { certify, sensitivity, distribution, ..self.method.options(&self.measures, base) };
            let solution = Solver::default().solve(&|unknowns| compiled.build(&choice, unknowns), &options);
            output::finish(&solution, &compiled, &solution.diagnostics, self.model.format)
        })
    }
}

impl StatesCommand {
    pub fn run(&self) -> Status {
        self.resources.run(|options| {
            self.model.with_net(|compiled, net| {
                Ok(output::finish(
                    &report::States { net, summary: &explore::summarise(net, options.exploration())? },
                    compiled,
                    &[],
                    self.model.format,
                ))
            })
        })
    }
}
