//! The distributions of delays that have a density, with both tails to their own relative precision.
//!
//! A time is given by its *offset*, the logarithm of its ratio to the law's centre. In that variable no density
//! overflows, and a narrow one loses no digits.

use super::Delay;
use super::densities::{Form, offset};
use crate::numeric::gauss_legendre;
use crate::numeric::underflow::LEAST_PRECISE;

#[derive(Clone, Copy)]
pub struct Law {
    form: Form,
    pub centre: f64,
    /// The times between which it has a density.
    pub support: (f64, f64),
    /// The change of the offset over which the density changes much near the centre.
    pub spread: f64,
    /// Where it is truncated, the chance that the form gives to the support.
    kept: Option<f64>,
}

/// A narrower law turns on digits that its arguments have lost.
const LEAST_SPREAD: f64 = 1e-6;
/// A wider one has times that underflow.
const MOST_HAZARD_SPREAD: f64 = 5.0;
/// A panel of a quadrature spans this part of the density's spread, and at most half a unit of the offset.
const PANEL_SPREAD: f64 = 0.25;
const WIDEST_PANEL: f64 = 0.5;

impl Law {
    /// `None` for fixed times, and for the phase-type delays that are no gamma distribution.
    pub fn of(delay: &Delay<f64>) -> Option<Self> {
        let new = |form: Form, centre, support| Self {
            form,
            centre,
            support,
            spread: form.spread_at(centre, 0.0),
            kept: None,
        };
        let unbounded = |form, centre| new(form, centre, (0.0, f64::INFINITY));
        let gamma = |shape: f64, rate: f64| unbounded(Form::Gamma { shape }, shape / rate);
        Some(match *delay {
            Delay::Uniform { low, high } if low < high => new(Form::Uniform { low, high }, high, (low, high)),
            Delay::Triangular { low, mode, high } if low < high => {
                new(Form::Triangular { low, mode, high }, high, (low, high))
            }
            Delay::Normal { mu, sigma } => {
                let centre = if mu < -sigma { sigma * sigma / -mu } else { mu.max(sigma) };
                let law = unbounded(Form::Normal { mu, sigma }, centre);
                Self { kept: Some(Some(law.form.tails(centre, 0.0)[1]).filter(|&kept| kept > LEAST_PRECISE)?), ..law }
            }
            Delay::Weibull { shape, scale } => unbounded(Form::Weibull { shape }, scale),
            Delay::Lognormal { mu, sigma } => unbounded(Form::Lognormal { sigma }, mu.exp()),
            Delay::Pareto { shape, minimum } => new(Form::Pareto { shape }, minimum, (minimum, f64::INFINITY)),
            Delay::Gamma { shape, rate } | Delay::Erlang { phases: shape, rate } => gamma(shape, rate),
            Delay::Exponential { rate } => gamma(1.0, rate),
            Delay::Truncated { ref whole, low, high } => Self::of(whole)?.given(low, high)?.1,
            Delay::Uniform { .. }
            | Delay::Triangular { .. }
            | Delay::Det { .. }
            | Delay::Discrete { .. }
            | Delay::Hypoexp { .. }
            | Delay::Hyperexp { .. }
            | Delay::PhaseType { .. } => return None,
        })
    }

    /// The chance that it lies between two times, and its law given that it does. `None` if that chance underflows.
    pub fn given(self, low: f64, high: f64) -> Option<(f64, Self)> {
        let support = (low.max(self.support.0), high.min(self.support.1));
        if support == self.support {
            return Some((1.0, self));
        }
        let kept = (support.0 < support.1).then(|| self.between(support.0, support.1));
        let kept = kept.filter(|&kept| kept > LEAST_PRECISE)?;
        let spread = self.spread.min(offset(support.0, support.1));
        Some((kept / self.kept.unwrap_or(1.0), Self { support, spread, kept: Some(kept), ..self }))
    }

    /// Whether it falls more slowly than any exponential, as far as it goes.
    pub fn has_heavy_tail(&self) -> bool {
        self.form.has_heavy_tail()
    }

