//! What the numbers with more digits than a double have in common, so that a computation is written once for both.

/// An operation with no value gives NaN or an infinity, as it does on doubles.
pub trait Arithmetic: Clone {
    fn from_int(int: i64) -> Self;

    /// The number that the bits of a double stand for.
    fn from_double(double: f64) -> Self;

    /// The ways to choose `k` of `n`, which is at least 0.
    fn binomial(n: i64, k: i64) -> Self;

    /// The nearest double.
    fn rounded(&self) -> f64;

    fn plus(&self, other: &Self) -> Self;

    fn negated(&self) -> Self;

    fn times(&self, other: &Self) -> Self;

    fn divided_by(&self, other: &Self) -> Self;

    fn power(&self, exponent: &Self) -> Self;

    fn exp(&self) -> Self;

    fn ln(&self) -> Self;

    fn sqrt(&self) -> Self;

    fn max(&self, other: &Self) -> Self;

    fn minus(&self, other: &Self) -> Self {
        self.plus(&other.negated())
    }

    fn min(&self, other: &Self) -> Self {
        self.negated().max(&other.negated()).negated()
    }

    fn abs(&self) -> Self {
        self.max(&self.negated())
    }
}

/// By repeated squaring.
pub fn whole_power<A: Arithmetic>(base: &A, exponent: i64) -> A {
    let Some(highest_bit) = exponent.unsigned_abs().checked_ilog2() else { return A::from_int(1) };
    let mut power = base.clone();
    for bit in (0..highest_bit).rev() {
        power = power.times(&power);
        if exponent.unsigned_abs() >> bit & 1 == 1 {
            power = power.times(base);
        }
    }
    if exponent < 0 { A::from_int(1).divided_by(&power) } else { power }
}
