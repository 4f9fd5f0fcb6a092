//! What the batches of long runs tell of a ratio.
//!
//! The first batches are dropped as the warm-up, and the others are tested for independence. The interval comes from
//! the spread of the lanes, which are independent whatever the batches are.
//!
//! A passage to a rare target is such a ratio too. Once the start is forgotten, runs end at a steady rate, and each
//! that is still going will earn the score for each end (Keilson, 1979).

use super::evidence::{Doubt, Evidence, Need};
use super::lane::{LANES, QUANTILE};
use super::sampler::Gain;
use super::settling::{LEAST_WARM_UP, MOST_WARM_UP};
use crate::net::{PlaceId, TransitionId};
use crate::numeric::statistics::{BatchMeans, Moments};

pub struct Batches {
    /// For each lane and batch, the gain of all the lane's runs.
    pub lanes: Vec<Vec<Gain>>,
    pub runs_each: usize,
    /// The mean length of a batch, and that of a stretch that counts as independent.
    pub length: f64,
    pub unit: f64,
    pub is_passage: bool,
    /// The batches that the marking takes to settle, or what has not.
    pub of_places: Result<usize, Option<PlaceId>>,
    /// With the time that it takes to turn over. The period is that of the slowest regular one.
    pub slowest_clock: Option<(TransitionId, f64)>,
    pub longest_period: f64,
}

/// With this correlation a batch spans some four times the time in which the net forgets. Chance gives 0.05.
const MOST_CORRELATION: f64 = 0.2;
/// What counts of a run spans so many lives of each clock.
const LEAST_TURNOVERS: f64 = 16.0;
/// Runs differ for good if their means spread so many times as far as their batches explain. Chance gives 1.4.
const UNLIKE: f64 = 1.8;
/// A cycle is taken to span at most so many lives of its slowest regular clock.
const LIVES_PER_CYCLE: f64 = 2.0;
/// More runs are made, and not longer ones, if the ends in the warm-up make this part of the spread.
const NOTABLE_SPREAD: f64 = 0.5;
/// Batches that differ by less than this part of their mean differ by rounding.
const ROUNDING: f64 = 1e-11;

impl Batches {
    pub fn evidence(&self) -> Evidence {
        let count = self.lanes[0].len();
        let later = total(self.lanes.iter().flat_map(|lane| &lane[count / 2..]));
        if later.base == 0.0 {
            return Evidence { need: Need::LongerRuns, ..Evidence::none() };
        }
        if later.score.is_infinite() {
            return Evidence { value: later.score, doubt: None, ..Evidence::none() };
        }
        let (distances, scale) = self.residuals(later.ratio());
        let means = BatchMeans::new(distances.clone());
        let warm_up = self.warm_up(&means);
        let [between, within] = means.deviations_of_runs(warm_up);
        let is_unlike = between > UNLIKE * within;

        let sums: Vec<[Gain; 2]> = self.lanes.iter().map(|lane| [total(&lane[warm_up..]), total(lane)]).collect();
        let [counted, all] = [0, 1].map(|part| total(sums.iter().map(|sums| &sums[part])));
        let others = |whole: Gain, own: Gain| whole.plus(own.times(-1.0));
        let partial =
            Vec::from_iter(sums.iter().map(|own| self.value(others(counted, own[0]), others(all, own[1]), LANES - 1)));
        let of_start = Vec::from_iter(sums.iter().map(|own| self.value(counted, others(all, own[1]), LANES - 1)));
        let spread = Moments::of(&partial).deviation;

        // What is left of a period at the edges of the runs, which their different lengths spread out.
        let of_period = (LIVES_PER_CYCLE * self.longest_period / (warm_up as f64 * self.length)).powi(2).min(1.0);
        let mut bias = of_period * scale * between.min(within) * (self.runs_each as f64).sqrt();
        if self.has_settled() && is_unlike {
            bias += (counted.ratio() - later.ratio()).abs();
        }
        let doubt = self.doubt(&means, warm_up, is_unlike);
        let need = if doubt.is_some() || (is_unlike && bias > QUANTILE * spread * (LANES as f64).sqrt()) {
            Need::LongerRuns
        } else if is_unlike || (self.is_passage && Moments::of(&of_start).deviation > NOTABLE_SPREAD * spread) {
            Need::MoreRuns
        } else {
            Need::Either
        };
        let cell = |distance: &f64| later.ratio() + scale * distance;
        Evidence {
            value: self.value(counted, all, LANES),
            partial,
            cells: distances.iter().flat_map(|lane| lane[warm_up..].iter().map(cell)).collect(),
            trials: (LANES * self.runs_each * (count - warm_up)) as f64 * self.length / self.unit,
            bias,
            has_spent_place: false,
            doubt,
            need,
        }
    }

    /// Further runs are made only once the first have settled. They show ever slighter drifts, which count as bias.
    fn has_settled(&self) -> bool {
        self.runs_each > 1
    }

    fn warm_up(&self, means: &BatchMeans) -> usize {
        let count = self.lanes[0].len();
        let warm_up = means.warm_up().max(self.of_places.unwrap_or(0)).max(count / LEAST_WARM_UP);
        if self.has_settled() { warm_up.min(count / MOST_WARM_UP - 1) } else { warm_up }
    }

    fn doubt(&self, means: &BatchMeans, warm_up: usize, is_unlike: bool) -> Option<Doubt> {
        let count = self.lanes[0].len();
        if let Some((id, life)) = self.slowest_clock
            && LEAST_TURNOVERS * life > (count - warm_up) as f64 * self.length
        {
            return Some(Doubt::SlowClock(id));
        }
        if let Err(place) = self.of_places {
            return Some(Doubt::Unsettled(place));
        }
        let is_drifting = warm_up >= count / MOST_WARM_UP || means.squares(warm_up).correlation() > MOST_CORRELATION;
        if is_drifting && !self.has_settled() {
            return Some(Doubt::Unsettled(None));
        }
        (is_unlike && self.is_passage).then_some(Doubt::UnlikeRuns)
    }

    /// From the sums of some lanes: over the batches that count, and over all.
    fn value(&self, counted: Gain, all: Gain, lanes: usize) -> f64 {
        if !self.is_passage {
            return counted.ratio();
        }
        let runs = (lanes * self.runs_each) as f64;
        (all.score + (runs - all.base) * counted.ratio()) / runs
    }

    /// How far each batch is from a ratio, in units of the largest distance, and that unit.
    fn residuals(&self, ratio: f64) -> (Vec<Vec<f64>>, f64) {
        let mean_base = total(self.lanes.iter().flatten()).base / (LANES * self.lanes[0].len()) as f64;
        let distance = |gain: &Gain| {
            let distance = (gain.score - ratio * gain.base) / mean_base;
            if distance.abs() > ROUNDING * ratio.abs() { distance } else { 0.0 }
        };
        let unit = self.lanes.iter().flatten().map(|gain| distance(gain).abs()).fold(f64::MIN_POSITIVE, f64::max);
        (self.lanes.iter().map(|lane| lane.iter().map(|gain| distance(gain) / unit).collect()).collect(), unit)
    }
}

fn total<'a>(gains: impl IntoIterator<Item = &'a Gain>) -> Gain {
    gains.into_iter().fold(Gain::default(), |total, gain| total.plus(*gain))
}
