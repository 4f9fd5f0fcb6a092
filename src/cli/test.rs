//! `srn test`.

use super::arguments::{self, ResourceArgs};
use super::directives::{Action, Directive, directives};
use super::jobs::Jobs;
use super::output::{self, Status};
use super::{files, simulate};
use crate::compiled::{Choice, Compiled};
use crate::diagnostic::{Diagnostic, Kind, Sources, counted};
use crate::engines::Options;
use crate::markov::Method;
use crate::measures::{self, Solution, Solver};
use crate::report::{Record, render_diagnostic};
use crate::suite::{self, Comparison, Entry, Snapshot, TestOutcome, Unreadable, Verdict};
use clap::Args;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// Compare the results of models with the snapshots beside them
#[derive(Args)]
#[command(after_help = "\
Examples:
  srn test models --accept
  srn test models --filter queue --junit report.xml

A model is solved as it stands, unless it declares its runs in comments:
  //! solve -p n=5 --tolerance 1e-4
  //! simulate --seed 7 --precision 0.02
  //! reject -p n=-1 --saying negative")]
pub struct Test {
    /// Models, and folders to search for them
    #[arg(default_value = ".")]
    paths: Vec<PathBuf>,
    /// Write the snapshots that are missing or differ
    #[arg(long)]
    accept: bool,
    /// Test only the models whose path holds this text (repeatable)
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Relative change to allow, beyond the errors of the two results
    #[arg(long, value_name = "X", default_value = "1e-7", value_parser = arguments::positive)]
    tolerance: f64,
    /// Write a JUnit report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Force a method on the runs that name none
    #[arg(long, value_parser = arguments::methods())]
    method: Option<Method>,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl Test {
    pub fn run(&self) -> Status {
        self.resources.run(|options| self.test_all(options).unwrap_or_else(output::refuse))
    }

    fn test_all(&self, options: Options) -> Result<Status, Diagnostic> {
        let mut models = files::models_in(&self.paths)?;
        self.junit
            .iter()
            .try_for_each(|report| models.iter().try_for_each(|model| files::refuse_same(model, report)))?;
        let found = models.len();
        models.retain(|path| {
            self.filter.is_empty() || self.filter.iter().any(|text| path.to_string_lossy().contains(text))
        });
        if models.is_empty() {
            return Err(Diagnostic::usage(if found == 0 {
                "there is no `.srn` file to test"
            } else {
                "the filter matches no model"
            }));
        }
        let threads_each = (rayon::current_num_threads() / models.len()).max(1);
        let jobs = Jobs { count: models.len(), activity: "models tested", threads_each, options };
        let outcomes = jobs
            .run(|index, options, (): &mut ()| Ok(self.test(&models[index], options)), |outcome| outcome.met_limit)?;
        let written = output::write(|out| summarise(&outcomes, found - models.len(), out));
        self.junit
            .iter()
            .try_for_each(|path| files::write_whole(path, |out| out.write_all(suite::junit(&outcomes).as_bytes())))?;
        Ok(if written == 0 {
            outcomes.iter().any(|outcome| outcome.verdict == Verdict::Failed).into()
        } else {
            written
        })
    }

    fn test(&self, model: &Path, options: &Options) -> TestOutcome {
        let started = Instant::now();
        let mut outcome = TestOutcome {
            model: model.to_string_lossy().into(),
            verdict: Verdict::Failed,
            detail: String::new(),
            seconds: 0.0,
            met_limit: false,
        };
        let mut sources = Sources::default();
        // A file that is no text has no directives, and fails when it is run.
        let file = sources.add(&outcome.model, files::read_text(model).unwrap_or_default());
        match directives(&sources.file(file).text).and_then(|runs| self.judge(model, &runs, options, &mut outcome)) {
            Ok(verdict) => outcome.verdict = verdict,
            Err(fault) => outcome.detail += &render_diagnostic(&fault, &sources, false),
        }
        TestOutcome { seconds: started.elapsed().as_secs_f64(), ..outcome }
    }

    fn judge(
        &self,
        model: &Path,
        runs: &[Directive],
        options: &Options,
        outcome: &mut TestOutcome,
    ) -> Result<Verdict, Diagnostic> {
        let path = model.with_added_extension("snap");
        let old = self.read_snapshot(&path)?;
        let (mut new, mut sound) = (Snapshot::default(), true);
        for run in runs {
            let compiled = files::load(model, &run.simulation.probes());
            let mut solution = self.solution(&compiled, run, *options);
            solution.diagnostics.splice(0..0, compiled.diagnostics.iter().cloned());
            let record = Record::of(&solution, &compiled.sources);
            outcome.met_limit |= !record.is_final() && (run.status != Some(record.status));
            if let Some(complaint) = complaint(run, &record) {
                let errors = solution.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
                outcome.detail += &format!("[{}] {complaint}\n", run.name);
                outcome.detail.extend(errors.map(|error| render_diagnostic(error, &compiled.sources, false)));
                sound = false;
            } else if run.action != Action::Reject && !record.measures.is_empty() {
                let entries =
                    record.measures.into_iter().map(|figure| (figure.name, Entry::rounded(figure.value, figure.error)));
                let before = old.iter().find_map(|old| old.0.get(&run.name)).cloned().unwrap_or_default();
                let Comparison { entries, changes } =
                    suite::compare(&before, entries.collect(), run.tolerance.unwrap_or(self.tolerance));
                if !changes.is_empty() {
                    outcome.detail += &format!(
                        "[{}] {}\n{changes}",
                        run.name,
                        if before.is_empty() { "has no snapshot" } else { "differs from its snapshot" }
                    );
                }
                new.0.insert(run.name.clone(), entries);
            }
        }
        if !sound {
            return Ok(Verdict::Failed);
        }
        let stale = old.iter().flat_map(|old| old.0.keys()).filter(|run| !new.0.contains_key(*run));
        outcome
            .detail
            .extend(stale.map(|run| format!("[{run}] is in the snapshot, but the model no longer gives it\n")));
        if old.as_ref().map_or(new.0.is_empty() && !path.exists(), |old| *old == new) {
            Ok(Verdict::Passed)
        } else if self.accept {
            files::write_whole(&path, |out| write!(out, "{new}")).map(|()| Verdict::Accepted)
        } else {
            outcome.detail += &format!("If that is right, `srn test --accept` writes {}\n", path.display());
            Ok(Verdict::Failed)
        }
    }

    fn read_snapshot(&self, path: &Path) -> Result<Option<Snapshot>, Diagnostic> {
        if !path.exists() {
            return Ok(None);
        }
        let bytes = files::read_used(path).map_err(Unreadable::Newer);
        let fault = |why| Diagnostic::error(format!("cannot read the snapshot `{}`: {why}", path.display()));
        match bytes.and_then(|bytes| Snapshot::parse(&crate::syntax::decode(&bytes).map_err(Unreadable::Damaged)?)) {
            Ok(snapshot) => Ok(Some(snapshot)),
            Err(Unreadable::Damaged(_)) if self.accept => Ok(None),
            Err(Unreadable::Damaged(why)) => Err(fault(why).help("mend it, or write it anew with `srn test --accept`")),
            Err(Unreadable::Newer(why)) => Err(fault(why)),
        }
    }

    fn solution(&self, compiled: &Compiled, run: &Directive, base: Options) -> Solution {
        let choice = Choice { settings: run.settings.clone(), measures: run.measures.measures.clone() };
        let build = |unknowns: &[f64]| compiled.build(&choice, unknowns);
        if run.action == Action::Simulate {
            return measures::simulate(&build, &simulate::options(&run.measures, base), run.simulation.simulation());
        }
        let options = Options { method: run.method.method.or(self.method), ..run.method.options(&run.measures, base) };
        Solver::default().solve(&build, &options)
    }
}

/// What is wrong with the way that a run ended.
fn complaint(run: &Directive, record: &Record) -> Option<String> {
    if run.action != Action::Reject {
        return (record.status != 0).then(|| "failed".into());
    }
    let wanted = run.status.unwrap_or(Kind::Model.status());
    let unsaid = run.saying.iter().find(|words| !record.messages(true).any(|message| message.contains(*words)));
    match record.status {
        0 => Some("must be rejected, but was solved".into()),
        status if status != wanted => Some(format!("must be rejected with status {wanted}, but had status {status}")),
        _ => unsaid.map(|words| format!("was rejected without saying `{words}`")),
    }
}

fn summarise(outcomes: &[TestOutcome], filtered: usize, out: &mut dyn Write) -> io::Result<()> {
    for TestOutcome { model, verdict, detail, .. } in outcomes {
        let word = match verdict {
            Verdict::Passed => "ok",
            Verdict::Accepted => "accepted",
            Verdict::Failed => "FAILED",
        };
        writeln!(out, "{word:8} {model}")?;
        detail.lines().try_for_each(|line| writeln!(out, "    {line}"))?;
    }
    let count = |verdict| outcomes.iter().filter(|outcome| outcome.verdict == verdict).count();
    write!(
        out,
        "\n{}: {} passed, {} failed",
        counted(outcomes.len(), "model"),
        count(Verdict::Passed),
        count(Verdict::Failed)
    )?;
    [(count(Verdict::Accepted), "accepted"), (filtered, "filtered out")]
        .iter()
        .filter(|more| more.0 > 0)
        .try_for_each(|(count, what)| write!(out, ", {count} {what}"))?;
    writeln!(out)
}
