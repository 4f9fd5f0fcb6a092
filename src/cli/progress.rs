//! Shows the progress of long runs on a terminal, and nowhere else.

use crate::diagnostic::{Monitor, grouped};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

pub struct Progress {
    started: Instant,
    verbose: bool,
    on_terminal: bool,
}

/// There is one terminal, and whatever prints to it clears this first.
static LINE: Mutex<Option<ProgressBar>> = Mutex::new(None);

static IS_INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// A run shorter than this shows nothing.
const QUIET: Duration = Duration::from_millis(500);

impl Progress {
    pub fn new(verbose: bool) -> Self {
        Self { started: Instant::now(), verbose, on_terminal: std::io::stderr().is_terminal() }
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
        let of = total.map_or(String::new(), |total| format!(" of {}", grouped(total as usize)));
        let line = line.get_or_insert_with(|| ProgressBar::new_spinner().with_style(ProgressStyle::default_spinner()));
        line.set_message(format!("{}{of} {activity} ({} s)", grouped(done as usize), self.started.elapsed().as_secs()));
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
