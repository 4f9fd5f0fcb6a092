//! What a decision diagram may cost, and why one is given up.

use crate::diagnostic::{Diagnostic, Monitor};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub type Afforded<T> = Result<T, Abandoned>;

#[derive(Clone, Debug)]
pub enum Abandoned {
    TooLarge,
    /// Ends a sentence such as "the decision diagram was given up, since …".
    Unsuited(&'static str),
    /// The firing rule or an expression fails in a marking that can be reached.
    Fault(Box<Diagnostic>),
}

/// How much work a diagram is worth.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum DiagramEffort {
    /// Some milliseconds, a part of a second, and most of a minute.
    Quick,
    Fair,
    Utmost,
}

/// Work is counted in steps of some tens of nanoseconds, and not in time, so that a run repeats exactly. Clones share
/// the most steps, so that the first of several rivals to finish can call the others off.
#[derive(Clone)]
pub struct StepBudget<'a> {
    most_steps: Arc<AtomicUsize>,
    steps: usize,
    next_review: usize,
    pub memory: usize,
    /// Held by the caches and tables outside the forest.
    pub other_bytes: usize,
    /// Held by the node that is being saturated, or by the immediate firings that are being followed.
    pub passing_bytes: usize,
    monitor: &'a dyn Monitor,
}

/// Whatever spends steps has first missed a cache, which takes as long as so many.
const STEPS_PER_CALL: usize = 6;
/// About a millisecond's worth.
const STEPS_PER_REVIEW: usize = 20_000;

impl DiagramEffort {
    pub fn steps(self) -> usize {
        match self {
            Self::Quick => 600_000,
            Self::Fair => 20_000_000,
            Self::Utmost => 1_000_000_000,
        }
    }
}

impl Abandoned {
    pub fn reason(&self) -> &str {
        match self {
            Self::TooLarge => "the decision diagram of the markings grows too large",
            Self::Unsuited(why) => why,
            Self::Fault(fault) => &fault.message,
        }
    }
}

impl From<Diagnostic> for Abandoned {
    fn from(fault: Diagnostic) -> Self {
        Self::Fault(Box::new(fault))
    }
}

impl<'a> StepBudget<'a> {
    pub fn new(most_steps: usize, memory: usize, monitor: &'a dyn Monitor) -> Self {
        Self {
            most_steps: Arc::new(most_steps.into()),
            steps: 0,
            next_review: 0,
            memory,
            other_bytes: 0,
            passing_bytes: 0,
            monitor,
        }
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn explain(&self, line: &str) {
        self.monitor.explain(line);
    }

    pub fn call_off_slower_rivals(&self) {
        self.most_steps.fetch_min(self.steps, Ordering::Relaxed);
    }

    /// From now on, and for this clone alone.
    pub fn allow(&mut self, steps: usize) {
        self.most_steps = Arc::new(self.steps.saturating_add(steps).into());
    }

    /// Tells whether a review is due.
    #[inline]
    pub(super) fn add(&mut self, steps: usize) -> bool {
        self.steps += steps + STEPS_PER_CALL;
        self.steps > self.next_review
    }

    #[cold]
    pub(super) fn review(&mut self, bytes: usize) -> Afforded<()> {
        self.next_review = self.steps + STEPS_PER_REVIEW;
        self.monitor.progress("steps on a decision diagram", self.steps as u64, None);
        let fits = self.steps <= self.most_steps.load(Ordering::Relaxed)
            && bytes + self.other_bytes + self.passing_bytes <= self.memory;
        if fits { Ok(()) } else { Err(Abandoned::TooLarge) }
    }
}
