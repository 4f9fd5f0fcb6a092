//! Plays a tape back.
//!
//! With other parameter values that gives the new rates of the same graph, bit for bit as exploring again would. With
//! more digits it gives sums that have cancelled, and the derivative of every step (forward-mode differentiation).

use super::compiled::Quantity;
use super::tape::{Leaf, Tape, TapeOperator, TapeStep};
use crate::diagnostic::Diagnostic;
use crate::net::{DifferentiatedNet, Evaluator, ExprId, Extended, Net, TransitionId, View};
use crate::numeric::{Arithmetic, Ball, Precise};

/// A value, with its derivative where one is asked for.
#[derive(Clone)]
pub struct Dual<A> {
    pub value: A,
    pub derivative: A,
}

impl Tape {
    /// The value of each step in `net`. `None` if the firing rule now refuses one, or one has become or stopped
    /// being zero, for then the graph is another.
    pub fn values(&self, net: &Net) -> Option<Vec<f64>> {
        let mut reader = LeafReader::new(net);
        let mut chances = Vec::new();
        let mut values: Vec<f64> = Vec::new();
        for step in self.steps().iter() {
            values.push(match step {
                TapeStep::Constant(bits) => f64::from_bits(*bits),
                TapeStep::Apply(operator, a, b) => operator.apply(values[*a as usize], values[*b as usize]),
                TapeStep::Read(leaf) => {
                    let value = reader.with(leaf, |view| leaf.quantity.evaluate(view, &mut chances)).ok()?;
                    Some(value).filter(|&value| (value == 0.0) == leaf.was_zero)?
                }
            });
        }
        Some(values)
    }

    /// The value of each step, right to its last digit, and with more digits where those are cheap.
    pub fn accurate_values(&self, net: &Net) -> Result<Vec<(f64, Ball)>, Diagnostic> {
        self.accurately(net, None)
    }

    pub fn precise_values(&self, net: &Net) -> Result<Vec<Precise>, Diagnostic> {
        Ok(self.play(net, None, |_| true)?.into_iter().map(|dual| dual.value).collect())
    }

    /// Like [`Tape::accurate_values`], the derivative of each step by a parameter.
    pub fn derivatives(&self, model: &DifferentiatedNet) -> Result<Vec<(f64, Ball)>, Diagnostic> {
        self.accurately(&model.net, Some(model))
    }

    /// Plays the steps that are `needed`, and leaves the others 0. `net` is that of the `model`, if there is one.
    fn play<A: Extended>(
        &self,
        net: &Net,
        model: Option<&DifferentiatedNet>,
        needed: impl Fn(usize) -> bool,
    ) -> Result<Vec<Dual<A>>, Diagnostic> {
        let mut reader = LeafReader::new(net);
        let mut played: Vec<Dual<A>> = Vec::new();
        for (index, step) in self.steps().iter().enumerate() {
            played.push(match *step {
                _ if !needed(index) => Dual::constant(A::from_int(0)),
                TapeStep::Constant(bits) => Dual::constant(A::from_double(f64::from_bits(bits))),
                TapeStep::Read(ref leaf) => {
                    reader.with(leaf, |view| PreciseReader { model, view }.quantity(leaf.quantity))?
                }
                TapeStep::Apply(TapeOperator::Add, a, b) => played[a as usize].plus(&played[b as usize]),
                TapeStep::Apply(TapeOperator::Multiply, a, b) => played[a as usize].times(&played[b as usize]),
                TapeStep::Apply(TapeOperator::Divide, a, b) => played[a as usize].divided_by(&played[b as usize]),
            });
        }
        Ok(played)
    }

    /// The derivatives if there is a `model`, and else the values.
    fn accurately(&self, net: &Net, model: Option<&DifferentiatedNet>) -> Result<Vec<(f64, Ball)>, Diagnostic> {
        let balls = self.play::<Ball>(net, model, |_| true)?;
        let wanted = balls.into_iter().map(|dual| if model.is_some() { dual.derivative } else { dual.value });
        let mut results: Vec<(f64, Ball)> = wanted.map(|ball| (ball.rounded(), ball)).collect();
        let mut needed: Vec<bool> = results.iter().map(|result| !result.1.is_sharp()).collect();
        if !needed.contains(&true) {
            return Ok(results);
        }
        for (index, step) in self.steps().iter().enumerate().rev() {
            if let (true, &TapeStep::Apply(_, a, b)) = (needed[index], step) {
                (needed[a as usize], needed[b as usize]) = (true, true);
            }
        }
        let precise = self.play::<Precise>(net, model, |index| needed[index])?;
        for (result, dual) in results.iter_mut().zip(precise).filter(|(result, _)| !result.1.is_sharp()) {
            let precise = if model.is_some() { dual.derivative } else { dual.value };
            *result = (precise.rounded(), precise.ball());
        }
        Ok(results)
    }
}

