//! `srn sweep` and `srn merge`.

use super::arguments::{self, MeasureArgs, MethodArgs, ResourceArgs};
use super::files;
use super::jobs::Jobs;
use super::output::{self, Format, Status};
use super::sharing::{SharingArgs, print, print_replications};
use super::simulate::{self, SimulationArgs};
use super::store::Store;
use crate::compiled::{Choice, Compiled};
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::engines::Options;
use crate::measures::{self, Solver};
use crate::report::{self, Record, SweepTable};
use crate::study::{self, Grid, Manifest, Work};
use clap::{Args, ValueEnum};
use std::path::{Path, PathBuf};

/// Solve or simulate a model at each point of a grid of parameter values
#[derive(Args)]
#[command(after_help = "\
Examples:
  srn sweep model.srn -p n=2..6 -p coverage=0.9,0.99 --format csv
  srn sweep model.srn -p lambda=0.1..1:0.1 --plot curve.svg
  srn sweep model.srn -p mu=1e-3..1:log7 --simulate
  srn sweep model.srn --points points.csv --out results --shard slurm")]
pub struct Sweep {
    /// The model
    file: PathBuf,
    /// Values of a parameter: a,b,c or FROM..TO, FROM..TO:STEP, FROM..TO:logCOUNT (repeatable)
    #[arg(short = 'p', long = "param", value_name = "NAME=VALUES", value_parser = arguments::setting)]
    axes: Vec<(String, String)>,
    /// Take points from the rows of a CSV file whose header names parameters
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// How to write results on standard output
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Draw each measure, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    sharing: SharingArgs,
    #[command(flatten)]
    measures: MeasureArgs,
    #[command(flatten)]
    method: MethodArgs,
    /// Use the simulator
    #[arg(long, conflicts_with = "method")]
    simulate: bool,
    #[command(flatten)]
    simulation: SimulationArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

/// Print the results that the shards of a sweep or a simulation have stored
#[derive(Args)]
#[command(after_help = "Examples:\n  srn merge results\n  srn merge results --format csv --plot curve.svg")]
pub struct Merge {
    /// The folder that was given to --out
    folder: PathBuf,
    /// How to write results on standard output [default: as the first shard did]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Draw each measure of a sweep, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

impl Sweep {
    pub fn run(&self) -> Status {
        let compiled = files::load(&self.file, &self.simulation.probes());
        if compiled.has_errors() {
            return output::fail(&compiled, &[], self.format);
        }
        self.resources.run(|base| {
            let options = if self.simulate {
                simulate::options(&self.measures, base)
            } else {
                self.method.options(&self.measures, base)
            };
            self.sweep(&compiled, options).unwrap_or_else(|fault| output::fail(&compiled, &[fault], self.format))
        })
    }

    fn sweep(&self, compiled: &Compiled, options: Options) -> Result<Status, Diagnostic> {
        let mut kept = [&self.file].into_iter().chain(&self.points);
        self.plot.iter().try_for_each(|plot| kept.try_for_each(|input| files::refuse_same(input, plot)))?;
        let grid = self.grid(compiled)?;
        let choice = |point: usize| Choice { settings: grid.settings(point), measures: self.measures.measures.clone() };
        let common = Choice { settings: Vec::new(), measures: self.measures.measures.clone() };
        let values = |point: usize| {
            grid.points[point].iter().map(|value| report::setting_json(&value.setting)).collect::<Vec<_>>()
        };
        let work = Work::Sweep { columns: grid.columns.clone(), points: (0..grid.points.len()).map(values).collect() };
        let manifest = Manifest::new(
            compiled,
            &common,
            &options,
            self.simulate.then_some(self.simulation.seed),
            work,
            self.format.name(),
        );
        // The last point has the most members of a family of measures, as a rule.
        let misnamed = |point: usize| {
            compiled.build(&choice(point), &[]).err()?.into_iter().find(|fault| fault.kind == Kind::Usage)
        };
        if let Some(fault) =
            (!common.measures.is_empty()).then(|| misnamed(0).and(misnamed(grid.points.len() - 1))).flatten()
        {
            return Err(fault);
        }
        let store = self.sharing.out.as_ref().map(|folder| Store::create(folder, &manifest)).transpose()?;

        let (mut rows, mut todo) = (Vec::new(), Vec::new());
        for point in (0..grid.points.len()).filter(|&point| self.sharing.shard.unwrap_or_default().has(point)) {
            match store.as_ref().map(|store| store.read(point)).transpose()?.flatten().filter(Record::is_final) {
                Some(record) => rows.push((point, record)),
                None => todo.push(point),
            }
        }
        options.monitor.explain(&format!("sweep: {} to do, and {} stored", counted(todo.len(), "point"), rows.len()));
        todo.sort_by_cached_key(|&point| grid.shape(point));
        let job = |index: usize, options: &Options, solver: &mut Solver| {
            let (point, choice) = (todo[index], choice(todo[index]));
            let build = |unknowns: &[f64]| compiled.build(&choice, unknowns);
            let shares_graph = todo.get(index + 1).is_some_and(|&next| grid.shape(next) == grid.shape(point));
            let solution = if self.simulate {
                measures::simulate(&build, options, self.simulation.simulation())
            } else {
                solver.solve_in_series(&build, options, shares_graph)
            };
            let mut record = Record::of(&solution, &compiled.sources);
            grid.columns.iter().zip(values(point)).for_each(|(name, value)| record.params[name] = value);
            store.iter().try_for_each(|store| store.write(point, &record))?;
            Ok((point, record))
        };
        // With one thread to a point, its result is the same bit for bit however the points are shared out.
        let threads_each = if self.simulate { rayon::current_num_threads() } else { 1 };
        rows.extend(
            Jobs { count: todo.len(), activity: "points done", threads_each, options }
                .run(job, |done| !done.1.is_final())?,
        );
        rows.sort_by_key(|row| row.0);
        let rows: Vec<Record> = rows.into_iter().map(|row| row.1).collect();
        Ok(print_sweep(
            &SweepTable { columns: &grid.columns, rows: &rows },
            &manifest,
            Vec::new(),
            self.format,
            self.plot.as_deref(),
        ))
    }

