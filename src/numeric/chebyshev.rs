//! Polynomials of a low degree on [-1, 1], as sums of Chebyshev polynomials.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

/// The most coefficients, and the number of points at which a polynomial is evaluated at once.
pub const TERMS: usize = 12;

pub type Points = [f64; TERMS];

#[derive(Clone, Copy, Default)]
pub struct Chebyshev(pub [f64; TERMS]);

/// Finds the polynomial through values at fixed nodes.
pub struct Interpolation {
    pub nodes: Vec<f64>,
    /// For each node, the polynomial that is 1 there and 0 at the others.
    cardinals: Vec<Chebyshev>,
}

impl Chebyshev {
    pub fn constant(value: f64) -> Self {
        Self(std::array::from_fn(|degree| if degree == 0 { value } else { 0.0 }))
    }

    pub fn at(&self, x: f64) -> f64 {
        self.at_each(&[x])[0]
    }

    /// By Clenshaw's recurrence (1955).
    #[inline(always)]
    pub fn at_each<const N: usize>(&self, points: &[f64; N]) -> [f64; N] {
        let (mut last, mut before) = ([0.0; N], [0.0; N]);
        for coefficient in self.0[1..].iter().rev() {
            (last, before) = (std::array::from_fn(|i| 2.0 * points[i] * last[i] + (coefficient - before[i])), last);
        }
        std::array::from_fn(|i| points[i] * last[i] + (self.0[0] - before[i]))
    }

    #[inline(always)]
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += factor * other);
    }

    /// At 1.
    pub fn last_slope(&self) -> f64 {
        self.0.iter().enumerate().map(|(degree, coefficient)| (degree * degree) as f64 * coefficient).sum()
    }

    /// About the least size of its values, from both ends and points between.
    pub fn least(&self) -> f64 {
        let points: Points = std::array::from_fn(|point| 2.0 * point as f64 / (TERMS - 1) as f64 - 1.0);
        self.at_each(&points).into_iter().map(f64::abs).fold(f64::INFINITY, f64::min)
    }

    /// A bound on its values.
    pub fn size(&self) -> f64 {
        self.0.iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// For each Chebyshev polynomial, the weighted sum of its values at the points.
    #[inline(always)]
    pub fn moments(points: &Points, weights: &Points) -> Points {
        let (mut before, mut last): (Points, Points) = (std::array::from_fn(|i| weights[i] * points[i]), *weights);
        std::array::from_fn(|_| {
            let moment = last.iter().sum();
            (before, last) = (last, std::array::from_fn(|i| 2.0 * points[i] * last[i] - before[i]));
            moment
        })
    }
}

impl Interpolation {
    /// Between two and [`TERMS`] different nodes.
    pub fn new(nodes: Vec<f64>) -> Self {
        let count = nodes.len();
        let values = Mat::from_fn(count, count, |node, degree| {
            Chebyshev(std::array::from_fn(|other| f64::from(other == degree))).at(nodes[node])
        });
        let inverse = values.partial_piv_lu().inverse();
        let cardinal =
            |node| Chebyshev(std::array::from_fn(|degree| if degree < count { inverse[(degree, node)] } else { 0.0 }));
        Self { cardinals: (0..count).map(cardinal).collect(), nodes }
    }

    /// A constant is met exactly, so that rounding does not make a mass drift.
    pub fn through(&self, values: impl IntoIterator<Item = f64>) -> Chebyshev {
        let mut values = values.into_iter();
        let first = values.next().unwrap_or(0.0);
        let mut polynomial = Chebyshev::constant(first);
        values.zip(&self.cardinals[1..]).for_each(|(value, cardinal)| polynomial.add(value - first, cardinal));
        polynomial
    }

    /// An estimate of how far a smooth function is from its interpolant: the last two terms, since one may vanish, and
    /// the rounding of its values.
    pub fn error(&self, polynomial: &Chebyshev) -> f64 {
        const ROUNDINGS: f64 = 2.0;
        let last_terms: f64 = polynomial.0[self.nodes.len() - 2..].iter().map(|coefficient| coefficient.abs()).sum();
        last_terms + ROUNDINGS * f64::EPSILON * polynomial.size()
    }
}
