//! Picks a method for the stationary distribution of an irreducible chain, and falls back from one to the next.
//!
//! The figures here are empirical. They decide what is tried and for how long, and never what is accepted.

use super::iterate::{Iteration, iterate};
use super::multilevel::Multilevel;
use super::stationary::{Interest, Stationary};
use super::sweep::{SWEEPS_PER_STEP, Sweeper};
use super::{gth, lean, lu, start};
use crate::diagnostic::counted;
use crate::markov::elimination::EliminationPlan;
use crate::markov::{Ctmc, Generator, Method, Settings};

#[derive(Clone, Copy)]
struct Sweeps {
    name: &'static str,
    relaxation: f64,
    /// The steps that are extrapolated together.
    window: usize,
}

/// One method, with the most that it may spend: multiplications, sweeps or cycles.
#[derive(Clone, Copy)]
enum Attempt {
    Elimination(f64),
    Lu,
    Sweeps(Sweeps, f64),
    Multilevel(f64),
}

const PLAIN: Sweeps = Sweeps { name: "gauss-seidel", relaxation: 1.0, window: 0 };
const OVER_RELAXED: Sweeps = Sweeps { name: "sor", relaxation: 1.2, window: 0 };
const EXTRAPOLATED: Sweeps = Sweeps { name: "krylov", relaxation: 1.1, window: 4 };
const MULTILEVEL: &str = "multilevel";
const MULTILEVEL_WINDOW: usize = 8;

/// Iteration is given up once it is seen to need more than so many sweeps, or cycles, while another method is left.
const PATIENT_SWEEPS: f64 = 900.0;
/// A drift across so many breadth-first levels is what cycles are for, and they cost about so many sweeps.
const DRIFTING: (f64, f64) = (400.0, 300.0);
const PATIENT_CYCLES: f64 = 400.0;
/// The last resorts, which take a few minutes: multiplications in dense fronts, and visits of a rate.
const MOST_ELIMINATION: f64 = 3e12;
const MOST_VISITS: f64 = 6e10;
/// A last resort gets between so many sweeps, and a sweep costs so many visits however small the chain.
const LAST_SWEEPS: (f64, f64) = (2000.0, 2e6);
const SWEEP_OVERHEAD: f64 = 1000.0;
const SWEEPS_PER_CYCLE: f64 = 20.0;

/// Elimination goes first if the guess at its work is below the first of these plus the second for each rate: then it
/// takes no longer than the sweeps that an easy chain needs. For its proof it is worth some seconds.
const QUICK_ELIMINATION: (f64, f64) = (6e7, 30.0);
const PROVING_ELIMINATION: f64 = 1e10;
/// The guess from the bandwidth can be so many times too low, or too high.
const GUESS_TOO_LOW: f64 = 40.0;
const GUESS_TOO_HIGH: f64 = 100.0;
/// The cycles that a drift needs grow with the breadth-first levels that it crosses. Past so many, elimination goes
/// before them, if the guess and then its true work are below so much for each rate.
const DEEP_LEVELS: f64 = 600.0;
const DEEP_ELIMINATION: (f64, f64) = (2000.0, 3e4);
/// The error that elimination claims grows with its depth: by about so many roundings for each state of the band.
const ROUNDINGS_PER_WIDTH: f64 = 4.0;
/// Pivoting makes an LU factorisation about so many times larger and slower than elimination.
const LU_FILL: f64 = 10.0;

pub fn solve(generator: &impl Generator, interest: Interest, settings: &Settings) -> Stationary {
    let Some(generator) = generator.stored() else { return lean::solve(generator, settings) };
    settings.monitor.explain(&format!("steady state: an irreducible chain of {}", counted(generator.size(), "state")));
    let mut search = MethodSearch { generator, interest, settings, best: Stationary::guess(Vec::new()) };
    for attempt in attempts(generator, settings) {
        if search.run(attempt) || search.is_down_to_rounding() {
            break;
        }
    }
    if search.best.probabilities.is_empty() {
        search.best.probabilities = vec![1.0 / generator.size() as f64; generator.size()];
    }
    search.best
}

/// By multilevel cycles alone, from a vector whose shape is nearly right.
pub fn refine(generator: &Ctmc, guess: Vec<f64>, settings: &Settings) -> Stationary {
    let mut search =
        MethodSearch { generator, interest: Interest::Everything, settings, best: Stationary::guess(guess) };
    search.run(Attempt::Multilevel(PATIENT_CYCLES));
    search.best
}

