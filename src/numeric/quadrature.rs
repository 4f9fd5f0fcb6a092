//! Gauss-Legendre rules. That of n nodes is exact for polynomials below degree 2n.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The nodes and weights on [-1, 1], by Newton's method on the Legendre polynomial.
pub fn gauss_rule<const N: usize>() -> [(f64, f64); N] {
    /// The first guess has two digits, and each round doubles them.
    const ROUNDS: usize = 6;
    let value_and_slope = |x: f64| {
        let next = |(before, last): (f64, f64), n: f64| (last, ((2.0 * n - 1.0) * x * last - (n - 1.0) * before) / n);
        let (before, last) = (1..=N).map(|n| n as f64).fold((0.0, 1.0), next);
        (last, N as f64 * (before - x * last) / ((1.0 - x) * (1.0 + x)))
    };
    std::array::from_fn(|index| {
        let mut x = -(PI * (index as f64 + 0.75) / (N as f64 + 0.5)).cos();
        for _ in 0..ROUNDS {
            let (value, slope) = value_and_slope(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x) * (1.0 + x) * value_and_slope(x).1.powi(2)))
    })
}

/// The eight nodes and weights of a panel.
pub fn gauss_legendre(from: f64, width: f64) -> impl Iterator<Item = (f64, f64)> {
    static RULE: LazyLock<[(f64, f64); 8]> = LazyLock::new(gauss_rule);
    RULE.iter().map(move |(node, weight)| (from + (1.0 + node) / 2.0 * width, weight / 2.0 * width))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_is_exact_up_to_its_degree() {
        for power in 0..16 {
            let integral: f64 = gauss_legendre(0.0, 1.0).map(|(x, weight)| weight * x.powi(power)).sum();
            assert!((integral * f64::from(power + 1) - 1.0).abs() < 4e-15, "{power}: {integral}");
        }
    }
}
