//! Picks a method for the stationary distribution of an irreducible chain, and falls back from one to the next.

use super::direct;
use super::iterate::{Goal, Step, iterate};
use super::multilevel::Multilevel;
use super::ratio::{Per, most_probable};
use super::sweep::Sweeper;
use crate::diagnostic::{Monitor, counted};
use crate::markov::elimination::{Plan, Stuck, bandwidth};
use crate::markov::{Chain, Method, Settings, Values};

pub struct Stationary {
    pub probabilities: Vec<f64>,
    /// Of each sum that is of interest, relative to the sum of the sizes of its terms.
    pub relative_error: f64,
    pub proved_error: Option<f64>,
    /// A bound on the sum of the absolute errors that come of the range of a double.
    pub floor: f64,
    pub method: &'static str,
    pub shortfall: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Interest<'a> {
    Everything,
    Rewards(&'a [&'a Values], Per),
}

struct Sweeps {
    name: &'static str,
    relaxation: f64,
    /// The steps that are extrapolated together.
    window: usize,
}

const MULTILEVEL: &str = "multilevel";
const PLAIN: Sweeps = Sweeps { name: "gauss-seidel", relaxation: 1.0, window: 0 };
const OVER_RELAXED: Sweeps = Sweeps { name: "sor", relaxation: 1.2, window: 0 };
const EXTRAPOLATED: Sweeps = Sweeps { name: "krylov", relaxation: 1.1, window: 4 };

/// Iteration is given up once it is seen to need more than so many sweeps, or cycles, while another method is left.
const PATIENT_SWEEPS: f64 = 900.0;
const PATIENT_CYCLES: f64 = 400.0;
/// The cycles that a drift needs grow with the breadth-first levels that it crosses. Past so many, elimination wins.
const DEEP: f64 = 600.0;
/// The last resorts, which take a few minutes: multiplications in dense fronts, and visits of a rate.
const MOST_ELIMINATION: f64 = 3e12;
const MOST_VISITS: f64 = 6e10;

pub fn solve(chain: &Chain, interest: Interest, settings: &Settings) -> Stationary {
    let size = chain.size();
    let mut attempts = Attempts { chain, interest, settings, best: Stationary::nothing() };
    let (rates, width) = (chain.incoming.columns.len() as f64, bandwidth(&chain.incoming) as f64);
    settings
        .monitor
        .explain(&format!("long run: an irreducible chain of {}, bandwidth {width}", counted(size, "state")));
    let most_sweeps = (MOST_VISITS / (rates + 1000.0)).clamp(2000.0, 2e6);
    // The largest front is about as wide as the band, and a sweep costs what some twenty dense multiplications do.
    let front_work = width.powi(3).max(3.0 * width * size as f64);
    match settings.method {
        Some(Method::Gth) => attempts.eliminate(MOST_ELIMINATION),
        Some(Method::Direct) => attempts.direct(),
        Some(Method::GaussSeidel) => attempts.sweep(PLAIN, most_sweeps),
        Some(Method::Sor) => attempts.sweep(OVER_RELAXED, most_sweeps),
        Some(Method::Krylov) => attempts.sweep(EXTRAPOLATED, most_sweeps),
        Some(Method::Multilevel) => attempts.multilevel(most_sweeps / 20.0),
        _ => {
            let cheap = if settings.certify { 1e11 } else { 6e8 + 300.0 * rates };
            (front_work <= cheap / 10.0 && attempts.eliminate(4.0 * cheap))
                || attempts.sweep(EXTRAPOLATED, PATIENT_SWEEPS)
                || (size as f64 > DEEP * width && front_work <= 2000.0 * rates && attempts.eliminate(3e4 * rates))
                || attempts.multilevel(PATIENT_CYCLES)
                || (front_work <= 100.0 * MOST_ELIMINATION && attempts.eliminate(MOST_ELIMINATION))
                || attempts.multilevel(most_sweeps / 40.0)
        }
    };
    if attempts.best.probabilities.is_empty() {
        attempts.best.probabilities = vec![1.0 / size as f64; size];
    }
    attempts.best
}

/// By multilevel cycles alone, from a vector whose shape is nearly right.
pub fn refine(chain: &Chain, guess: Vec<f64>, settings: &Settings) -> Stationary {
    let best = Stationary { probabilities: guess, ..Stationary::nothing() };
    let mut attempts = Attempts { chain, interest: Interest::Everything, settings, best };
    attempts.multilevel(PATIENT_CYCLES);
    attempts.best
}