    /// The centre, or the nearest time that it can take.
    pub fn usual_time(&self) -> f64 {
        self.centre.clamp(self.support.0, self.support.1)
    }

    /// The times at which its density jumps or has a kink.
    pub fn marks(&self) -> [f64; 3] {
        let (low, high) = self.support;
        [low, if let Form::Triangular { mode, .. } = self.form { mode.clamp(low, high) } else { low }, high]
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
        /// Likewise after one that mends this part of the hazard.
        const LAST_MISS: f64 = 1e-5;
        let (first, last) = self.support;
        match (self.form, self.kept) {
            (Form::Uniform { .. }, _) => return first - (last - first) * (-hazard).exp_m1(),
            (Form::Weibull { shape }, None) => return self.centre * hazard.powf(1.0 / shape),
            (Form::Pareto { shape }, None) => return self.centre * (hazard / shape).exp(),
            _ if !hazard.is_normal() => return if hazard > 1.0 { last } else { first },
            (
                Form::Triangular { .. }
                | Form::Normal { .. }
                | Form::Weibull { .. }
                | Form::Lognormal { .. }
                | Form::Gamma { .. }
                | Form::Pareto { .. },
                _,
            ) => {}
        }
        let time = |offset: f64| (self.centre * offset.exp()).clamp(first, last);
        let (mut low, mut high, mut offset) = (self.offset(first), self.offset(last), self.offset(self.usual_time()));
        for _ in 0..MOST_ROUNDS {
            let reached = self.cumulative_hazard(time(offset));
            *if reached < hazard { &mut low } else { &mut high } = offset;
            let step = (hazard / reached).ln() * reached * (-reached).exp() / self.density(offset);
            // Next to an end of the support the steps are short, however far off the hazard is.
            let is_near = (hazard / reached).ln().abs() < LAST_MISS || time(offset + step) == time(offset);
            if step.abs() < LAST_STEP * self.spread && is_near {
                return time(offset + step);
            }
            offset = if low < offset + step && offset + step < high {
                offset + step
            } else if (high - low).is_finite() {
                low.midpoint(high)
            } else {
                offset + self.spread.max(offset.abs()).copysign(hazard - reached)
            };
        }
        time(offset)
    }

    pub fn offset(&self, time: f64) -> f64 {
        offset(self.centre, time)
    }

    /// Of the offset, within the support.
    pub fn density(&self, offset: f64) -> f64 {
        self.form.density(self.centre, offset) / self.kept.unwrap_or(1.0)
    }

    /// See [`Form::mixing_density`].
    pub fn mixing_density(&self, offset: f64) -> f64 {
        self.form.mixing_density(offset) / self.kept.unwrap_or(1.0)
    }

    /// The width of a panel at an offset, on which eight nodes resolve the density.
    pub fn panel_at(&self, offset: f64) -> f64 {
        (PANEL_SPREAD * self.form.spread_at(self.centre, offset)).min(WIDEST_PANEL)
    }

    /// The chances that the delay has ended by a time, and that it has not.
    pub fn tails(&self, time: f64) -> [f64; 2] {
        let (low, high) = self.support;
        match self.kept {
            _ if time <= low => [0.0, 1.0],
            _ if time >= high => [1.0, 0.0],
            Some(kept) => [self.between(low, time) / kept, self.between(time, high) / kept],
            None => self.form.tails(self.centre, time),
        }
    }

    pub fn mean(&self) -> f64 {
        match self.form {
            Form::Pareto { shape } if self.support.1.is_infinite() => shape * self.support.0 / (shape - 1.0).max(0.0),
            Form::Uniform { .. }
            | Form::Triangular { .. }
            | Form::Normal { .. }
            | Form::Weibull { .. }
            | Form::Lognormal { .. }
            | Form::Gamma { .. }
            | Form::Pareto { .. } => self.mean_by_quadrature(),
        }
    }

