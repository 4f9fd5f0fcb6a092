//! Confidence intervals from independent samples, and tests on the batch means of parallel runs.

/// Of a sample of at least two values.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub mean: f64,
    /// The standard deviation.
    pub deviation: f64,
    pub skewness: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / count;
        // The squares of a rare event's chances would underflow.
        let scale = values.iter().map(|value| (value - mean).abs()).fold(0.0, f64::max);
        if scale == 0.0 || !mean.is_finite() {
            return Self { mean, deviation: if mean.is_finite() { 0.0 } else { f64::INFINITY }, skewness: 0.0 };
        }
        let sum_of = |power: i32| values.iter().map(|value| ((value - mean) / scale).powi(power)).sum::<f64>();
        let variance = sum_of(2) / (count - 1.0);
        Self { mean, deviation: scale * variance.sqrt(), skewness: sum_of(3) / count / variance.powf(1.5) }
    }
}

/// Student's `quantile` for the mean of so many skewed values, on the side where it is larger (Willink, 2005).
pub fn skewed_quantile(quantile: f64, skewness: f64, count: usize) -> f64 {
    /// Below this the formula cancels, and changes nothing.
    const LEAST_ADJUSTMENT: f64 = 1e-6;
    let adjustment = skewness.abs() / (6.0 * (count as f64).sqrt());
    if adjustment < LEAST_ADJUSTMENT {
        return quantile;
    }
    (1.0 - (1.0 - 6.0 * adjustment * (quantile + adjustment)).cbrt()) / (2.0 * adjustment)
}

/// The power with which the tail of these distances falls, from the largest `count` of them (Hill, 1975).
/// They are sorted from the largest.
pub fn tail_index(distances: &[f64], count: usize) -> f64 {
    count as f64 / distances[..count].iter().map(|distance| (distance / distances[count]).ln()).sum::<f64>()
}

/// How many more standard errors a 95% interval needs where the tail has this index. Below 2 there is no variance.
///
/// The mean then lies in values that are too rare to have been seen. If the sample's largest is one that comes g times
/// in so many on average, that part is √(g α (2 - α)) / (α - 1) of its standard errors, and g is below 3 with 95%.
pub fn heavy_tail_allowance(index: f64) -> f64 {
    if index >= 2.0 {
        0.0
    } else if index > 1.0 {
        (3.0 * index * (2.0 - index)).sqrt() / (index - 1.0)
    } else {
        f64::INFINITY
    }
}

/// One quantity over consecutive batches of several independent runs. Each run may have a long-run mean of its own.
pub struct BatchMeans {
    runs: Vec<Vec<f64>>,
}

/// Sums of squares within runs, which can be pooled over quantities.
#[derive(Clone, Copy, Default)]
pub struct Squares {
    of_neighbours: f64,
    about_means: f64,
}

/// A batch is still part of the warm-up if it is so many standard errors from the later half of the runs. That is
/// seldom by chance among a dozen batches, and what it misses is spread over all of them.
const WARM_STANDARD_ERRORS: f64 = 4.0;

impl BatchMeans {
    pub fn new(runs: Vec<Vec<f64>>) -> Self {
        Self { runs }
    }

    /// The first batch from which on all look like the later half (after Welch, 1983).
    pub fn warm_up(&self) -> usize {
        let half = self.runs[0].len() / 2;
        let later: Vec<f64> = self.runs.iter().map(|run| Moments::of(&run[half..]).mean).collect();
        let usual = self.deviation_within(half);
        let is_off = |&batch: &usize| {
            let off = Moments::of(&Vec::from_iter(self.runs.iter().zip(&later).map(|(run, later)| run[batch] - later)));
            // The larger deviation, so that neither a quiet batch nor one burst in one run is taken for a trend.
            off.mean.abs() > WARM_STANDARD_ERRORS * off.deviation.max(usual) / (self.runs.len() as f64).sqrt()
        };
        (0..half).rev().find(is_off).map_or(0, |batch| batch + 1)
    }

