//! The distributions of delays, with both tails to their own relative precision.
//!
//! A time is given by its *offset*, the logarithm of its ratio to the law's centre. In that variable no density
//! overflows, and a narrow one loses no digits.

use super::Delay;
use faer::c64;
use std::f64::consts::{PI, SQRT_2, TAU};

#[derive(Clone, Copy)]
pub struct Law {
    form: Form,
    pub centre: f64,
    /// The times between which it has a density.
    pub support: (f64, f64),
    /// The change of the offset over which the density changes much near the centre.
    pub spread: f64,
}

#[derive(Clone, Copy)]
enum Form {
    Uniform,
    Weibull { shape: f64 },
    Lognormal { sigma: f64 },
    Gamma { shape: f64 },
    Pareto { shape: f64 },
}

/// A narrower law turns on digits that its arguments have lost.
const LEAST_SPREAD: f64 = 1e-6;
/// A wider one has times that underflow.
const MOST_HAZARD_SPREAD: f64 = 5.0;

impl Law {
    /// `None` for a fixed delay, and for the phase-type ones that are no gamma distribution.
    pub fn of(delay: &Delay<f64>) -> Option<Self> {
        let unbounded = |form, centre, spread| Self { form, centre, support: (0.0, f64::INFINITY), spread };
        let gamma = |shape: f64, rate: f64| unbounded(Form::Gamma { shape }, shape / rate, shape.powf(-0.5));
        Some(match *delay {
            Delay::Uniform { low, high } if low < high => {
                Self { form: Form::Uniform, centre: high, support: (low, high), spread: 1.0 }
            }
            Delay::Weibull { shape, scale } => unbounded(Form::Weibull { shape }, scale, 1.0 / shape),
            Delay::Lognormal { mu, sigma } => unbounded(Form::Lognormal { sigma }, mu.exp(), sigma),
            Delay::Pareto { shape, minimum } => {
                Self { support: (minimum, f64::INFINITY), ..unbounded(Form::Pareto { shape }, minimum, 1.0 / shape) }
            }
            Delay::Gamma { shape, rate } | Delay::Erlang { phases: shape, rate } => gamma(shape, rate),
            Delay::Exponential { rate } => gamma(1.0, rate),
            Delay::Uniform { .. }
            | Delay::Det { .. }
            | Delay::Hypoexp { .. }
            | Delay::Hyperexp { .. }
            | Delay::PhaseType { .. } => return None,
        })
    }

    /// Whether it falls more slowly than any exponential.
    pub fn has_heavy_tail(&self) -> bool {
        match self.form {
            Form::Pareto { .. } | Form::Lognormal { .. } => true,
            Form::Weibull { shape } => shape < 1.0,
            Form::Uniform | Form::Gamma { .. } => false,
        }
    }

    pub fn is_resolved(&self) -> bool {
        self.centre.is_normal() && self.spread > LEAST_SPREAD
    }

    pub fn has_usable_hazard(&self) -> bool {
        self.is_resolved() && self.spread <= MOST_HAZARD_SPREAD
    }

    /// Minus the logarithm of the chance that the delay outlasts a time.
    pub fn cumulative_hazard(&self, time: f64) -> f64 {
        let [ended, left] = self.tails(time);
        if ended < left { -(-ended).ln_1p() } else { -left.ln() }
    }

