//! Sums whose error does not grow with the number of terms (Neumaier, 1974).

#[derive(Clone, Copy, Debug, Default)]
pub struct CompensatedSum {
    total: f64,
    /// What rounding has taken from the total.
    lost: f64,
}

impl CompensatedSum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let next = self.total + term;
        let taken = next - self.total;
        self.lost += (self.total - (next - taken)) + (term - taken);
        self.total = next;
    }

    pub fn value(self) -> f64 {
        if self.total.is_finite() { self.total + self.lost } else { self.total }
    }
}

impl From<f64> for CompensatedSum {
    fn from(total: f64) -> Self {
        Self { total, lost: 0.0 }
    }
}

pub fn sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let mut total = CompensatedSum::default();
    terms.into_iter().for_each(|term| total.add(term));
    total.value()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_terms_survive_large_ones() {
        assert_eq!(sum([1.0, 1e100, 1.0, -1e100]), 2.0);
        assert_eq!(sum(std::iter::repeat_n(0.1, 10_000)), 1000.0);
        assert_eq!(sum([1.0, f64::INFINITY]), f64::INFINITY);
    }
}