    pub fn squares(&self, first: usize) -> Squares {
        let mut squares = Squares::default();
        for run in self.runs.iter().map(|run| &run[first..]) {
            let mean = Moments::of(run).mean;
            let about_mean: f64 = run.iter().map(|value| (value - mean).powi(2)).sum();
            // Taking the run's own mean away makes independent neighbours look opposed by this much.
            squares.of_neighbours += about_mean / run.len() as f64;
            squares.of_neighbours += run.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum::<f64>();
            squares.about_means += about_mean;
        }
        squares
    }

    /// The standard deviations of a run's mean: as it is, and as its own batches would make it.
    pub fn deviations_of_runs(&self, first: usize) -> [f64; 2] {
        let means: Vec<f64> = self.runs.iter().map(|run| Moments::of(&run[first..]).mean).collect();
        [Moments::of(&means).deviation, self.deviation_within(first) / ((self.runs[0].len() - first) as f64).sqrt()]
    }

    fn deviation_within(&self, first: usize) -> f64 {
        (self.squares(first).about_means / (self.runs.len() * (self.runs[0].len() - first - 1)) as f64).sqrt()
    }
}

impl Squares {
    pub fn pooled(self, other: Self) -> Self {
        Self {
            of_neighbours: self.of_neighbours + other.of_neighbours,
            about_means: self.about_means + other.about_means,
        }
    }

    /// Between neighbouring batches, and 0 on average if they are independent. It is von Neumann's statistic (1941)
    /// without its terms for the two ends, by which one rare event in a last batch would look like a drift.
    pub fn correlation(self) -> f64 {
        if self.about_means == 0.0 { 0.0 } else { self.of_neighbours / self.about_means }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Exp1, StandardNormal};
    use rand_xoshiro::Xoshiro256PlusPlus;

    /// Autoregressive runs with unit variance that start so far from their mean.
    fn runs(correlation: f64, start: f64) -> BatchMeans {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut step = |value: &mut f64, _| {
            *value =
                correlation * *value + (1.0 - correlation.powi(2)).sqrt() * random.sample::<f64, _>(StandardNormal);
            Some(*value)
        };
        BatchMeans::new((0..32).map(|_| (0..32).scan(start, &mut step).collect()).collect())
    }

    #[test]
    fn moments_of_tiny_values_do_not_underflow() {
        let found = Moments::of(&[1e-200, 1e-200, 1e-200, 5e-200]);
        assert!((found.mean / 2e-200 - 1.0).abs() < 1e-12 && (found.deviation / 2e-200 - 1.0).abs() < 1e-12);
        assert!((found.skewness - 0.75).abs() < 1e-12);
    }

    #[test]
    fn correlation_and_warm_up_are_found() {
        assert!(runs(0.0, 0.0).squares(0).correlation().abs() < 0.1);
        assert!((runs(0.5, 0.0).squares(0).correlation() - 0.5).abs() < 0.1);
        assert_eq!(runs(0.5, 0.0).warm_up(), 0);
        // 256 halves to 1 in eight batches, and the test tells 4 / √32.
        assert!((8..=9).contains(&runs(0.5, 256.0).warm_up()));
    }

    #[test]
    fn intervals_hold_the_mean_of_skewed_and_heavy_tailed_values() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        // The squares of exponential times have the mean 2. The others are Pareto times.
        type Transform = fn(f64) -> f64;
        let laws: [(Transform, f64, f64); 3] = [
            (|time| time * time, 2.0, 9.0),
            (|time| (time / 1.5).exp(), 3.0, 1.5),
            (|time| (time / 1.2).exp(), 6.0, 1.2),
        ];
        for (law, mean, index) in laws {
            let mut holds = |_: &i32| {
                let sample = Moments::of(&Vec::from_iter((0..32).map(|_| law(random.sample(Exp1)))));
                let quantile = skewed_quantile(2.04, sample.skewness, 32) + heavy_tail_allowance(index);
                (sample.mean - mean).abs() <= quantile * sample.deviation / 32_f64.sqrt()
            };
            let held = (0..1000).filter(&mut holds).count();
            assert!((910..995).contains(&held), "{index}: {held}");
        }
    }

    #[test]
    fn the_index_of_a_power_law_is_found() {
        let distances: Vec<f64> = (0..1000).map(|rank| (f64::from(rank) + 0.5).powf(-1.0 / 1.3)).collect();
        assert!((tail_index(&distances, 32) - 1.3).abs() < 0.03);
    }
}
