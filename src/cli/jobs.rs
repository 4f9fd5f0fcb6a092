//! Runs independent jobs side by side, within the memory there is.

use crate::diagnostic::{Diagnostic, Monitor};
use crate::engines::Options;
use crate::explore::Limits;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

pub struct Jobs<'a> {
    pub count: usize,
    /// For the progress line: "points done".
    pub activity: &'a str,
    pub threads_each: usize,
    pub options: Options<'a>,
}

/// Passes on what a job explains, but not its own progress.
struct Quiet<'a>(&'a dyn Monitor);

impl Monitor for Quiet<'_> {
    fn explain(&self, line: &str) {
        self.0.explain(line);
    }
}

impl Jobs<'_> {
    /// Each worker gets a share of the memory, and a state that it keeps from job to job. A job for which that may
    /// have been too little is run again at the end, alone. The first failure stops them all.
    pub fn run<State: Default, Done: Send>(
        &self,
        job: impl Fn(usize, &Options, &mut State) -> Result<Done, Diagnostic> + Sync,
        may_need_more_memory: impl Fn(&Done) -> bool,
    ) -> Result<Vec<Done>, Diagnostic> {
        let workers = (rayon::current_num_threads() / self.threads_each).clamp(1, self.count.max(1));
        let quiet = Quiet(self.options.monitor);
        let whole = Options { monitor: &quiet, ..self.options };
        let share = Options { limits: Limits { memory: whole.limits.memory / workers, ..whole.limits }, ..whole };
        let (next, finished, failed) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
        let work = || {
            let mut state = State::default();
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&index| index < self.count && !failed.load(Relaxed));
            let one = |index| {
                let done = job(index, &share, &mut state).inspect_err(|_| failed.store(true, Relaxed))?;
                self.options.monitor.progress(
                    self.activity,
                    finished.fetch_add(1, Relaxed) as u64 + 1,
                    Some(self.count as u64),
                );
                Ok((index, done))
            };
            indices.map(one).collect::<Result<Vec<_>, Diagnostic>>()
        };
        let each = std::thread::scope(|scope| {
            let start = |_| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || on_threads(self.threads_each, work)?)
                    .map_err(cannot_start)
            };
            let threads = (0..workers).map(start).collect::<Result<Vec<_>, _>>()?;
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect::<Result<Vec<_>, _>>()
        })?;
        let mut all: Vec<(usize, Done)> = each.into_iter().flatten().collect();
        all.sort_by_key(|entry| entry.0);
        let settle = |(index, done)| {
            if workers > 1 && may_need_more_memory(&done) {
                on_threads(self.threads_each, || job(index, &whole, &mut State::default()))?
            } else {
                Ok(done)
            }
        };
        all.into_iter().map(settle).collect()
    }
}

/// 0 stands for all cores.
pub fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(count).build().map_err(cannot_start)?.install(work))
}

fn cannot_start(why: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::no_answer(format!("cannot start the threads: {why}"))
}
