//! The exponential over a short step, as a series in one real resolvent (Nørsett, 1978).
//!
//! With B = x / (x - z), exp(z) = B Σ L_j(x) (1 - B)^j, where the L_j are Laguerre's polynomials. B is the map for an
//! exponential time, so a stiff chain gives it without a subtraction.

/// With this x and so many terms the series lets no mode grow, leaves under 6% of a fast one, and is right to 1e-13 for |z|
/// up to 1.
pub const POLE: f64 = 6.0;
pub const TERMS: usize = 17;
/// The error of a step is below so many times its last term.
pub const TAIL_FACTOR: f64 = 4.0;

/// For each term, its coefficients in the exponential over a part of a step and in the integral of that, in steps.
pub fn coefficients(part: f64) -> [[f64; 2]; TERMS] {
    let x = POLE * part;
    let mut laguerre = [0.0; TERMS + 1];
    (laguerre[0], laguerre[1]) = (1.0, 1.0 - x);
    for degree in 1..TERMS - 1 {
        let j = degree as f64;
        laguerre[degree + 1] = ((2.0 * j + 1.0 - x) * laguerre[degree] - j * laguerre[degree - 1]) / (j + 1.0);
    }
    std::array::from_fn(|degree| [laguerre[degree], (laguerre[degree] - laguerre[degree + 1]) / POLE])
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::c64;

    fn series(z: c64, part: f64) -> [c64; 2] {
        let phase = POLE / (POLE - z);
        [0, 1].map(|which| {
            (0..).zip(coefficients(part)).map(|(j, pair)| phase * (1.0 - phase).powi(j) * pair[which]).sum()
        })
    }

    #[test]
    fn it_is_the_exponential_near_zero_and_lets_nothing_grow() {
        for z in [c64::new(0.0, 1.0), c64::new(-1.0, 0.0), c64::new(-0.3, 0.7)] {
            for part in [0.1, 1.0] {
                let ([power, integral], exact) = (series(z, part), (z * part).exp());
                assert!((power - exact).norm() < 3e-13 && (integral - (exact - 1.0) / z).norm() < 3e-13, "{z} {part}");
            }
        }
        for size in (0..1000).map(|step| 1.02_f64.powi(step)) {
            assert!(series(c64::new(0.0, size), 1.0)[0].norm() < 1.0 + 1e-4, "{size}");
            assert!(series(c64::new(-3.0 * size, 0.0), 1.0)[0].norm() < 0.06, "{size}");
        }
    }
}
