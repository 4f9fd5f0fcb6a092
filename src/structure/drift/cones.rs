//! Sets of markings in which the tokens of the unbounded places are sums of parameters, each any whole number from 0
//! on.

use crate::numeric::Multinomial;
use crate::numeric::multinomial::{MOST_VARIABLES, leading};

#[derive(Clone)]
pub struct Cone {
    /// Of each unbounded place.
    pub tokens: Vec<Multinomial>,
    /// How often a first value has been taken off each parameter.
    peeled: [usize; MOST_VARIABLES],
}

impl Cone {
    pub fn whole(places: usize) -> Self {
        Self { tokens: (0..places).map(Multinomial::variable).collect(), peeled: [0; MOST_VARIABLES] }
    }

    pub fn parameters(&self) -> impl Iterator<Item = usize> {
        (0..self.tokens.len()).filter(|&parameter| self.tokens.iter().any(|tokens| tokens.has(parameter)))
    }

    /// Its least tokens.
    pub fn apex(&self) -> Vec<i64> {
        self.tokens.iter().map(|tokens| tokens.at_origin().low as i64).collect()
    }

    /// A parameter that has lost fewer than so many values.
    pub fn shallow_parameter(&self, depth: usize) -> Option<usize> {
        self.parameters().find(|&parameter| self.peeled[parameter] < depth)
    }

    /// Where a parameter is 0, and where it is more. With each goes what stands for the parameter there.
    pub fn peel(&self, parameter: usize) -> [(Self, Multinomial); 2] {
        let more = Multinomial::variable(parameter).plus(&Multinomial::number(1.0));
        [Multinomial::default(), more].map(|by| {
            let mut part = self.substituted(parameter, &by);
            part.peeled[parameter] += 1;
            (part, by)
        })
    }

    /// Two halves in which a polynomial is nearer to having one sign. For a linear one that is a step of Euclid's
    /// algorithm.
    pub fn split(&self, undecided: &Multinomial) -> Option<[Self; 2]> {
        let with_sign = |sign: f64| {
            let term = undecided.varying_terms().find(|term| sign * term.1.low > 0.0)?;
            term.0.iter().position(|&power| power > 0)
        };
        if let (1, Some(rising), Some(falling)) = (undecided.degree(), with_sign(1.0), with_sign(-1.0)) {
            let both = Multinomial::variable(rising).plus(&Multinomial::variable(falling));
            return Some([
                self.substituted(rising, &both),
                self.substituted(falling, &both.plus(&Multinomial::number(1.0))),
            ]);
        }
        let parameter = self.least_peeled(self.parameters().filter(|&parameter| undecided.has(parameter)))?;
        Some(self.peel(parameter).map(|part| part.0))
    }

    /// The parts in which the polynomial may be above 0, each with the most that it is at their apex. Each part is one
    /// in which the `wanted` places have fixed tokens. `None` if there are more than the work allows, or endlessly
    /// many.
    pub fn failures(&self, polynomial: Multinomial, wanted: &[bool], work: &mut usize) -> Option<Vec<(Self, f64)>> {
        let (mut pending, mut found) = (vec![(self.clone(), polynomial)], Vec::new());
        while let Some((cone, polynomial)) = pending.pop() {
            *work = work.checked_sub(1 + polynomial.terms().len())?;
            if polynomial.range().high <= 0.0 {
                continue;
            }
            let is_wanted = |parameter: &usize| {
                cone.tokens.iter().zip(wanted).any(|(tokens, &wanted)| wanted && tokens.has(*parameter))
            };
            if !cone.parameters().any(|parameter| is_wanted(&parameter)) {
                found.push((cone, polynomial.at_origin().high));
                continue;
            }
            let leading = leading(&Vec::from_iter(polynomial.terms().iter().map(|term| term.0)));
            (!leading.is_empty() && leading.iter().all(|&monomial| polynomial.coefficient(monomial).high <= 0.0))
                .then_some(())?;
            let parameter = cone.least_peeled(
                cone.parameters().filter(|parameter| is_wanted(parameter) || polynomial.has(*parameter)),
            )?;
            pending.extend(
                cone.peel(parameter).into_iter().rev().map(|(part, by)| (part, polynomial.substituted(parameter, &by))),
            );
        }
        Some(found)
    }

    fn least_peeled(&self, parameters: impl Iterator<Item = usize>) -> Option<usize> {
        parameters.min_by_key(|&parameter| self.peeled[parameter])
    }

    fn substituted(&self, parameter: usize, by: &Multinomial) -> Self {
        Self {
            tokens: self.tokens.iter().map(|tokens| tokens.substituted(parameter, by)).collect(),
            peeled: self.peeled,
        }
    }
}