    /// Works outwards from the usual time. What is summed has one peak, so it ends once a panel adds nothing.
    fn mean_by_quadrature(&self) -> f64 {
        /// A truncation may leave only a steep tail.
        const FINENESS: f64 = 4.0;
        const NEGLIGIBLE: f64 = 1e-20;
        let ([first, kink, last], mut total) = (self.marks().map(|mark| self.offset(mark)), 0.0);
        for (end, side) in [(last, 1.0), (first, -1.0)] {
            let mut from = self.offset(self.usual_time());
            while from != end {
                let stop = if side * (kink - from) > 0.0 { kink } else { end };
                let reach = from + side * self.panel_at(from) / FINENESS;
                let to = if side * (stop - reach) > 0.0 { reach } else { stop };
                let nodes = gauss_legendre(from.min(to), (to - from).abs());
                let added: f64 = nodes.map(|(offset, weight)| weight * self.density(offset) * offset.exp()).sum();
                total += added;
                from = if added > NEGLIGIBLE * total || to == kink { to } else { end };
            }
        }
        self.centre * total
    }

    /// The chance that the form gives to a stretch of the support.
    fn between(&self, from: f64, to: f64) -> f64 {
        /// A difference of tails that is less than this part of them has lost digits.
        const CANCELLED: f64 = 0.25;
        let kink = self.marks()[1];
        if from < kink && kink < to {
            return self.between(from, kink) + self.between(kink, to);
        }
        let [[ended, left], [ended_then, left_then]] = [from, to].map(|time| self.form.tails(self.centre, time));
        let (larger, smaller) = if ended_then < left { (ended_then, ended) } else { (left, left_then) };
        let resolved = match self.form {
            Form::Uniform { .. } | Form::Triangular { .. } => f64::INFINITY,
            Form::Normal { sigma, .. } => sigma,
            Form::Weibull { .. } | Form::Lognormal { .. } | Form::Gamma { .. } | Form::Pareto { .. } => {
                from * self.panel_at(self.offset(from))
            }
        };
        if larger - smaller >= CANCELLED * larger || to - from > resolved {
            return larger - smaller;
        }
        let density = |time: f64| self.form.density(self.centre, self.offset(time)) / time;
        gauss_legendre(from, to - from).map(|(time, weight)| weight * density(time)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn truncated(whole: Delay<f64>, low: f64, high: f64) -> Delay<f64> {
        Delay::Truncated { whole: whole.into(), low, high }
    }

    #[test]
    fn a_truncated_law_keeps_its_digits_in_narrow_and_far_windows() {
        for (low, width) in [(0.0, 1e-9_f64), (1.0, 2_f64.powi(-30)), (500.0, 2.0), (0.25, 1024.0)] {
            let law = Law::of(&truncated(Delay::Exponential { rate: 1.0 }, low, low + width)).unwrap();
            let ended = (-width / 4.0).exp_m1() / (-width).exp_m1();
            assert!((law.tails(low + width / 4.0)[0] / ended - 1.0).abs() < 1e-12, "{low} {width}");
            let mean =
                low + if width < 1e-8 { width / 2.0 * (1.0 - width / 6.0) } else { 1.0 - width / width.exp_m1() };
            assert!((law.mean() / mean - 1.0).abs() < 1e-12, "{low} {width}: {}", law.mean());
        }
    }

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
            Delay::Triangular { low: 0.0, mode: 0.0, high: 2.0 },
            Delay::Triangular { low: 1.0, mode: 2.0, high: 6.0 },
            Delay::Normal { mu: 100.0, sigma: 1.0 },
            Delay::Normal { mu: -20.0, sigma: 2.0 },
            truncated(Delay::Exponential { rate: 1.0 }, 300.0, f64::INFINITY),
            truncated(Delay::Weibull { shape: 3.0, scale: 100.0 }, 0.0, 1.0),
            truncated(Delay::Pareto { shape: 0.5, minimum: 1.0 }, 2.0, 1e3),
        ] {
            let law = Law::of(&delay).unwrap();
            for hazard in [1e-6, 0.01, 0.7, 3.0, 15.0] {
                let found = -law.tails(law.time_of_hazard(hazard))[1].ln();
                assert!((found / hazard - 1.0).abs() < 1e-8 + 1e-12 / hazard, "{delay:?}: {found}, not {hazard}");
            }
        }
    }
}
