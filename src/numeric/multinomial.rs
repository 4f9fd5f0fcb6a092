//! Polynomials in several variables that are all at least 0. Each coefficient is an interval, and may lie anywhere in
//! it at each point.

use super::Interval;

pub const MOST_VARIABLES: usize = 8;

/// The power of each variable.
pub type Monomial = [u8; MOST_VARIABLES];

/// Sorted, with no term that is exactly 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Multinomial(Vec<(Monomial, Interval)>);

pub const CONSTANT: Monomial = [0; MOST_VARIABLES];

impl Multinomial {
    pub fn constant(value: Interval) -> Self {
        Self::of(vec![(CONSTANT, value)])
    }

    pub fn number(value: f64) -> Self {
        Self::constant(Interval::point(value))
    }

    pub fn variable(index: usize) -> Self {
        Self(vec![(std::array::from_fn(|other| u8::from(other == index)), Interval::point(1.0))])
    }

    pub fn terms(&self) -> &[(Monomial, Interval)] {
        &self.0
    }

    pub fn coefficient(&self, monomial: Monomial) -> Interval {
        self.0.iter().find(|term| term.0 == monomial).map_or(Interval::point(0.0), |term| term.1)
    }

    /// Where all the variables are 0.
    pub fn at_origin(&self) -> Interval {
        self.coefficient(CONSTANT)
    }

    pub fn varying_terms(&self) -> impl Iterator<Item = &(Monomial, Interval)> + Clone {
        self.0.iter().filter(|term| term.0 != CONSTANT)
    }

    pub fn is_constant(&self) -> bool {
        self.varying_terms().next().is_none()
    }

    pub fn has(&self, variable: usize) -> bool {
        self.0.iter().any(|term| term.0[variable] > 0)
    }

    pub fn degree(&self) -> usize {
        self.0.iter().map(|term| term.0.iter().map(|&power| usize::from(power)).sum()).max().unwrap_or(0)
    }

    /// As far as the signs of its terms tell.
    pub fn range(&self) -> Interval {
        let Interval { low, high } = self.at_origin();
        Interval {
            low: if self.varying_terms().all(|term| term.1.low >= 0.0) { low } else { f64::NEG_INFINITY },
            high: if self.varying_terms().all(|term| term.1.high <= 0.0) { high } else { f64::INFINITY },
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::of([&self.0[..], &other.0].concat())
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(Interval::point(-1.0)))
    }

    pub fn scaled(&self, factor: Interval) -> Self {
        self.times(&Self::constant(factor))
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut terms = Vec::with_capacity(self.0.len() * other.0.len());
        for (a, first) in &self.0 {
            for (b, second) in &other.0 {
                terms.push((std::array::from_fn(|index| a[index].saturating_add(b[index])), first.times(*second)));
            }
        }
        Self::of(terms)
    }

    pub fn power(&self, exponent: usize) -> Self {
        (0..exponent).fold(Self::number(1.0), |power, _| power.times(self))
    }

    /// With one variable replaced, by Horner's rule.
    pub fn substituted(&self, variable: usize, by: &Self) -> Self {
        let Some(highest) = self.0.iter().map(|term| term.0[variable]).max().filter(|&power| power > 0) else {
            return self.clone();
        };
        let mut total = Self::default();
        for power in (0..=highest).rev() {
            let mut terms = total.times(by).0;
            for &(mut monomial, coefficient) in self.0.iter().filter(|term| term.0[variable] == power) {
                monomial[variable] = 0;
                terms.push((monomial, coefficient));
            }
            total = Self::of(terms);
        }
        total
    }

    fn of(mut terms: Vec<(Monomial, Interval)>) -> Self {
        terms.sort_unstable_by_key(|term| u64::from_be_bytes(term.0));
        terms.dedup_by(|next, kept| {
            let is_alike = next.0 == kept.0;
            kept.1 = if is_alike { kept.1.plus(next.1) } else { kept.1 };
            is_alike
        });
        terms.retain(|term| term.1 != Interval::point(0.0));
        Self(terms)
    }
}

/// Those that no other outgrows in one of their variables, wherever they are not 0. If they are all below 0 and each
/// variable has one to itself, the polynomial is below 0 outside some bounded set.
pub fn leading(monomials: &[Monomial]) -> Vec<Monomial> {
    let outgrows = |other: &Monomial, own: &Monomial, variable: usize| {
        other[variable] > own[variable] && other.iter().zip(own).all(|(a, b)| a >= b && (*a == 0) == (*b == 0))
    };
    let leads = |own: &&Monomial| {
        (0..MOST_VARIABLES)
            .any(|variable| own[variable] > 0 && !monomials.iter().any(|other| outgrows(other, own, variable)))
    };
    monomials.iter().filter(leads).copied().collect()
}
