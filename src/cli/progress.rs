//! Shows the progress of long runs on a terminal, and nowhere else.

use crate::diagnostic::{Monitor, grouped};
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

pub struct Progress {
    started: Instant,
    verbose: bool,
    on_terminal: bool,
    /// When the present count began, what it was then, and what it was last.
    pace: Mutex<Option<(Instant, u64, u64)>>,
}

/// There is one terminal, and whatever prints to it clears this first.
static LINE: Mutex<Option<ProgressBar>> = Mutex::new(None);

static IS_INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// A run shorter than this shows nothing.
const QUIET: Duration = Duration::from_millis(500);

impl Progress {
    pub fn new(verbose: bool) -> Self {
        Self { started: Instant::now(), verbose, on_terminal: std::io::stderr().is_terminal(), pace: Mutex::default() }
    }

    /// At the pace since the count began, which it has done afresh if it has fallen.
    fn time_left(&self, done: u64, total: Option<u64>) -> Option<Duration> {
        let mut pace = self.pace.lock().ok()?;
        let (since, first) = pace.filter(|pace| pace.2 <= done).map_or((Instant::now(), done), |pace| (pace.0, pace.1));
        *pace = Some((since, first, done));
        let ratio = total?.checked_sub(done)? as f64 / (done - first) as f64;
        Duration::try_from_secs_f64(since.elapsed().as_secs_f64() * ratio).ok()
    }
}

/// From now on the first Ctrl-C only asks the work to end, and a second one ends the process.
pub fn catch_interrupt() {
    use signal_hook::{consts::SIGINT, flag};
    // Where a signal cannot be caught, it ends the process as ever.
    let _ = flag::register_conditional_default(SIGINT, IS_INTERRUPTED.clone())
        .and_then(|_| flag::register(SIGINT, IS_INTERRUPTED.clone()));
}

pub fn clear() {
    if let Some(line) = LINE.lock().ok().and_then(|mut line| line.take()) {
        line.finish_and_clear();
    }
}

impl Monitor for Progress {
    fn progress(&self, activity: &str, done: u64, total: Option<u64>) {
        let Some(mut line) = (self.on_terminal && self.started.elapsed() > QUIET).then(|| LINE.lock().ok()).flatten()
        else {
            return;
        };
        let of = total.map_or(String::new(), |total| format!(" of {}", grouped(total)));
        let left =
            self.time_left(done, total).map_or(String::new(), |left| format!(", about {} left", HumanDuration(left)));
        let line = line.get_or_insert_with(|| ProgressBar::new_spinner().with_style(ProgressStyle::default_spinner()));
        line.set_message(format!("{}{of} {activity} ({} s{left})", grouped(done), self.started.elapsed().as_secs()));
        line.tick();
    }

    fn explain(&self, line: &str) {
        if self.verbose {
            clear();
            let _ = writeln!(std::io::stderr(), "[{:7.3} s] {line}", self.started.elapsed().as_secs_f64());
        }
    }

    fn is_interrupted(&self) -> bool {
        IS_INTERRUPTED.load(Ordering::Relaxed)
    }
}
