//! The formulas of each form of law, before any truncation. Offsets are as in [`super::Law`].

use faer::c64;
use std::f64::consts::{PI, SQRT_2, TAU};

#[derive(Clone, Copy)]
pub enum Form {
    Uniform { low: f64, high: f64 },
    Triangular { low: f64, mode: f64, high: f64 },
    Normal { mu: f64, sigma: f64 },
    Weibull { shape: f64 },
    Lognormal { sigma: f64 },
    Gamma { shape: f64 },
    Pareto { shape: f64 },
}

/// Within this part of the centre, a time is best told by its difference from that.
const NEAR: f64 = 0.5;

pub fn offset(centre: f64, time: f64) -> f64 {
    let near = (time - centre) / centre;
    if near.abs() < NEAR { near.ln_1p() } else { (time / centre).ln() }
}

impl Form {
    /// Of the offset, within the support.
    pub fn density(self, centre: f64, offset: f64) -> f64 {
        let time = || centre * offset.exp();
        let past = |mark: f64| if offset > -NEAR { centre - mark + centre * offset.exp_m1() } else { time() - mark };
        let bell = |deviations: f64| (-deviations.powi(2) / 2.0).exp() / TAU.sqrt();
        match self {
            Self::Uniform { low, high } => time() / (high - low),
            Self::Triangular { low, mode, high } => {
                let height = if past(mode) < 0.0 { past(low) / (mode - low) } else { -past(high) / (high - mode) };
                2.0 * time() / (high - low) * if height.is_finite() { height.max(0.0) } else { 1.0 }
            }
            Self::Normal { mu, sigma } => time() / sigma * bell(past(mu) / sigma),
            Self::Weibull { shape } => shape * (shape * offset - (shape * offset).exp()).exp(),
            Self::Lognormal { sigma } => bell(offset / sigma) / sigma,
            Self::Gamma { shape } => gamma_peak(shape) * (-shape * above_tangent(offset)).exp(),
            Self::Pareto { shape } => shape * (-shape * offset).exp(),
        }
    }

    /// The chances that the delay has ended by a time within the support, and that it has not.
    pub fn tails(self, centre: f64, time: f64) -> [f64; 2] {
        let offset = offset(centre, time);
        let of_hazard = |total: f64| [-(-total).exp_m1(), (-total).exp()];
        let of_bell = |deviations: f64| [-1.0, 1.0].map(|side| libm::erfc(side * deviations / SQRT_2) / 2.0);
        match self {
            _ if time == f64::INFINITY => [1.0, 0.0],
            Self::Uniform { low, high } => [time - low, high - time].map(|part| part / (high - low)),
            Self::Triangular { low, mode, high } if time < mode || mode == high => {
                ramp_tails(time - low, mode - time, high - mode)
            }
            Self::Triangular { low, mode, high } => {
                let [left, ended] = ramp_tails(high - time, time - mode, mode - low);
                [ended, left]
            }
            Self::Normal { mu, sigma } => of_bell((time - mu) / sigma),
            Self::Weibull { shape } => of_hazard((shape * offset).exp()),
            Self::Pareto { shape } => of_hazard(shape * offset),
            Self::Lognormal { sigma } => of_bell(offset / sigma),
            Self::Gamma { shape } => gamma_tails(shape, shape * offset.exp(), self.density(centre, offset)),
        }
    }

    /// The change of the offset over which the density changes much. A light right tail narrows it.
    pub fn spread_at(self, centre: f64, offset: f64) -> f64 {
        match self {
            Self::Uniform { .. } => 1.0,
            Self::Triangular { low, high, .. } => (high - low) / high,
            Self::Normal { mu, sigma } => {
                let size = centre * offset.max(0.0).exp() / sigma;
                (size * (size + (size - mu / sigma).abs())).powf(-0.5).min(1.0)
            }
            Self::Weibull { shape } => (-shape * offset.max(0.0) / 2.0).exp() / shape,
            Self::Gamma { shape } => (-offset.max(0.0) / 2.0).exp() / shape.sqrt(),
            Self::Lognormal { sigma } => sigma,
            Self::Pareto { shape } => 1.0 / shape,
        }
    }

    /// Whether it falls more slowly than any exponential.
    pub fn has_heavy_tail(self) -> bool {
        match self {
            Self::Pareto { .. } | Self::Lognormal { .. } => true,
            Self::Weibull { shape } => shape < 1.0,
            Self::Uniform { .. } | Self::Triangular { .. } | Self::Normal { .. } | Self::Gamma { .. } => false,
        }
    }

    /// For a heavy tail, the density of the offset of M, such that M times a unit exponential time has that tail.
    ///
    /// That is the inverse Laplace transform ∮ e^u density(offset + ln u) du / (2πi u), on Talbot's contour (1979)
    /// through the saddle point, where nothing cancels.
    pub fn mixing_density(self, offset: f64) -> f64 {
        /// The contour is right for any radius, so the saddle need only be found roughly.
        const SADDLE_ROUNDS: usize = 40;
        /// These resolve the peak at the saddle until the density underflows.
        const CONTOUR_NODES: u32 = 192;
        let mut radius = 1.0 + self.spread_at(1.0, 0.0).powi(-2);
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
    fn log_density(self, offset: c64) -> [c64; 2] {
        match self {
            Self::Pareto { shape } => [shape.ln() - shape * offset, c64::new(-shape, 0.0)],
            Self::Lognormal { sigma } => {
                let slope = -offset / (sigma * sigma);
                [slope * offset / 2.0 - (sigma * TAU.sqrt()).ln(), slope]
            }
            Self::Weibull { shape } => {
                let hazard = (shape * offset).exp();
                [shape.ln() + shape * offset - hazard, shape * (1.0 - hazard)]
            }
            Self::Uniform { .. } | Self::Triangular { .. } | Self::Normal { .. } | Self::Gamma { .. } => {
                [c64::new(f64::NAN, 0.0); 2]
            }
        }
    }
}

/// The areas on both sides of a point of a triangle's base: from the distances to the near end and to the mode, and
/// from the mode to the far end.
fn ramp_tails(outer: f64, inner: f64, rest: f64) -> [f64; 2] {
    let (side, base) = (outer + inner, outer + inner + rest);
    [outer / side * outer / base, (rest + inner * (1.0 + outer / side)) / base]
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
