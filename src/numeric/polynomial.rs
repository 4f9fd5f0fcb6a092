//! Polynomials with exact coefficients, so that whether a term is 0 is never left to rounding.

use super::{Arithmetic, Precise};

/// From the constant term up, with no leading zero.
#[derive(Clone, Debug)]
pub struct Polynomial(Vec<Precise>);

impl Polynomial {
    pub fn constant(value: Precise) -> Self {
        Self(vec![value])
    }

    pub fn whole(value: i64) -> Self {
        Self::constant(Precise::from_int(value))
    }

    pub fn variable() -> Self {
        Self(vec![Precise::from_int(0), Precise::from_int(1)])
    }

    pub fn coefficients(&self) -> &[Precise] {
        &self.0
    }

    pub fn degree(&self) -> usize {
        self.0.len() - 1
    }

    pub fn as_constant(&self) -> Option<&Precise> {
        (self.degree() == 0).then(|| &self.0[0])
    }

    pub fn plus(&self, other: &Self) -> Self {
        let (longer, shorter) = if self.degree() >= other.degree() { (self, other) } else { (other, self) };
        let mut sum = longer.0.clone();
        sum.iter_mut().zip(&shorter.0).for_each(|(term, other)| *term = term.plus(other));
        Self::trimmed(sum)
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = vec![Precise::from_int(0); self.0.len() + other.degree()];
        for (i, a) in self.0.iter().enumerate() {
            other.0.iter().enumerate().for_each(|(j, b)| product[i + j] = product[i + j].plus(&a.times(b)));
        }
        Self::trimmed(product)
    }

    pub fn negated(&self) -> Self {
        Self(self.0.iter().map(Precise::negated).collect())
    }

    /// Its sign for all large arguments, and from where it has that (Fujiwara, 1916). `None` if it has none.
    pub fn final_sign(&self) -> Option<(i64, f64)> {
        let (leading, lower) = self.0.split_last()?;
        let sign = |term: &Precise| term.compare(&Precise::from_int(0)).map(|order| order as i64);
        if self.0[0].rounded().is_infinite() && matches!(self.0[0], Precise::Special(_)) {
            return Some((sign(&self.0[0])?, 0.0));
        }
        let root = |(power, term): (usize, &Precise)| {
            term.divided_by(leading).abs().rounded().powf(1.0 / (self.degree() - power) as f64)
        };
        let factor = if self.degree() == 1 { 1.0 } else { 2.0 };
        let beyond = lower.iter().enumerate().map(root).fold(0.0, |most, root| f64::max(most, 2.0 + factor * root));
        self.0.iter().all(|term| !term.rounded().is_nan()).then_some((sign(leading)?, beyond))
    }

    fn trimmed(mut coefficients: Vec<Precise>) -> Self {
        coefficients.truncate(coefficients.iter().rposition(|term| !term.is_zero()).unwrap_or(0) + 1);
        Self(coefficients)
    }
}
