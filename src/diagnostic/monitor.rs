//! How long computations tell their caller what they are doing.

pub trait Monitor: Sync {
    /// `done` units of `activity` ("markings explored") are finished. Call it some hundred times a second at most.
    fn progress(&self, _activity: &str, _done: u64, _total: Option<u64>) {}

    /// One line on what was tried and why, for `--verbose`.
    fn explain(&self, _line: &str) {}

    /// Whether the user wants the work to end, with what is known so far. The simulator heeds it.
    fn is_interrupted(&self) -> bool {
        false
    }
}

pub struct Silent;

impl Monitor for Silent {}