    /// The inverse of that. Where no formula gives it, Newton's method does, on the logarithms and within a bracket.
    pub fn time_of_hazard(&self, hazard: f64) -> f64 {
        /// Bisection alone would be done by then.
        const MOST_ROUNDS: usize = 100;
        /// The error after a step of this part of the spread is its square.
        const LAST_STEP: f64 = 1e-7;
        match self.form {
            Form::Uniform => return self.support.0 - (self.support.1 - self.support.0) * (-hazard).exp_m1(),
            Form::Weibull { shape } => return self.centre * hazard.powf(1.0 / shape),
            Form::Pareto { shape } => return self.centre * (hazard / shape).exp(),
            Form::Lognormal { .. } | Form::Gamma { .. } if !hazard.is_normal() => return hazard,
            Form::Lognormal { .. } | Form::Gamma { .. } => {}
        }
        let (mut low, mut high, mut offset) = (f64::NEG_INFINITY, f64::INFINITY, 0.0_f64);
        for _ in 0..MOST_ROUNDS {
            let reached = self.cumulative_hazard(self.centre * offset.exp());
            *if reached < hazard { &mut low } else { &mut high } = offset;
            let step = (hazard / reached).ln() * reached * (-reached).exp() / self.density(offset);
            if step.abs() < LAST_STEP * self.spread {
                return self.centre * (offset + step).exp();
            }
            offset = if low < offset + step && offset + step < high {
                offset + step
            } else if (high - low).is_finite() {
                low.midpoint(high)
            } else {
                offset + self.spread.max(offset.abs()).copysign(hazard - reached)
            };
        }
        self.centre * offset.exp()
    }

    pub fn offset(&self, time: f64) -> f64 {
        let near = (time - self.centre) / self.centre;
        if near.abs() < 0.5 { near.ln_1p() } else { (time / self.centre).ln() }
    }

    /// Of the offset, within the support.
    pub fn density(&self, offset: f64) -> f64 {
        match self.form {
            Form::Uniform => offset.exp() * self.centre / (self.support.1 - self.support.0),
            Form::Weibull { shape } => shape * (shape * offset - (shape * offset).exp()).exp(),
            Form::Lognormal { sigma } => (-(offset / sigma).powi(2) / 2.0).exp() / (sigma * TAU.sqrt()),
            Form::Gamma { shape } => gamma_peak(shape) * (-shape * above_tangent(offset)).exp(),
            Form::Pareto { shape } => shape * (-shape * offset).exp(),
        }
    }

    /// For a heavy tail, the density of the offset of M, such that M times a unit exponential time has that tail.
    ///
    /// That is the inverse Laplace transform ∮ e^u density(offset + ln u) du / (2πi u), on Talbot's contour (1979)
    /// through the saddle point, where nothing cancels.
    pub fn mixing_density(&self, offset: f64) -> f64 {
        /// The contour is right for any radius, so the saddle need only be found roughly.
        const SADDLE_ROUNDS: usize = 40;
        /// These resolve the peak at the saddle until the density underflows.
        const CONTOUR_NODES: u32 = 192;
        let mut radius = 1.0 + self.spread.powi(-2);
        for _ in 0..SADDLE_ROUNDS {
            let [_, slope] = self.log_density(c64::new(offset + radius.ln(), 0.0));
            radius = (1.0 - slope.re).max(1.0);
        }
        let term = |node: u32| {
            let angle = PI * (f64::from(node) + 0.5) / f64::from(CONTOUR_NODES);
            let log_point = c64::new((radius * angle / angle.sin()).ln(), angle);
            let [log_density, _] = self.log_density(log_point + offset);
            let direction = c64::new(1.0 / angle - 1.0 / angle.tan(), 1.0);
            ((log_point.exp() + log_density).exp() * direction).im
        };
        (0..CONTOUR_NODES).map(term).sum::<f64>() / f64::from(CONTOUR_NODES)
    }

    /// The logarithm of a heavy tail's density at a complex offset, and its derivative.
    fn log_density(&self, offset: c64) -> [c64; 2] {
        match self.form {
            Form::Pareto { shape } => [shape.ln() - shape * offset, c64::new(-shape, 0.0)],
            Form::Lognormal { sigma } => {
                let slope = -offset / (sigma * sigma);
                [slope * offset / 2.0 - (sigma * TAU.sqrt()).ln(), slope]
            }
            Form::Weibull { shape } => {
                let hazard = (shape * offset).exp();
                [shape.ln() + shape * offset - hazard, shape * (1.0 - hazard)]
            }
            Form::Uniform | Form::Gamma { .. } => [c64::new(f64::NAN, 0.0); 2],
        }
    }

