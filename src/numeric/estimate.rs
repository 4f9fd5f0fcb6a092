//! A value with its error, and what that error rests on.

use super::Interval;

/// A solver returns its best estimate with an honest error even where it misses the precision. The caller judges.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    /// Absolute. Zero only where the value is exact, and infinite where nothing is known.
    pub error: f64,
    pub grade: Grade,
    /// Lowercase, with hyphens: "gauss-seidel". `None` where the value is read off the graph, with no solver.
    pub method: Option<&'static str>,
    /// What made the net smaller for that, and the methods of its other parts.
    pub further_methods: Vec<&'static str>,
    /// Why the precision was missed or no proof was found, in the modeller's words.
    pub shortfall: Option<String>,
}

/// From the strongest to the weakest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grade {
    /// Bounds that are proved, rounding included. They may be wider than the error.
    Proved(Interval),
    /// The error is a numerical method's estimate.
    Estimated,
    /// The error is the half-width of a 95% confidence interval.
    Statistical,
    /// No sample showed anything, so the value is 0 and the error a 95% upper bound.
    NeverSeen,
}

impl Grade {
    pub fn proved_if(bounds: Option<Interval>) -> Self {
        bounds.map_or(Self::Estimated, Self::Proved)
    }

    pub fn bounds(self) -> Option<Interval> {
        match self {
            Self::Proved(bounds) => Some(bounds),
            Self::Estimated | Self::Statistical | Self::NeverSeen => None,
        }
    }

    /// Of a result that is worked out from two others. `combine` does the same to their proved bounds.
    pub fn joined(self, other: Self, combine: impl FnOnce(Interval, Interval) -> Interval) -> Self {
        match (self, other) {
            (Self::Proved(a), Self::Proved(b)) => Self::Proved(combine(a, b)),
            (Self::NeverSeen, Self::NeverSeen | Self::Proved(_)) | (Self::Proved(_), Self::NeverSeen) => {
                Self::NeverSeen
            }
            (Self::Statistical | Self::NeverSeen, _) | (_, Self::Statistical | Self::NeverSeen) => Self::Statistical,
            (Self::Estimated, _) | (_, Self::Estimated) => Self::Estimated,
        }
    }
}

impl Estimate {
    pub fn new(value: f64, error: f64, method: &'static str) -> Self {
        // What lies below the range of a double is rounded up to its least value, and has no digits.
        let error = if value.is_subnormal() { error.max(f64::MIN_POSITIVE) } else { error };
        Self {
            value,
            error,
            grade: Grade::Estimated,
            method: Some(method),
            further_methods: Vec::new(),
            shortfall: None,
        }
    }

    /// A value that follows from the shape of the graph, with no arithmetic.
    pub fn exact(value: f64) -> Self {
        Self::bounded(value, 0.0)
    }

    /// A value that needed no solver, and whose error is proved.
    pub fn bounded(value: f64, error: f64) -> Self {
        Self {
            value,
            error,
            grade: Grade::Proved(Interval::around(value, error)),
            method: None,
            further_methods: Vec::new(),
            shortfall: None,
        }
    }

    /// A term of which only the size is known, to be added to a result.
    pub fn uncertainty(error: f64, bounds: Option<Interval>) -> Self {
        Self {
            value: 0.0,
            error,
            grade: Grade::proved_if(bounds),
            method: None,
            further_methods: Vec::new(),
            shortfall: None,
        }
    }

    /// No method gave anything.
    pub fn unknown(why: impl Into<String>) -> Self {
        Self { shortfall: Some(why.into()), ..Self::uncertainty(f64::INFINITY, None) }
    }

    /// The sum keeps the method of the first part that needed one.
    pub fn plus(&self, other: &Self) -> Self {
        if other.is_exactly_zero() {
            return self.clone();
        }
        if self.is_exactly_zero() {
            return other.clone();
        }
        let value = self.value + other.value;
        Self {
            value,
            error: or_infinite(self.error + other.error + f64::EPSILON * value.abs()),
            grade: self.grade.joined(other.grade, Interval::plus),
            method: self.method.or(other.method),
            further_methods: self.further_methods.clone(),
            shortfall: self.shortfall.clone().or_else(|| other.shortfall.clone()),
        }
    }

    pub fn times(&self, factor: f64) -> Self {
        let value = self.value * factor;
        let is_exact = factor.abs() == 1.0 || (self.error == 0.0 && [0.0, 1.0].contains(&self.value));
        let scaled_error = if self.error.is_finite() { self.error * factor.abs() } else { self.error };
        Self {
            value,
            error: or_infinite(scaled_error + if is_exact { 0.0 } else { f64::EPSILON * value.abs() }),
            grade: self.grade.joined(Grade::Proved(Interval::point(factor)), Interval::times),
            ..self.clone()
        }
    }

    pub fn also_by(mut self, methods: impl IntoIterator<Item = &'static str>) -> Self {
        self.further_methods.extend(methods);
        self
    }

    /// The product of two that are independent.
    pub fn multiplied_by(&self, other: &Self) -> Self {
        let value = self.value * other.value;
        let range = Interval::around(self.value, self.error).times(Interval::around(other.value, other.error));
        Self {
            value,
            error: or_infinite(range.radius_about(value)),
            grade: self.grade.joined(other.grade, Interval::times),
            shortfall: self.shortfall.clone().or_else(|| other.shortfall.clone()),
            ..self.clone()
        }
    }

    pub fn relative_error(&self) -> f64 {
        if self.error == 0.0 { 0.0 } else { self.error / self.value.abs() }
    }

    pub fn meets(&self, precision: f64) -> bool {
        self.error.is_finite() && self.error <= precision * self.value.abs()
    }

    fn is_exactly_zero(&self) -> bool {
        self.value == 0.0 && self.error == 0.0
    }
}

/// An infinite error times 0 is not a number, which `max` and comparisons would pass over.
fn or_infinite(error: f64) -> f64 {
    if error.is_nan() { f64::INFINITY } else { error }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_has_the_grade_of_its_weaker_part() {
        let (proved, estimated) = (Estimate::bounded(1.0, 0.25), Estimate::new(2.0, 0.5, "sweeps"));
        let bounds = proved.plus(&proved.times(-3.0)).grade.bounds().unwrap();
        assert!(bounds.low <= -3.0 && -1.0 <= bounds.high && bounds.high - bounds.low < 2.0 + 1e-14);
        let mixed = proved.plus(&estimated);
        assert_eq!((mixed.grade, mixed.method), (Grade::Estimated, Some("sweeps")));
        assert!(mixed.error > 0.75);
        assert_eq!(Estimate { grade: Grade::NeverSeen, ..proved }.plus(&estimated).grade, Grade::Statistical);
    }

    #[test]
    fn nothing_known_stays_unknown() {
        assert!(!Estimate::unknown("why").times(0.0).plus(&Estimate::exact(1.0)).meets(0.5));
    }
}