/// The distribution by elimination, with the plan that gave it. `None` if that is too much work.
pub fn by_elimination(chain: &Chain, most_work: f64, memory: usize, monitor: &dyn Monitor) -> Option<Stationary> {
    let mut last = None;
    let mut best: Option<Stationary> = None;
    // Rates underflow least on the way to a probable state, so after a failure one of those goes last.
    for _ in 0..4 {
        let plan = Plan::new(&chain.incoming, last, most_work, memory)?;
        let weights = match plan.factor(&chain.incoming, false, monitor) {
            Ok(factors) => factors.weights(),
            Err(Stuck(state)) => {
                last = Some(state);
                continue;
            }
        };
        let (depth, size) = (plan.depth() as f64, chain.size() as f64);
        // Each elimination rounds the rates of a front's states, and by the Markov chain tree theorem that moves each
        // probability by at most twice as much for each state. In practice errors add up along one path only.
        let proved =
            2.0 * f64::EPSILON * (plan.work() + 8.0 * plan.stored() as f64 + chain.incoming.columns.len() as f64)
                + 2.0 * size * chain.rate_error;
        let solved = Stationary {
            relative_error: (2.0 * depth + 4.0) * (f64::EPSILON + chain.rate_error),
            proved_error: Some(2.0 * proved).filter(|&proved| proved < 0.1),
            floor: if weights.underflow.is_nan() { f64::INFINITY } else { 2.0 * weights.underflow },
            probabilities: weights.probabilities,
            method: "gth",
            shortfall: None,
        };
        let (next, settled) = (Some(most_probable(&solved.probabilities)), solved.floor < 1e-270);
        best = Some(solved);
        if settled || std::mem::replace(&mut last, next) == next {
            break;
        }
    }
    best
}

impl Stationary {
    fn nothing() -> Self {
        let probabilities = Vec::new();
        Self {
            probabilities,
            relative_error: f64::INFINITY,
            proved_error: None,
            floor: 0.0,
            method: "none",
            shortfall: None,
        }
    }
}

/// Each attempt tells whether it did all that can be done. Iterations go on from the best vector so far.
struct Attempts<'a> {
    chain: &'a Chain,
    interest: Interest<'a>,
    settings: &'a Settings<'a>,
    best: Stationary,
}

impl Attempts<'_> {
    fn eliminate(&mut self, most_work: f64) -> bool {
        let Settings { memory, monitor, .. } = *self.settings;
        match by_elimination(self.chain, most_work, memory, monitor).filter(|solved| solved.floor < 1.0) {
            Some(solved) => {
                monitor.explain("gth: eliminated every state");
                self.best = solved;
                true
            }
            None => {
                self.give_up("gth", "elimination would take too much time or memory, or more range than a double has")
            }
        }
    }

    fn direct(&mut self) -> bool {
        let fits = Plan::new(&self.chain.incoming, None, MOST_ELIMINATION / 10.0, self.settings.memory / 8).is_some();
        self.sweep(EXTRAPOLATED, 0.0);
        let Some(solved) = fits.then(|| direct::solve(self.chain, most_probable(&self.best.probabilities))).flatten()
        else {
            self.best.relative_error = f64::INFINITY;
            return self.give_up("direct", "the sparse factorisation is too large, or singular to rounding");
        };
        // A residual says little of small probabilities, so sweeps refine the solution and measure its error.
        self.best.probabilities = solved;
        let done = self.sweep(EXTRAPOLATED, PATIENT_SWEEPS);
        self.best.method = "direct";
        done
    }

    fn sweep(&mut self, Sweeps { name, relaxation, window }: Sweeps, most_sweeps: f64) -> bool {
        let mut sweeper = Sweeper::new(self.chain, relaxation);
        self.iterate(name, window, most_sweeps / Sweeper::SWEEPS_PER_STEP as f64, &mut |vector, _| sweeper.step(vector))
    }

    fn multilevel(&mut self, most_cycles: f64) -> bool {
        if 32 * self.chain.incoming.columns.len() + 150 * self.chain.size() > self.settings.memory {
            return self.give_up(MULTILEVEL, "there is no memory for the coarser chains");
        }
        let mut multilevel = Multilevel::new(self.chain);
        self.iterate(MULTILEVEL, 8, most_cycles, &mut |vector, is_settled| multilevel.cycle(vector, is_settled))
    }

    fn iterate(&mut self, method: &'static str, window: usize, most_steps: f64, step: Step) -> bool {
        if self.best.probabilities.is_empty() {
            self.best.probabilities = super::start::starting_vector(self.chain);
        }
        let goal = Goal {
            chain: self.chain,
            interest: self.interest,
            settings: self.settings,
            window,
            moves_basins: method == MULTILEVEL,
            most_steps,
            method,
        };
        let outcome = iterate(&goal, &mut self.best.probabilities, step);
        self.best = Stationary {
            relative_error: outcome.error,
            floor: outcome.floor,
            method,
            shortfall: None,
            ..std::mem::replace(&mut self.best, Stationary::nothing())
        };
        self.settings.monitor.explain(&format!(
            "{method}: error {:.1e} after {}",
            outcome.error,
            counted(outcome.steps, "step")
        ));
        outcome.failure.is_none_or(|why| self.give_up(method, why))
    }

    fn give_up(&mut self, method: &'static str, why: &str) -> bool {
        self.settings.monitor.explain(&format!("{method}: given up, since {why}"));
        self.best.shortfall = Some(format!("{method} was given up, since {why}"));
        false
    }
}
