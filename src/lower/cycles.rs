//! What can be seen to go round in a circle only once the net is flat.

use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Net, Node, with_stack};

/// A transition whose guard, arcs or rate ask whether it can fire itself.
pub fn circular_enabling(net: &Net) -> Option<Diagnostic> {
    let mut visits = vec![Visit::Never; net.exprs.len()];
    let mut questions = net.exprs.ids().filter(|&id| matches!(net.exprs.node(id), Node::Enabled(_) | Node::Dead));
    let culprit = questions.find_map(|id| find_cycle(net, id, id, &mut visits))?;
    let what = if let Node::Enabled(transition) = *net.exprs.node(culprit) {
        format!("whether `{}` is enabled", net.transitions[transition].name)
    } else {
        "whether the marking is dead".into()
    };
    let fault = Diagnostic::error(format!("{what} depends on itself"))
        .label(net.exprs.span(culprit), "a guard, arc or rate that this asks about needs this");
    Some(fault.help("to fire only when nothing else can, give a transition a lower `priority`"))
}

pub fn nested_derivative(net: &Net) -> Option<Diagnostic> {
    let mut holds_derivative: Vec<bool> = Vec::with_capacity(net.exprs.len());
    for id in net.exprs.ids() {
        let node = net.exprs.node(id);
        let (is, holds) =
            (matches!(node, Node::Derivative(..)), node.operands().any(|operand| holds_derivative[operand.index()]));
        if is && holds {
            return Some(
                Diagnostic::error("a derivative cannot be differentiated again")
                    .label(net.exprs.span(id), "this holds another derivative"),
            );
        }
        holds_derivative.push(is || holds);
    }
    None
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Never,
    Open,
    Done,
}

/// `question` is the last `enabled` or `dead` on the way here.
fn find_cycle(net: &Net, id: ExprId, question: ExprId, visits: &mut [Visit]) -> Option<ExprId> {
    match visits[id.index()] {
        Visit::Open => return Some(question),
        Visit::Done => return None,
        Visit::Never => visits[id.index()] = Visit::Open,
    }
    let (needs, question): (Vec<ExprId>, _) = match *net.exprs.node(id) {
        Node::Enabled(transition) => (net.transitions[transition].enabling_exprs().collect(), id),
        Node::Dead => (
            net.transitions
                .iter()
                .flat_map(|transition| transition.enabling_exprs().chain(transition.intensity_exprs()))
                .collect(),
            id,
        ),
        ref node @ (Node::Literal(_)
        | Node::Parameter(..)
        | Node::Tokens(_)
        | Node::Level(_)
        | Node::Query(_)
        | Node::Derivative(..)
        | Node::Unary(..)
        | Node::Binary(..)
        | Node::Fold(..)
        | Node::If(..)) => (node.operands().collect(), question),
    };
    let found = needs.into_iter().find_map(|next| with_stack(|| find_cycle(net, next, question, visits)));
    visits[id.index()] = Visit::Done;
    found
}
