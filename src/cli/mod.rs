//! The command line: arguments, files, the terminal and progress. Knows nothing of numerics.

mod arguments;
mod directives;
mod exchange;
mod files;
mod help;
mod jobs;
mod library;
mod output;
mod progress;
mod sharing;
mod simulate;
mod solve;
mod store;
mod structure;
mod sweep;
mod test;
mod text;

use clap::{CommandFactory, Parser, Subcommand};
use std::process::ExitCode;

/// A compiler and solver for stochastic reward nets.
#[derive(Parser)]
#[command(
    name = "srn",
    version,
    after_help = "\
Examples:
  srn solve model.srn
  srn solve model.srn -p n=5 --format json

Exit status:
  0  done
  1  the model is wrong, or a test failed
  2  the command line is wrong
  3  no trustworthy answer: a limit, no convergence, no method"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(solve::Check),
    Solve(solve::Solve),
    States(solve::StatesCommand),
    Simulate(simulate::Simulate),
    Sweep(sweep::Sweep),
    Merge(sweep::Merge),
    Structure(structure::StructureCommand),
    Bounds(structure::BoundsCommand),
    Import(exchange::Import),
    Export(exchange::Export),
    Draw(exchange::Draw),
    Report(exchange::Report),
    Test(test::Test),
    Fmt(text::Fmt),
    Lsp(text::Lsp),
    Std(library::Std),
    Completions(help::Completions),
    Man(help::Man),
}

pub fn main() -> ExitCode {
    ExitCode::from(match Cli::parse().command {
        Command::Check(command) => command.run(),
        Command::Solve(command) => command.run(),
        Command::States(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Structure(command) => command.run(),
        Command::Bounds(command) => command.run(),
        Command::Import(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Draw(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Sweep(command) => command.run(),
        Command::Merge(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Fmt(command) => command.run(),
        Command::Lsp(command) => command.run(),
        Command::Std(command) => command.run(),
        Command::Completions(command) => command.run(Cli::command()),
        Command::Man(command) => command.run(Cli::command()),
    })
}
