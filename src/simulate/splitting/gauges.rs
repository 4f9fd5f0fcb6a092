//! What moves with time alone, in steps, so that importance can rise between firings.

use crate::net::{Law, QueryKind, Timing, TransitionId};
use crate::simulate::clocks::Clock;
use crate::simulate::reading::Quest;
use crate::simulate::run::Run;
use crate::simulate::wiring::Wiring;
use crate::transform::Slice;

#[derive(Clone)]
pub enum Gauge {
    /// The time that is left until a transient measure is read.
    Horizon(f64),
    /// The part of a horizon that has passed, for the chance of lasting so long.
    Elapsed(f64),
    /// How far the furthest of these clocks has got towards its usual end.
    Ages(Vec<TransitionId>),
    /// How far the furthest of these clocks has got into its heavy tail.
    Tails(Vec<TransitionId>),
    /// A fluid, and the height of its steps.
    Level(usize, f64),
}

/// The steps of an age and of a level. The time that is left has the next, each so many times shorter than the last.
const STEPS: f64 = 32.0;
const HORIZON_STEPS: (f64, f64) = (8.0, 4.0);
/// A tail steps each time that its chance falls by e to this power. A lognormal one is gauged if it is wider than the
/// next.
const HAZARD_STEP: f64 = 2.0;
const WIDE_SPREAD: f64 = 0.6;
/// A gauge that is within this part of a step of the next has reached it, whatever the rounding.
const ROUNDING_OF_STEP: f64 = 1e-6;

impl Gauge {
    /// Its step, and the time until the next.
    pub fn read(&self, run: &Run) -> (f64, f64) {
        match *self {
            Self::Horizon(horizon) => {
                let (last, ratio) = HORIZON_STEPS;
                let left = run.time_until(horizon);
                let step = ((horizon / left).log(ratio) + ROUNDING_OF_STEP).floor().min(last);
                (step, if step < last { left - horizon / ratio.powf(step + 1.0) } else { f64::INFINITY })
            }
            Self::Elapsed(horizon) => {
                let step = (STEPS * run.time.value() / horizon + ROUNDING_OF_STEP).floor().min(STEPS - 1.0);
                (step, if step < STEPS - 1.0 { run.time_until((step + 1.0) / STEPS * horizon) } else { f64::INFINITY })
            }
            Self::Ages(ref transitions) => {
                let (mut furthest, mut wait) = (0.0_f64, f64::INFINITY);
                let step_of =
                    |clock: &Clock, age: f64| (STEPS * age / clock.scale() + ROUNDING_OF_STEP).floor().min(STEPS - 1.0);
                for clock in transitions.iter().filter_map(|&id| run.clocks.oldest(id)) {
                    let (age, step) = (clock.age(run.time), step_of(clock, clock.age(run.time)));
                    furthest = furthest.max(step);
                    if step < STEPS - 1.0 {
                        wait = wait.min((step + 1.0) / STEPS * clock.scale() - age);
                    }
                }
                for (clock, age) in transitions.iter().filter_map(|&id| run.clocks.waiting(id)) {
                    furthest = furthest.max(step_of(clock, age));
                }
                (furthest, wait)
            }
            Self::Tails(ref transitions) => {
                let clocks = || transitions.iter().filter_map(|&id| run.clocks.oldest(id));
                let ages = || clocks().filter_map(|clock| Some((clock.law?, clock.age(run.time))));
                let hazard = ages().map(|(law, age)| law.cumulative_hazard(age)).fold(0.0, f64::max);
                let step = (hazard / HAZARD_STEP + ROUNDING_OF_STEP).floor();
                let waits = ages().map(|(law, age)| law.time_of_hazard((step + 1.0) * HAZARD_STEP) - age);
                (step, waits.filter(|&wait| wait > 0.0).fold(f64::INFINITY, f64::min))
            }
            Self::Level(fluid, height) => {
                let (level, drift) = (run.motion.levels[fluid], run.motion.drifts[fluid]);
                let step = (level / height + ROUNDING_OF_STEP).floor();
                (step, if drift > 0.0 { ((step + 1.0) * height - level) / drift } else { f64::INFINITY })
            }
        }
    }
}

pub fn gauges(wiring: &Wiring, quest: Quest, slice: &Slice) -> Vec<Gauge> {
    let (net, mut gauges) = (wiring.net, Vec::new());
    let horizon = quest.horizon(net);
    if horizon.is_normal() && matches!(quest.kind(), QueryKind::Transient { .. }) {
        gauges.push(Gauge::Horizon(horizon));
    }
    if horizon.is_normal() && quest.is_complement {
        gauges.push(Gauge::Elapsed(horizon));
    }
    let has_wide_tail = |&id: &TransitionId| {
        let Timing::General { delay, .. } = &net.transitions[id].timing else { return false };
        let law = delay.constant(&net.exprs).and_then(|delay| Law::of(&delay));
        law.is_some_and(|law| law.has_heavy_tail() && (law.spread > WIDE_SPREAD || law.support.0 > 0.0))
    };
    let tails: Vec<TransitionId> = slice.transition_ids().filter(has_wide_tail).collect();
    if !tails.is_empty() {
        gauges.push(Gauge::Tails(tails));
    }
    for fluid in (0..net.fluids.len()).filter(|&fluid| slice.fluids[fluid]) {
        gauges.extend(wiring.fluids.highest_level(net, fluid).map(|highest| Gauge::Level(fluid, highest / STEPS)));
    }
    gauges
}