fn attempts(chain: &Ctmc, settings: &Settings) -> Vec<Attempt> {
    let (size, rates) = (chain.size() as f64, chain.rate_count() as f64);
    let last_sweeps = (MOST_VISITS / (rates + SWEEP_OVERHEAD)).clamp(LAST_SWEEPS.0, LAST_SWEEPS.1);
    match settings.method {
        Some(Method::Gth) => return vec![Attempt::Elimination(MOST_ELIMINATION)],
        Some(Method::Direct) => return vec![Attempt::Lu],
        Some(Method::GaussSeidel) => return vec![Attempt::Sweeps(PLAIN, last_sweeps)],
        Some(Method::Sor) => return vec![Attempt::Sweeps(OVER_RELAXED, last_sweeps)],
        Some(Method::Krylov) => return vec![Attempt::Sweeps(EXTRAPOLATED, last_sweeps)],
        Some(Method::Multilevel) => return vec![Attempt::Multilevel(last_sweeps / SWEEPS_PER_CYCLE)],
        Some(Method::Uniformization | Method::Stiff) | None => {}
    }
    // The largest front is about as wide as the band.
    let width = chain.bandwidth() as f64;
    let guessed_work = width.powi(3).max(3.0 * width * size);
    let quick = if settings.certify { PROVING_ELIMINATION } else { QUICK_ELIMINATION.0 + QUICK_ELIMINATION.1 * rates };

    let mut attempts = Vec::new();
    if guessed_work <= quick {
        attempts.push(Attempt::Elimination(GUESS_TOO_LOW * quick));
    }
    attempts.push(Attempt::Sweeps(EXTRAPOLATED, if size > DRIFTING.0 * width { DRIFTING.1 } else { PATIENT_SWEEPS }));
    if size > DEEP_LEVELS * width && guessed_work <= DEEP_ELIMINATION.0 * rates {
        attempts.push(Attempt::Elimination(DEEP_ELIMINATION.1 * rates));
    }
    attempts.push(Attempt::Multilevel(PATIENT_CYCLES));
    if guessed_work <= GUESS_TOO_HIGH * MOST_ELIMINATION {
        attempts.push(Attempt::Elimination(MOST_ELIMINATION));
    }
    attempts.push(Attempt::Multilevel(last_sweeps / SWEEPS_PER_CYCLE / 2.0));
    attempts
}

/// Each attempt tells whether it did all that can be done. Iterations go on from the best vector so far.
struct MethodSearch<'a> {
    generator: &'a Ctmc,
    interest: Interest<'a>,
    settings: &'a Settings<'a>,
    best: Stationary,
}

impl MethodSearch<'_> {
    fn run(&mut self, attempt: Attempt) -> bool {
        let Settings { memory, monitor, .. } = *self.settings;
        let chain = self.generator;
        match attempt {
            Attempt::Sweeps(sweeps, most) => self.sweep(sweeps, most),
            Attempt::Elimination(most_work) => {
                let Some(solved) = gth::solve(chain, most_work, memory, monitor) else {
                    let why = "elimination would take too much time or memory, or more range than a double has";
                    return self.give_up("gth", why);
                };
                monitor.explain("gth: eliminated every state");
                self.best = solved;
                true
            }
            Attempt::Lu => {
                let plan =
                    EliminationPlan::new(&chain.incoming, None, MOST_ELIMINATION / LU_FILL, memory / LU_FILL as usize);
                // One round of sweeps finds a probable state to hold fixed.
                self.sweep(EXTRAPOLATED, 0.0);
                let Some(solved) = plan.and_then(|_| lu::solve(chain, self.best.most_probable())) else {
                    self.best.relative_error = f64::INFINITY;
                    return self.give_up("direct", "the sparse factorisation is too large, or singular to rounding");
                };
                // A residual says little of small probabilities, so sweeps refine the solution and measure its error.
                self.best.probabilities = solved;
                let is_done = self.sweep(EXTRAPOLATED, PATIENT_SWEEPS);
                self.best.method = "direct";
                is_done
            }
            Attempt::Multilevel(_) if Multilevel::bytes(chain) > memory => {
                self.give_up(MULTILEVEL, "there is no memory for the coarser chains")
            }
            Attempt::Multilevel(most_steps) => {
                let mut multilevel = Multilevel::new(chain);
                let iteration =
                    Iteration { method: MULTILEVEL, window: MULTILEVEL_WINDOW, aggregates: true, most_steps };
                self.iterate(iteration, &mut |vector, is_settled| multilevel.cycle(vector, is_settled))
            }
        }
    }

    /// Whether an iteration that missed its precision has yet come as near as elimination would.
    fn is_down_to_rounding(&self) -> bool {
        let width = self.generator.bandwidth() as f64;
        self.best.relative_error <= ROUNDINGS_PER_WIDTH * width * (f64::EPSILON + self.generator.rate_error())
    }

    fn sweep(&mut self, Sweeps { name, relaxation, window }: Sweeps, most_sweeps: f64) -> bool {
        let mut sweeper = Sweeper::new(self.generator, relaxation);
        let most_steps = most_sweeps / SWEEPS_PER_STEP as f64;
        self.iterate(Iteration { method: name, window, aggregates: false, most_steps }, &mut |vector, _| {
            sweeper.step(vector)
        })
    }

    fn iterate(&mut self, iteration: Iteration, step: &mut dyn FnMut(&mut [f64], bool)) -> bool {
        let mut vector = std::mem::take(&mut self.best.probabilities);
        if vector.is_empty() {
            vector = start::starting_vector(self.generator);
        }
        let failure;
        (self.best, failure) = iterate(self.generator, iteration, self.interest, self.settings, vector, step);
        failure.is_none_or(|why| self.give_up(iteration.method, why))
    }

    fn give_up(&mut self, method: &str, why: &str) -> bool {
        self.settings.monitor.explain(&format!("{method}: given up, since {why}"));
        self.best.shortfall = Some(format!("{method} was given up, since {why}"));
        false
    }
}
