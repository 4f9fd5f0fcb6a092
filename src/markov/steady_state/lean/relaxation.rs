//! When to over-relax. It nearly halves the work on some chains. On others each state of a long one-way path overshoots
//! by the factor again, and a few sweeps ruin the vector.
//!
//! The figures are empirical. They decide how long an iteration takes, and never what is accepted.

use crate::markov::steady_state::sweep::SWEEPS_PER_STEP;

const FACTOR: f64 = 1.2;
/// Larger changes are near the most that they can be, so their growth would not show.
const TELLING_CHANGE: f64 = 0.7;
/// If one sweep makes the change so many times larger, it is never tried again. Slower growth ends it for a round, and
/// after so many times for good.
const RUINOUS_GROWTH: f64 = 2.5;
const MOST_SETBACKS: usize = 3;

#[derive(Default)]
pub struct Relaxation {
    is_on: bool,
    setbacks: usize,
    /// The largest change of each sweep in this round.
    changes: Vec<f64>,
}

impl Relaxation {
    pub fn factor(&self) -> f64 {
        if self.is_on { FACTOR } else { 1.0 }
    }

    pub fn begin_round(&mut self) {
        let last = self.changes.drain(..).next_back().filter(|&change| change < TELLING_CHANGE);
        if !self.is_on && last.is_some() && self.setbacks < MOST_SETBACKS {
            // It is judged against the last plain sweep.
            self.changes.extend(last);
            self.is_on = true;
        }
    }

    pub fn observe(&mut self, change: f64) {
        let before =
            |sweeps: usize| self.changes.iter().nth_back(sweeps - 1).filter(|&&earlier| earlier < TELLING_CHANGE);
        if self.is_on && before(1).is_some_and(|last| change > RUINOUS_GROWTH * last) {
            (self.is_on, self.setbacks) = (false, MOST_SETBACKS);
        } else if self.is_on && before(SWEEPS_PER_STEP).is_some_and(|&earlier| change > earlier) {
            (self.is_on, self.setbacks) = (false, self.setbacks + 1);
        }
        self.changes.push(change);
    }
}