    fn grid(&self, compiled: &Compiled) -> Result<Grid, Diagnostic> {
        if self.axes.is_empty() && self.points.is_none() {
            return Err(Diagnostic::usage("there is nothing to sweep over")
                .help("give values, as in `-p n=2..6`, or `--points FILE.csv`"));
        }
        let listed = self
            .points
            .as_ref()
            .map(|path| study::read_points(&compiled.program, &path.to_string_lossy(), &files::read_text(path)?));
        self.axes.iter().try_fold(listed.transpose()?.unwrap_or_default(), |grid, (name, values)| {
            grid.times(&compiled.program, name, values)
        })
    }
}

impl Merge {
    pub fn run(&self) -> Status {
        self.merge()
            .unwrap_or_else(|fault| output::fail(&Compiled::default(), &[fault], self.format.unwrap_or(Format::Text)))
    }

    fn merge(&self) -> Result<Status, Diagnostic> {
        let (store, manifest) = Store::open(&self.folder)?;
        let format = self.format.or_else(|| Format::from_str(&manifest.output, true).ok()).unwrap_or(Format::Text);
        let (mut rows, mut missing) = (Vec::new(), Vec::new());
        for part in 0..manifest.work.parts().1 {
            store.read(part)?.map_or_else(|| missing.push(part), |record| rows.push(record));
        }
        let gap = (!missing.is_empty()).then(|| missing_parts(&manifest.work, &missing));
        match manifest.work {
            Work::Sweep { ref columns, .. } => Ok(print_sweep(
                &SweepTable { columns, rows: &rows },
                &manifest,
                Vec::from_iter(gap),
                format,
                self.plot.as_deref(),
            )),
            Work::Replications { .. } if self.plot.is_some() => {
                Err(Diagnostic::usage("the folder holds one simulation, and --plot needs a sweep"))
            }
            Work::Replications { precision, absolute, .. } => Ok(match gap {
                Some(gap) => output::fail(&Compiled::default(), &[gap], format),
                None => print_replications(
                    &study::pool(&rows, &Options { precision, absolute, ..Options::default() }),
                    &manifest,
                    format,
                ),
            }),
        }
    }
}

fn missing_parts(work: &Work, missing: &[usize]) -> Diagnostic {
    const MOST_NAMED: usize = 100;
    let (part, count) = work.parts();
    let name = |&index: &usize| match work {
        Work::Sweep { columns, points } => {
            let values: Vec<String> =
                columns.iter().zip(&points[index]).map(|(name, value)| format!("{name}={value}")).collect();
            format!("point {} is missing: {}", index + 1, values.join(", "))
        }
        Work::Replications { .. } => format!("shard {}/{count} is missing", index + 1),
    };
    let more =
        missing.len().checked_sub(MOST_NAMED).filter(|&more| more > 0).map(|more| format!("and so are {more} more"));
    let gap = Diagnostic::no_answer(format!("the folder lacks {} of {}", missing.len(), counted(count, part)));
    missing
        .iter()
        .take(MOST_NAMED)
        .map(name)
        .chain(more)
        .fold(gap, Diagnostic::note)
        .help("run the study again with the same --out; what is stored is kept")
}

fn print_sweep(
    table: &SweepTable,
    manifest: &Manifest,
    mut faults: Vec<Diagnostic>,
    format: Format,
    plot: Option<&Path>,
) -> Status {
    let failed: Vec<&Record> = table.rows.iter().filter(|row| row.status != 0).collect();
    if let Some(first) = failed.first() {
        let kind = if failed.iter().any(|row| row.is_final()) { Kind::Model } else { Kind::NoAnswer };
        let fault = Diagnostic::new(kind, format!("{} of {} failed", failed.len(), counted(table.rows.len(), "point")));
        faults.push(first.messages(true).take(1).fold(fault, |fault, why| fault.note(format!("the first: {why}"))));
    }
    faults.extend(plot.and_then(|path| {
        let plots = table.plots().ok_or_else(|| Diagnostic::usage("--plot needs a parameter that is a number"));
        plots
            .and_then(|plots| files::write_whole(path, |out| out.write_all(report::plots_svg(&plots).as_bytes())))
            .err()
    }));
    let warnings = table.rows.iter().flat_map(|row| row.messages(false));
    print(table, manifest, warnings.map(Diagnostic::warning).collect(), &faults, format)
}