impl<A: Arithmetic> Dual<A> {
    pub fn constant(value: A) -> Self {
        Self { value, derivative: A::from_int(0) }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self { value: self.value.plus(&other.value), derivative: self.derivative.plus(&other.derivative) }
    }

    pub fn times(&self, other: &Self) -> Self {
        let derivative = self.derivative.times(&other.value).plus(&self.value.times(&other.derivative));
        Self { value: self.value.times(&other.value), derivative }
    }

    fn divided_by(&self, other: &Self) -> Self {
        let value = self.value.divided_by(&other.value);
        Self { derivative: self.derivative.minus(&value.times(&other.derivative)).divided_by(&other.value), value }
    }
}

/// Reads what the firing rule has allowed again, with more digits. The view is of the `model`'s net, if there is one.
pub struct PreciseReader<'a, 'v> {
    pub model: Option<&'a DifferentiatedNet>,
    pub view: &'a mut View<'v>,
}

impl PreciseReader<'_, '_> {
    pub fn expression<A: Extended>(&mut self, expr: ExprId) -> Result<Dual<A>, Diagnostic> {
        let derivative = self.model.map_or(Ok(A::from_int(0)), |model| model.extended_at(expr, self.view))?;
        Ok(Dual { value: self.view.extended(expr)?, derivative })
    }

    pub fn chance<A: Extended>(&mut self, id: TransitionId, case: usize) -> Result<Dual<A>, Diagnostic> {
        let cases = &self.view.net.transitions[id].cases;
        let mut total = Dual::constant(A::from_int(0));
        for other in cases {
            total = total.plus(&self.expression(other.chance)?);
        }
        Ok(self.switch(id, cases[case].chance)?.divided_by(&total))
    }

    pub fn intensity<A: Extended>(&mut self, id: TransitionId) -> Result<Dual<A>, Diagnostic> {
        let transition = &self.view.net.transitions[id];
        self.model.map_or(Ok(0.0), |model| model.at(transition.guard, self.view))?;
        let busy = if self.view.is_enabled(id)? { self.view.busy_servers(id)? } else { 0.0 };
        if busy == 0.0 || transition.has_clock() {
            return Ok(Dual::constant(A::from_double(busy)));
        }
        Ok(self.switch(id, transition.intensity_exprs()[0])?.times(&Dual::constant(A::from_double(busy))))
    }

    /// An expression that switches a transition off where it is 0.
    fn switch<A: Extended>(&mut self, id: TransitionId, expr: ExprId) -> Result<Dual<A>, Diagnostic> {
        if let Some(model) = self.model
            && self.view.real(expr)? == 0.0
            && model.at(expr, self.view)? != 0.0
        {
            let name = &self.view.net.transitions[id].name;
            return Err(
                model.missing(expr, format!("this is 0, so the least change switches `{name}` on or is an error"))
            );
        }
        self.expression(expr)
    }

    fn quantity<A: Extended>(&mut self, quantity: Quantity) -> Result<Dual<A>, Diagnostic> {
        match quantity {
            Quantity::Assertions => Ok(Dual::constant(A::from_int(1))),
            Quantity::Expr(expr) => self.expression(expr),
            Quantity::Chance(id, case) => self.chance(id, case),
            Quantity::Intensity(id) => self.intensity(id),
        }
    }
}

struct LeafReader<'a> {
    net: &'a Net,
    evaluator: Evaluator,
    tokens: Vec<i64>,
}

impl<'a> LeafReader<'a> {
    fn new(net: &'a Net) -> Self {
        Self { net, evaluator: Evaluator::default(), tokens: vec![0; net.places.len()] }
    }

    fn with<T>(&mut self, leaf: &Leaf, read: impl FnOnce(&mut View) -> T) -> T {
        leaf.tokens.iter().for_each(|&(place, count)| self.tokens[place] = count);
        let result = read(&mut self.evaluator.at(self.net, &self.tokens));
        leaf.tokens.iter().for_each(|&(place, _)| self.tokens[place] = 0);
        result
    }
}
