//! When to over-relax. It saves a quarter of the work on some chains. On others each state of a long one-way path
//! overshoots by the factor again, and a few sweeps ruin the vector. So it is put on trial once, where that would show.
//!
//! The figures are empirical. They decide how long an iteration takes, and never what is accepted.

use crate::markov::steady_state::sweep::SWEEPS_PER_STEP;

const FACTOR: f64 = 1.2;
/// Larger changes are near the most that they can be, so their growth would not show.
const TELLING_CHANGE: f64 = 0.6;
/// The first overshoot is a few times a plain change. Where it does no harm it stays below this, and then falls.
const RUINOUS_CHANGE: f64 = 1.9;
/// After the trial, so many rounds that gain nothing end it.
const MOST_SETBACKS: usize = 2;

#[derive(Clone, Copy, Default, PartialEq)]
enum Standing {
    #[default]
    Untried,
    OnTrial,
    Helps {
        setbacks: usize,
    },
    Harms,
}

#[derive(Default)]
pub struct Relaxation {
    standing: Standing,
    /// The largest change of each sweep in this round.
    changes: Vec<f64>,
}

impl Relaxation {
    pub fn factor(&self) -> f64 {
        match self.standing {
            Standing::OnTrial | Standing::Helps { .. } => FACTOR,
            Standing::Untried | Standing::Harms => 1.0,
        }
    }

    /// Tells whether the trial has just failed, which sets the iteration back.
    pub fn observe(&mut self, change: f64) -> bool {
        let earlier = self.changes.iter().rev().take(SWEEPS_PER_STEP).copied().reduce(f64::max);
        let has_failed = self.standing == Standing::OnTrial && change > earlier.unwrap_or(RUINOUS_CHANGE);
        if has_failed {
            self.standing = Standing::Harms;
        }
        self.changes.push(change);
        has_failed
    }

    /// Tells whether the trial begins. An extrapolation must not come before that, since it raises the changes too.
    pub fn end_round(&mut self) -> bool {
        let changes = std::mem::take(&mut self.changes);
        let [first, .., last] = changes[..] else { return false };
        self.standing = match self.standing {
            Standing::Untried if last < TELLING_CHANGE => Standing::OnTrial,
            Standing::OnTrial => Standing::Helps { setbacks: 0 },
            Standing::Helps { setbacks } if last >= first && setbacks + 1 == MOST_SETBACKS => Standing::Harms,
            Standing::Helps { setbacks } => Standing::Helps { setbacks: setbacks + usize::from(last >= first) },
            same @ (Standing::Untried | Standing::Harms) => same,
        };
        self.standing == Standing::OnTrial
    }

    /// The vector has been disturbed, so a trial that was to begin waits for another round.
    pub fn put_off_trial(&mut self) {
        if self.standing == Standing::OnTrial {
            self.standing = Standing::Untried;
        }
    }
}
