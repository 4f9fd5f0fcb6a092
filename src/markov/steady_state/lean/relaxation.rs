//! When to over-relax. It saves a quarter of the work on some chains. On others each state of a long one-way path
//! overshoots by the factor again, and a few sweeps ruin the vector. So it is put on trial once, where that would show.
//!
//! The figures are empirical. They decide how long an iteration takes, and never what is accepted.

use crate::markov::steady_state::sweep::SWEEPS_PER_STEP;

const FACTOR: f64 = 1.2;
/// Larger changes are near the most that they can be, so their growth would not show.
const TELLING_CHANGE: f64 = 0.6;
/// The first overshoot is larger than a plain change, but by less than this where it does no harm.
const RUINOUS_GROWTH: f64 = 2.5;
/// After the trial, so many rounds that gain nothing end it.
const MOST_SETBACKS: usize = 2;

#[derive(Clone, Copy, Default)]
enum Standing {
    #[default]
    Untried,
    /// With the largest change of the last plain sweep.
    OnTrial(f64),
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
            Standing::OnTrial(_) | Standing::Helps { .. } => FACTOR,
            Standing::Untried | Standing::Harms => 1.0,
        }
    }

    pub fn observe(&mut self, change: f64) {
        let before = |sweeps: usize| self.changes.iter().nth_back(sweeps - 1).copied();
        if let Standing::OnTrial(plain) = self.standing
            && (change > RUINOUS_GROWTH * before(1).unwrap_or(plain)
                || before(SWEEPS_PER_STEP).is_some_and(|earlier| change > earlier))
        {
            self.standing = Standing::Harms;
        }
        self.changes.push(change);
    }

    /// Tells whether the trial begins. An extrapolation must not come before that, since it raises the changes too.
    pub fn end_round(&mut self) -> bool {
        let changes = std::mem::take(&mut self.changes);
        let [first, .., last] = changes[..] else { return false };
        self.standing = match self.standing {
            Standing::Untried if last < TELLING_CHANGE => Standing::OnTrial(last),
            Standing::OnTrial(_) => Standing::Helps { setbacks: 0 },
            Standing::Helps { setbacks } if last >= first && setbacks + 1 == MOST_SETBACKS => Standing::Harms,
            Standing::Helps { setbacks } => Standing::Helps { setbacks: setbacks + usize::from(last >= first) },
            same @ (Standing::Untried | Standing::Harms) => same,
        };
        matches!(self.standing, Standing::OnTrial(_))
    }

    /// The vector has been disturbed, so a trial that was to begin waits for another round.
    pub fn put_off_trial(&mut self) {
        if let Standing::OnTrial(_) = self.standing {
            self.standing = Standing::Untried;
        }
    }
}