    /// The spread at an offset, which a Weibull or gamma density's right tail narrows.
    pub fn spread_at(&self, offset: f64) -> f64 {
        match self.form {
            Form::Weibull { shape } => self.spread * (-shape * offset.max(0.0) / 2.0).exp(),
            Form::Gamma { .. } => self.spread * (-offset.max(0.0) / 2.0).exp(),
            Form::Uniform | Form::Lognormal { .. } | Form::Pareto { .. } => self.spread,
        }
    }

    /// The chances that the delay has ended by a time, and that it has not.
    pub fn tails(&self, time: f64) -> [f64; 2] {
        let (low, high) = self.support;
        if time <= low || time >= high {
            return if time <= low { [0.0, 1.0] } else { [1.0, 0.0] };
        }
        let offset = self.offset(time);
        let of_hazard = |total: f64| [-(-total).exp_m1(), (-total).exp()];
        match self.form {
            Form::Uniform => [time - low, high - time].map(|part| part / (high - low)),
            Form::Weibull { shape } => of_hazard((shape * offset).exp()),
            Form::Pareto { shape } => of_hazard(shape * offset),
            Form::Lognormal { sigma } => [-1.0, 1.0].map(|side| libm::erfc(side * offset / (sigma * SQRT_2)) / 2.0),
            Form::Gamma { shape } => gamma_tails(shape, shape * offset.exp(), self.density(offset)),
        }
    }
}

/// e^x - 1 - x, by its series where that would cancel.
fn above_tangent(x: f64) -> f64 {
    if x.abs() > 0.5 {
        x.exp_m1() - x
    } else {
        (3..20).rev().fold(1.0, |rest, order| 1.0 + rest * x / f64::from(order)) * x * x / 2.0
    }
}

/// a^a e^-a / Γ(a), by Stirling's series where the parts would overflow.
fn gamma_peak(shape: f64) -> f64 {
    /// From here on three terms of the series are right to 1e-17, and a^a would soon overflow.
    const STIRLING_FROM: f64 = 100.0;
    if shape < STIRLING_FROM {
        return shape.powf(shape) * (-shape).exp() / libm::tgamma(shape);
    }
    let square = shape.powi(-2);
    (shape / TAU).sqrt() * (-(1.0 / 12.0 - square * (1.0 / 360.0 - square / 1260.0)) / shape).exp()
}

/// The incomplete gamma function, by its series below the mode and Legendre's continued fraction above it.
/// `front` is x^a e^-x / Γ(a).
fn gamma_tails(shape: f64, x: f64, front: f64) -> [f64; 2] {
    // Both need a few times the root of the shape in terms, and are summed from the last.
    let terms = (100.0 + 10.0 * shape.sqrt()) as u32;
    if x < shape + 1.0 {
        let below = front / shape * (1..terms).rev().fold(1.0, |rest, term| 1.0 + rest * x / (shape + f64::from(term)));
        return [below, 1.0 - below];
    }
    let level = |rest: f64, term: f64| term * (shape - term) / (x - shape + 2.0 * term + 1.0 + rest);
    let above = front / (x - shape + 1.0 + (1..terms).rev().map(f64::from).fold(0.0, level));
    [1.0 - above, above]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_of_a_hazard_has_that_hazard() {
        for delay in [
            Delay::Uniform { low: 1.0, high: 3.0 },
            Delay::Weibull { shape: 0.5, scale: 1e5 },
            Delay::Pareto { shape: 2.5, minimum: 0.1 },
            Delay::Lognormal { mu: 7.0, sigma: 0.01 },
            Delay::Lognormal { mu: -3.0, sigma: 4.0 },
            Delay::Gamma { shape: 0.3, rate: 2.0 },
            Delay::Gamma { shape: 400.0, rate: 2.0 },
        ] {
            let law = Law::of(&delay).unwrap();
            for hazard in [1e-6, 0.01, 0.7, 3.0, 15.0] {
                let found = -law.tails(law.time_of_hazard(hazard))[1].ln();
                assert!((found / hazard - 1.0).abs() < 1e-8, "{delay:?}: {found}, not {hazard}");
            }
        }
    }
}
