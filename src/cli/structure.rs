//! `srn structure` and `srn bounds`.

use super::arguments::ModelArgs;
use super::output::{self, Status};
use crate::report;
use crate::structure::performance_bounds;
use clap::Args;

/// Find invariants, bounds on places and the coverability graph
#[derive(Args)]
#[command(after_help = "Examples:\n  srn structure model.srn\n  srn structure model.srn --format json")]
pub struct StructureCommand {
    #[command(flatten)]
    model: ModelArgs,
}

/// Bound mean tokens and throughputs by linear programming, without the graph
#[derive(Args)]
#[command(after_help = "Examples:\n  srn bounds model.srn -p n=1000")]
pub struct BoundsCommand {
    #[command(flatten)]
    model: ModelArgs,
}

impl StructureCommand {
    pub fn run(&self) -> Status {
        self.model
            .with_net(|compiled, net| Ok(output::finish(&report::Structure::of(net), compiled, &[], self.model.format)))
    }
}

impl BoundsCommand {
    pub fn run(&self) -> Status {
        self.model.with_net(|compiled, net| {
            Ok(output::finish(
                &report::PerformanceBounds { net, bounds: &performance_bounds(net)? },
                compiled,
                &[],
                self.model.format,
            ))
        })
    }
}
