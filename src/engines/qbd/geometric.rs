//! The matrices of the matrix-geometric solution (Neuts, 1981), by logarithmic reduction (Latouche and Ramaswami,
//! 1993).

use super::levels::Levels;
use crate::numeric::underflow::FLUSHED;
use faer::Mat;

/// Each doubling of the levels squares what is left, so these reach any load that doubles can tell from 1.
const MOST_DOUBLINGS: usize = 80;

pub struct MatrixGeometric {
    /// G: from each phase, the chance of each phase in which the block below is first entered.
    pub returns: Mat<f64>,
    /// How many times the errors of the rates grow as the load nears 1. Infinite if a sum has not converged.
    pub magnification: f64,
    /// The time in each phase of a block until the one below is entered.
    stay: Mat<f64>,
    /// R, and the sum of its powers.
    ratio: Mat<f64>,
    powers: Mat<f64>,
}

impl MatrixGeometric {
    pub fn of(levels: &Levels) -> Self {
        let size = levels.phases.len();
        let [down, within, up] = [-1, 0, 1].map(|blocks| {
            let mut rates = Mat::<f64>::zeros(size, size);
            for (from, moves) in levels.phase_moves.iter().enumerate() {
                moves.iter().filter(|entry| entry.0 == blocks).for_each(|entry| rates[(from, entry.1)] += entry.2);
            }
            rates
        });
        let returns = first_returns(&down, &within, &up);
        let stay = sojourn(&(&within + &up * &returns), &down);
        let ratio = &up * &stay;
        let (mut powers, mut next) = (Mat::<f64>::identity(size, size), ratio.clone());
        for _ in 0..MOST_DOUBLINGS {
            if next.norm_max() > FLUSHED {
                (powers, next) = (&powers + &next * &powers, &next * &next);
            }
        }
        let has_converged = next.norm_max() <= FLUSHED && powers.sum().is_finite();
        let magnification = if has_converged {
            (0..size).map(|phase| powers.row(phase).sum()).fold(1.0, f64::max)
        } else {
            f64::INFINITY
        };
        Self { returns, magnification, stay, ratio, powers }
    }

    /// What an excursion from each phase earns, where the reward is a polynomial in the block n with these differences.
    /// That is the sum of its k-th differences times C(n, k), and Σ C(n, k) Rⁿ = Rᵏ (I - R)⁻ᵏ⁻¹.
    pub fn earned(&self, differences: &[Mat<f64>]) -> Mat<f64> {
        let nothing = Mat::zeros(differences[0].nrows(), differences[0].ncols());
        &self.stay
            * differences
                .iter()
                .rev()
                .fold(nothing, |higher, difference| &self.powers * (difference + &self.ratio * higher))
    }
}

fn first_returns(down: &Mat<f64>, within: &Mat<f64>, up: &Mat<f64>) -> Mat<f64> {
    let stay = sojourn(within, &(down + up));
    let (mut down, mut up) = (&stay * down, &stay * up);
    let (mut returns, mut escapes) = (down.clone(), up.clone());
    for _ in 0..MOST_DOUBLINGS {
        if escapes.norm_max() > FLUSHED {
            let (far_down, far_up) = (&down * &down, &up * &up);
            let stay = sojourn(&(&down * &up + &up * &down), &(&far_down + &far_up));
            (down, up) = (&stay * far_down, &stay * far_up);
            (returns, escapes) = (&returns + &escapes * &down, &escapes * &up);
        }
    }
    returns
}

/// The expected time in each state from each, before one of the `leaving` rates is taken. This is Gauss-Jordan
/// elimination in which each pivot is a sum of rates.
fn sojourn(rates: &Mat<f64>, leaving: &Mat<f64>) -> Mat<f64> {
    let size = rates.nrows();
    let row = |from: usize| {
        rates
            .row(from)
            .iter()
            .copied()
            .chain([leaving.row(from).sum()])
            .chain((0..size).map(|to| f64::from(u8::from(from == to))))
            .collect()
    };
    let mut rows: Vec<Vec<f64>> = (0..size).map(row).collect();
    for pivot in 0..size {
        let mut own = std::mem::take(&mut rows[pivot]);
        own[pivot] = 0.0;
        let total: f64 = own[..=size].iter().sum();
        own.iter_mut().for_each(|entry| *entry /= total);
        for other in rows.iter_mut().filter(|other| other.get(pivot).is_some_and(|&rate| rate != 0.0)) {
            let rate = std::mem::take(&mut other[pivot]);
            other.iter_mut().zip(&own).for_each(|(entry, chance)| *entry += rate * chance);
        }
        rows[pivot] = own;
    }
    Mat::from_fn(size, size, |from, to| rows[from][size + 1 + to])
}
