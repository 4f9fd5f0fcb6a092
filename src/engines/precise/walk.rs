//! The markings that one query passes through, vanishing ones too, found by the plain firing rule.

use super::long::Effort;
use crate::diagnostic::Diagnostic;
use crate::engines::request::Refusal;
use crate::explore::{Dual, PreciseReader};
use crate::net::{
    Binary, DifferentiatedNet, Evaluator, ExprId, Net, Node, QueryKind, Reward, TransitionId, Type, Unary,
};
use crate::numeric::{Arithmetic, Precise};
use indexmap::IndexSet;

/// An operation on fractions takes about as long as so many multiplications, and so does `exp`, `ln` or a root.
const OPERATION_WORK: f64 = 5.0;
const FUNCTION_WORK: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq)]
pub enum MarkingRole {
    Vanishing,
    Tangible,
    /// The query ends here, with its target reached or not.
    End {
        is_target: bool,
    },
}

pub struct WalkedMarking {
    pub role: MarkingRole,
    /// The rate or weight of each way out, and the index of the marking that it leads to.
    pub moves: Vec<(usize, Dual<Precise>)>,
    /// The reward rate, plus each impulse times its rate or weight.
    pub earning: Dual<Precise>,
}

/// The first is the initial marking. `net` is that of the `model`, if there is one.
pub fn walk(
    net: &Net,
    model: Option<&DifferentiatedNet>,
    kind: &QueryKind,
    work: &mut Effort,
) -> Result<Vec<WalkedMarking>, Refusal> {
    let mut markings = IndexSet::from([net.initial_tokens()]);
    let (mut visits, mut evaluator) = (Vec::new(), Evaluator::default());
    let per_move = net.transitions.iter().map(|transition| reading_work(net, transition.exprs())).fold(0.0, f64::max);
    let per_marking = reading_work(net, kind.exprs()) + net.transitions.len() as f64;
    while let Some(tokens) = markings.get_index(visits.len()).cloned() {
        let reader = &mut PreciseReader { model, view: &mut evaluator.at(net, &tokens) };
        let visit = visit(reader, kind, &mut markings)?;
        work.spend(per_marking + per_move * visit.moves.len() as f64)?;
        visits.push(visit);
    }
    Ok(visits)
}

fn reading_work(net: &Net, roots: Vec<ExprId>) -> f64 {
    let is_whole = |id: ExprId| net.exprs.ty(id) == Type::Int;
    let work = |id: ExprId| {
        let node = net.exprs.node(id);
        let is_function = matches!(node, Node::Unary(Unary::Exp | Unary::Ln | Unary::Sqrt, _))
            || matches!(*node, Node::Binary(Binary::Power, _, exponent) if !is_whole(exponent));
        if is_function && net.exprs.constant(id).is_none() { FUNCTION_WORK } else { OPERATION_WORK }
    };
    OPERATION_WORK + net.exprs.below(roots).into_iter().map(work).sum::<f64>()
}

fn visit(
    reader: &mut PreciseReader,
    kind: &QueryKind,
    markings: &mut IndexSet<Vec<i64>>,
) -> Result<WalkedMarking, Diagnostic> {
    let firings = reader.view.firings()?;
    let is_vanishing =
        firings.first().is_some_and(|firing| reader.view.net.transitions[firing.transition].is_immediate());
    let role = if is_vanishing { MarkingRole::Vanishing } else { MarkingRole::Tangible };
    let mut visit = WalkedMarking { role, moves: Vec::new(), earning: Dual::constant(Precise::from_int(0)) };
    if !is_vanishing {
        // The target comes first, and wins where both conditions hold.
        for (index, condition) in kind.conditions().into_iter().enumerate() {
            if !reader.expression::<Precise>(condition)?.value.is_zero() {
                return Ok(WalkedMarking { role: MarkingRole::End { is_target: index == 0 }, ..visit });
            }
        }
        if let Some(reward) = kind.reward() {
            visit.earning = reader.expression(reward.rate)?;
        }
    }
    for firing in firings {
        let weight = reader.intensity(firing.transition)?.times(&reader.chance(firing.transition, firing.case)?);
        if let Some(impulse) = impulse(reader, kind.reward(), firing.transition)? {
            visit.earning = visit.earning.plus(&impulse.times(&weight));
        }
        visit.moves.push((markings.insert_full(firing.tokens).0, weight));
    }
    Ok(visit)
}

fn impulse(
    reader: &mut PreciseReader,
    reward: Option<&Reward>,
    id: TransitionId,
) -> Result<Option<Dual<Precise>>, Diagnostic> {
    let factor = reward.and_then(|reward| reward.impulses.iter().find(|impulse| impulse.0 == id));
    factor.map(|&(_, factor)| reader.expression(factor)).transpose()
}
