//! Ranks the real parameters by their elasticity on each measure.

use super::arithmetic::MeasureResult;
use super::plan::{QueryPlan, Roots};
use super::solution::Elasticity;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Node, ParameterId, Setting, Type, Value};
use crate::numeric::Interval;

/// The derivatives to take beside the measures: the index of a measure, a parameter, and its value.
pub struct Sensitivities(Vec<(usize, ParameterId, f64)>);

impl Sensitivities {
    pub fn new(net: &Net, wanted: bool) -> Self {
        if !wanted {
            return Self(Vec::new());
        }
        let is_unknown = |id: ParameterId| net.fixpoints.iter().any(|fixpoint| fixpoint.unknown == id);
        let real = |(id, parameter): (ParameterId, &crate::net::Parameter)| match parameter.value {
            Setting::Scalar(Value::Real(value)) if !is_unknown(id) => Some((id, value)),
            Setting::Scalar(_) | Setting::Colour(_) | Setting::List(_) => None,
        };
        let parameters: Vec<(ParameterId, f64)> = net.parameters.iter().enumerate().filter_map(real).collect();
        let smooth = |&index: &usize| {
            let value = net.measures[index].value;
            let is_derivative = |id| matches!(net.exprs.node(id), Node::Derivative(..));
            net.exprs.ty(value) == Type::Real && !net.exprs.below([value]).into_iter().any(is_derivative)
        };
        let pairs = |index| parameters.iter().map(move |&(id, value)| (index, id, value));
        Self((0..net.measures.len()).filter(smooth).flat_map(pairs).collect())
    }

    /// The measures, and then the derivatives.
    pub fn roots(&self, plan: &mut QueryPlan) -> Roots {
        let judged: Vec<_> = plan.net.measures.iter().map(|measure| measure.value).collect();
        let others =
            self.0.iter().map(|&(index, by, _)| plan.add(Node::Derivative(judged[index], by), judged[index])).collect();
        Roots { judged, others }
    }

    /// `results` are those of [`Sensitivities::roots`]. A pair that has no elasticity is left out with a warning.
    pub fn rank(&self, net: &Net, results: &[MeasureResult], diagnostics: &mut Vec<Diagnostic>) -> Vec<Elasticity> {
        let (measures, derivatives) = results.split_at(net.measures.len());
        let mut ranked: Vec<(usize, Elasticity)> = Vec::new();
        let mut left_out: indexmap::IndexMap<(ParameterId, String), Vec<&str>> = indexmap::IndexMap::new();
        for (&(index, by, at), derivative) in self.0.iter().zip(derivatives) {
            let (Ok(measure), name) = (&measures[index], &net.measures[index].name) else { continue };
            let found = derivative.as_ref().map_err(|fault| fault.message.clone()).and_then(|derivative| {
                let scaled = Interval::around(derivative.value, derivative.error).times(Interval::point(at));
                let range = scaled.divided_by(Interval::around(measure.value, measure.error));
                let value = derivative.value * at / measure.value + 0.0;
                let elasticity = (value, range.radius_about(value));
                let known = elasticity.0.is_finite() && elasticity.1.is_finite() && measure.value.is_finite();
                let why = || {
                    derivative.shortfall.clone().unwrap_or_else(|| "the measure is 0 or infinite, or has a kink".into())
                };
                known.then_some(((derivative.value + 0.0, derivative.error), elasticity)).ok_or_else(why)
            });
            match found {
                Ok((derivative, elasticity)) => {
                    let parameter = net.parameters[by].name.clone();
                    ranked.push((index, Elasticity { measure: name.clone(), parameter, derivative, elasticity }));
                }
                Err(why) => left_out.entry((by, why)).or_default().push(name),
            }
        }
        for ((by, why), names) in left_out {
            let parameter = &net.parameters[by];
            let message = format!("`{}` has no elasticity on {}", parameter.name, crate::diagnostic::listed(names));
            diagnostics.push(Diagnostic::warning(message).label(parameter.span, why));
        }
        ranked.sort_by(|(i, a), (j, b)| i.cmp(j).then(b.elasticity.0.abs().total_cmp(&a.elasticity.0.abs())));
        ranked.into_iter().map(|entry| entry.1).collect()
    }
}
