//! `srn import`, `srn export`, `srn draw` and `srn report`.

use super::arguments::{MeasureArgs, MethodArgs, ResourceArgs, SourceArgs};
use super::files;
use super::output::{self, Status};
use crate::compiled::Compiled;
use crate::diagnostic::{Diagnostic, FileId, Sources};
use crate::engines::Options;
use crate::explore::{self, Exploration, Explorer, Graph};
use crate::formats::{export, import};
use crate::measures::Solver;
use crate::net::Net;
use crate::report::{self, Picture};
use crate::structure::Incidence;
use clap::{Args, ValueEnum};
use std::path::{Path, PathBuf};

/// Translate a GreatSPN project or a PNML file into a model
#[derive(Args)]
#[command(after_help = "Examples:\n  srn import net.xml > model.srn\n  srn import project.PNPRO --net FMS -o fms.srn")]
pub struct Import {
    /// A .PNPRO file, PIPE's PNML, or place/transition PNML
    file: PathBuf,
    /// The net to take, where the file has several
    #[arg(long, value_name = "NAME")]
    net: Option<String>,
    #[command(flatten)]
    output: OutputArgs,
}

/// Write a model for another tool
#[derive(Args)]
#[command(
    after_help = "Examples:\n  srn export model.srn --to jani > model.jani\n  srn export model.srn --to mtx -o chain.mtx    # and chain.csv"
)]
pub struct Export {
    #[command(flatten)]
    source: SourceArgs,
    /// The format. With -o, `mtx` also writes the markings to a .csv file beside it
    #[arg(long, value_enum)]
    to: Target,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    Pnpro,
    Pnml,
    Jani,
    Prism,
    Mtx,
}

/// Draw a net, or its reachability graph
#[derive(Args)]
#[command(after_help = "Examples:\n  srn draw model.srn -o net.svg\n  srn draw model.srn --graph --to dot")]
pub struct Draw {
    #[command(flatten)]
    source: SourceArgs,
    /// Draw the tangible markings and the rates between them
    #[arg(long)]
    graph: bool,
    /// The format [default: dot for a .dot or .gv file, else svg]
    #[arg(long, visible_alias = "format", value_parser = ["svg", "dot"])]
    to: Option<String>,
    #[command(flatten)]
    output: OutputArgs,
}

/// Write one HTML page with the net, its results and their plots
#[derive(Args)]
#[command(after_help = "Examples:\n  srn report model.srn -o report.html")]
pub struct Report {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    measures: MeasureArgs,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(Args)]
struct OutputArgs {
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl OutputArgs {
    fn put(
        &self,
        input: &Path,
        content: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>,
    ) -> Result<Status, Diagnostic> {
        let Some(path) = &self.output else { return Ok(output::write(content)) };
        files::refuse_same(input, path)?;
        files::write_whole(path, content).map(|()| 0)
    }

    fn put_text(&self, input: &Path, text: &str) -> Result<Status, Diagnostic> {
        self.put(input, |out| out.write_all(text.as_bytes()))
    }
}

impl Import {
    pub fn run(&self) -> Status {
        let mut sources = Sources::default();
        let imported = files::read_decoded(&self.file, import::decode).and_then(|text| {
            let file = sources.add(self.file.to_string_lossy(), text);
            crate::syntax::with_deep_stack(|| import::import(file, &sources.file(file).text, self.net.as_deref()))
        });
        let written = imported.and_then(|(text, warnings)| {
            output::tell(&warnings, &sources);
            let text = crate::syntax::format(FileId::default(), &text).unwrap_or(text);
            let compiled = Compiled::alone("the imported model", &text);
            match compiled.lower(&[], &[]) {
                Ok(_) => self.output.put_text(&self.file, &text),
                Err(faults) => Ok(output::fail(&compiled, &faults, output::Format::Text)),
            }
        });
        written.unwrap_or_else(|fault| {
            output::tell([&fault], &sources);
            output::status([&fault])
        })
    }
}

impl Export {
    pub fn run(&self) -> Status {
        self.resources.run(|options| {
            self.source.with_net(|compiled, net| {
                let (text, warnings) = match self.to {
                    Target::Pnpro => export::pnpro(net, &Picture::of_net(net).positions())?,
                    Target::Pnml => export::pnml(net, &Picture::of_net(net).positions())?,
                    Target::Jani => export::jani(net)?,
                    Target::Prism => export::prism(net, || most_tokens(net, &options))?,
                    Target::Mtx => return self.matrix(net, &options),
                };
                output::tell(&warnings, &compiled.sources);
                self.output.put_text(&self.source.file, &text)
            })
        })
    }

    fn matrix(&self, net: &Net, options: &Options) -> Result<Status, Diagnostic> {
        export::refuse_extensions(net, false)?;
        let graph = explore::plain_graph(net, options.exploration())?;
        match self.output.output.as_ref().map(|path| {
            path.with_extension(if path.extension().is_some_and(|own| own == "csv") { "markings.csv" } else { "csv" })
        }) {
            Some(path) => OutputArgs { output: Some(path) }
                .put(&self.source.file, |out| report::write_csv(export::markings_csv(net, &graph), out))?,
            None => output::refuse(
                Diagnostic::warning("the markings are not written").help("with `-o chain.mtx` they go to chain.csv"),
            ),
        };
        self.output.put(&self.source.file, |out| export::matrix_market(&graph, out))
    }
}

/// From the structure if that bounds every place, else from the graph.
fn most_tokens(net: &Net, options: &Options) -> Result<Vec<i64>, Diagnostic> {
    let incidence = Incidence::of(net);
    let known: Option<Vec<i64>> =
        incidence.bounds(net, &incidence.place_invariants(10_000_000).unwrap_or_default()).into_iter().collect();
    known.map_or_else(
        || {
            Ok(explore::plain_graph(net, options.exploration())?
                .markings
                .bounds()
                .into_iter()
                .map(|bounds| bounds.1)
                .collect())
        },
        Ok,
    )
}

fn drawable_graph(net: &Net) -> Result<Graph, Diagnostic> {
    const MOST_MARKINGS: usize = 5000;
    explore::refuse_fluid(net)?;
    let mut explorer = Explorer::new(net, Exploration::default())?;
    if explorer.run_until(MOST_MARKINGS + 1)? {
        return explorer.into_graph();
    }
    let message = format!("the graph has more than {MOST_MARKINGS} markings, too many to draw");
    Err(Diagnostic::no_answer(message).help("try smaller parameters"))
}

impl Draw {
    pub fn run(&self) -> Status {
        let ending = self.output.output.as_deref().and_then(Path::extension).and_then(|ending| ending.to_str());
        let as_dot = matches!(self.to.as_deref().or(ending), Some("dot" | "gv"));
        self.source.with_net(|_, net| {
            let picture = if self.graph { Picture::of_graph(net, &drawable_graph(net)?) } else { Picture::of_net(net) };
            self.output.put_text(&self.source.file, &if as_dot { picture.dot() } else { picture.svg()? })
        })
    }
}

impl Report {
    pub fn run(&self) -> Status {
        self.resources.run(|base| {
            self.source.with_net(|compiled, net| {
                let choice = self.source.choice(&self.measures);
                let solution = Solver::default()
                    .solve(&|unknowns| compiled.build(&choice, unknowns), &self.method.options(&self.measures, base));
                output::tell(compiled.diagnostics.iter().chain(&solution.diagnostics), &compiled.sources);
                Ok(self
                    .output
                    .put_text(&self.source.file, &report::page(net, &solution, &compiled.sources))?
                    .max(output::status(&solution.diagnostics)))
            })
        })
    }
}
