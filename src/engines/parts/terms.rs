//! A reward as a sum of what one part earns alone, and of joint terms.

use super::joint::{Joint, JointForm, PartReward};
use super::panel::Panel;
use crate::diagnostic::Silent;
use crate::engines::request::Refusal;
use crate::explore::{Exploration, Explorer};
use crate::net::{Binary, Evaluator, ExprId, Fold, Net, Node, Reward, TransitionId, Type, Unary, Value, with_stack};
use crate::structure::{JointFormula, Reach, Readers};
use crate::transform::IndependentParts;
use indexmap::{IndexMap, IndexSet};

#[derive(Default)]
pub struct RewardTerms {
    pub alone: Vec<PartReward>,
    pub joint: Vec<JointTerm>,
}

/// A reward rate, or the factor of an impulse, that reads several parts.
pub struct JointTerm {
    pub expr: ExprId,
    pub impulse: Option<TransitionId>,
    pub joint: Joint,
}

/// So few classes are all asked for, whether or not the part ever is in them. Otherwise its markings tell which it is
/// in, if they are no more than the next. Each class is a reward on its chain.
const FEW_CLASSES: usize = 4;
const MOST_MARKINGS: usize = 200_000;
const MOST_CLASSES: usize = 5000;
/// Shared `let`s could otherwise unfold without end.
const MOST_TERMS: usize = 1_000_000;

pub fn readers(net: &Net, parts: &IndependentParts, roots: impl IntoIterator<Item = ExprId>) -> Readers {
    Readers::new(net, roots, |leaf| {
        if let Node::Tokens(place) = *leaf {
            parts.of_places[place].map_or(Reach::Nothing, Reach::One)
        } else if let Node::Enabled(id) = *leaf {
            Reach::One(parts.of_transitions[id])
        } else {
            Reach::Several
        }
    })
}

pub fn split(panel: &mut Panel, reward: &Reward) -> Result<RewardTerms, Refusal> {
    let mut addends = Vec::new();
    let one = panel.add(Node::Literal(1.0.into()));
    let read = readers(&panel.net, &panel.parts, [reward.rate]);
    add_up(panel, &read, reward.rate, one, &mut addends)?;
    let mut items = Vec::from_iter(addends.into_iter().map(|expr| (expr, None)));
    items.extend(reward.impulses.iter().map(|&(id, factor)| (factor, Some(id))));

    let read = readers(&panel.net, &panel.parts, items.iter().map(|item| item.0));
    let mut by_part: IndexMap<usize, (Vec<ExprId>, Vec<_>)> = IndexMap::new();
    let (mut terms, mut constants) = (RewardTerms::default(), Vec::new());
    for (expr, impulse) in items {
        let fired = impulse.map_or(Reach::Nothing, |id| Reach::One(panel.parts.of_transitions[id]));
        match (read.of(expr).joined(fired), impulse) {
            (Reach::Nothing, _) => constants.push(expr),
            (Reach::One(part), None) => by_part.entry(part).or_default().0.push(expr),
            (Reach::One(part), Some(id)) => by_part.entry(part).or_default().1.push((id, expr)),
            (Reach::Several, _) => terms.joint.push(JointTerm { expr, impulse, joint: joint(panel, expr, impulse)? }),
        }
    }
    // Any part will do for a constant.
    if constants.iter().any(|&id| {
        panel.net.exprs.constant(id).is_none_or(|value| value.real() != 0.0) || depends_on_parameter(&panel.net, id)
    }) {
        let joined = terms.joint.first().and_then(|term| term.joint.rewards.first()).map(|reward| reward.part);
        let part = by_part.keys().next().copied().or(joined).unwrap_or(0);
        by_part.entry(part).or_default().0.extend(constants);
    }
    for (part, (mut rates, impulses)) in by_part {
        rates.extend(rates.is_empty().then(|| panel.add(Node::Literal(0.0.into()))));
        let rate = panel.add(Node::Fold(Fold::Sum, rates.into()));
        terms.alone.push(PartReward { part, reward: Reward { rate, impulses } });
    }
    Ok(terms)
}

fn depends_on_parameter(net: &Net, root: ExprId) -> bool {
    net.exprs.below([root]).into_iter().any(|id| matches!(net.exprs.node(id), Node::Parameter(..)))
}

/// Takes `factor` times the expression apart, as far as it is a sum over several parts.
fn add_up(
    panel: &mut Panel,
    read: &Readers,
    id: ExprId,
    factor: ExprId,
    addends: &mut Vec<ExprId>,
) -> Result<(), Refusal> {
    if addends.len() > MOST_TERMS {
        return Err(Refusal::because("the reward has too many terms"));
    }
    let node = panel.net.exprs.node(id).clone();
    let is_fixed = |operand: &ExprId| read.of(*operand) == Reach::Nothing;
    let (inner, scaled) = if read.of(id) != Reach::Several {
        (Vec::new(), node)
    } else if let Node::Fold(Fold::Sum, ref terms) = node {
        (terms.to_vec(), Node::Fold(Fold::Product, [factor].into()))
    } else if let Node::Unary(Unary::ToReal, inner) = node {
        (vec![inner], Node::Fold(Fold::Product, [factor].into()))
    } else if let Node::Unary(Unary::Negate, inner) = node {
        (vec![inner], Node::Unary(Unary::Negate, factor))
    } else if let Node::Binary(Binary::Divide, inner, by) = node
        && is_fixed(&by)
    {
        (vec![inner], Node::Binary(Binary::Divide, factor, by))
    } else if let Node::Fold(Fold::Product, ref factors) = node
        && let (fixed, others) = factors.iter().copied().partition::<Vec<ExprId>, _>(is_fixed)
        && others.len() == 1
    {
        (others, Node::Fold(Fold::Product, [vec![factor], fixed].concat().into()))
    } else {
        (Vec::new(), node)
    };
    if inner.is_empty() {
        let number = panel.net.exprs.add(Node::Unary(Unary::ToReal, id), panel.net.exprs.span(id));
        addends.push(panel.net.exprs.add(Node::Fold(Fold::Product, [factor, number].into()), panel.net.exprs.span(id)));
        return Ok(());
    }
    let scaled = panel.add(scaled);
    inner.into_iter().try_for_each(|inner| with_stack(|| add_up(panel, read, inner, scaled, addends)))
}

/// The expression, counted at each firing of `impulse` if there is one.
pub fn joint(panel: &mut Panel, expr: ExprId, impulse: Option<TransitionId>) -> Result<Joint, Refusal> {
    let read = readers(&panel.net, &panel.parts, [expr]);
    let fired = impulse.map(|id| panel.parts.of_transitions[id]);
    let counted = |panel: &mut Panel, part: usize, value: ExprId| match impulse.filter(|_| fired == Some(part)) {
        Some(id) => PartReward {
            part,
            reward: Reward { rate: panel.add(Node::Literal(0.0.into())), impulses: vec![(id, value)] },
        },
        None => PartReward { part, reward: Reward::of_rate(value) },
    };
    if let Some(factors) = by_factors(&panel.net, &read, expr, fired) {
        let one = panel.add(Node::Literal(1.0.into()));
        let reward = |(part, factors): (usize, Vec<ExprId>)| {
            let product = panel.add(Node::Fold(Fold::Product, [vec![one], factors].concat().into()));
            counted(panel, part, product)
        };
        return Ok(Joint { rewards: factors.into_iter().map(reward).collect(), form: JointForm::Product });
    }

    // An expression on no part still needs a level to be evaluated at.
    let first = fired.or((read.of(expr) == Reach::Nothing).then_some(0));
    let formula = JointFormula::new(&panel.net, expr, &read, first)
        .ok_or_else(|| Refusal::because("`dead` ties all the parts together"))?;
    let (mut rewards, mut all_classes) = (Vec::new(), Vec::new());
    for (&part, atoms) in &formula.atoms {
        let is_vanishing = fired == Some(part) && impulse.is_some_and(|id| panel.net.transitions[id].is_immediate());
        let classes = classes(panel, &formula, part, is_vanishing)
            .ok_or_else(|| Refusal::because("the reward reads too many different values of one part"))?;
        for class in &classes {
            let indicator = indicator(panel, &formula, atoms, class);
            rewards.push(counted(panel, part, indicator));
        }
        all_classes.push(classes);
    }
    let diagram = formula
        .diagram(&panel.net, &all_classes)
        .ok_or_else(|| Refusal::because("the reward's decision diagram is too large"))?;
    let classes = all_classes.iter().map(IndexSet::len).collect();
    Ok(Joint { rewards, form: JointForm::Diagram { diagram, classes, counts_firings: impulse.is_some() } })
}

/// The factors of each part, if the expression is a product of such. That needs no list of their values.
fn by_factors(net: &Net, read: &Readers, root: ExprId, fired: Option<usize>) -> Option<IndexMap<usize, Vec<ExprId>>> {
    let mut by_part: IndexMap<usize, Vec<ExprId>> = fired.map(|part| (part, Vec::new())).into_iter().collect();
    let (mut pending, mut fixed) = (vec![root], Vec::new());
    for _ in 0..MOST_TERMS {
        let Some(id) = pending.pop() else { break };
        match (read.of(id), net.exprs.node(id)) {
            _ if net.exprs.ty(id) == Type::Bool => return None,
            (Reach::Nothing, _) => fixed.push(id),
            (Reach::One(part), _) => by_part.entry(part).or_default().push(id),
            (Reach::Several, node @ (Node::Fold(Fold::Product, _) | Node::Unary(Unary::ToReal, _))) => {
                pending.extend(node.operands())
            }
            (Reach::Several, _) => return None,
        }
    }
    by_part.first_mut()?.1.extend(fixed);
    pending.is_empty().then_some(by_part)
}

/// The values that a part's atoms may take together, also in vanishing markings if that `is_vanishing`.
fn classes(panel: &Panel, formula: &JointFormula, part: usize, is_vanishing: bool) -> Option<IndexSet<Vec<Value>>> {
    let net = &panel.net;
    let found = || {
        let mut subnet = panel.subnet(part);
        let atoms = Vec::from_iter(formula.atoms[&part].iter().map(|&atom| (atom, subnet.import(atom))));
        let mut explorer =
            Explorer::new(&subnet.net, Exploration { monitor: &Silent, ..Exploration::default() }).ok()?;
        (!is_vanishing && explorer.run_until(MOST_MARKINGS).ok()?).then_some(())?;
        let (markings, mut evaluator, mut classes) = (explorer.into_markings(), Evaluator::default(), IndexSet::new());
        for tokens in (0..markings.len()).map(|marking| markings.tokens(marking)) {
            let mut view = evaluator.at(&subnet.net, &tokens);
            let class = atoms.iter().map(|&(atom, image)| Some(formula.clamped(atom, view.value(image).ok()?)));
            classes.insert(class.collect::<Option<_>>()?);
            (classes.len() <= MOST_CLASSES).then_some(())?;
        }
        Some(classes)
    };
    formula.all_classes(net, part, FEW_CLASSES).or_else(found).or_else(|| formula.all_classes(net, part, MOST_CLASSES))
}

fn indicator(panel: &mut Panel, formula: &JointFormula, atoms: &[ExprId], class: &[Value]) -> ExprId {
    let mut tests = vec![panel.add(Node::Literal(true.into()))];
    for (&atom, &value) in atoms.iter().zip(class) {
        let (window, literal) = (formula.window(atom), panel.add(Node::Literal(value)));
        if let Value::Bool(truth) = value {
            tests.push(if truth { atom } else { panel.add(Node::Unary(Unary::Not, atom)) });
            continue;
        }
        // A value at an end of the window stands for all beyond it.
        for (op, is_inside) in
            [(Binary::GreaterOrEqual, value.real() > window.low), (Binary::LessOrEqual, value.real() < window.high)]
        {
            tests.extend(is_inside.then(|| panel.add(Node::Binary(op, atom, literal))));
        }
    }
    panel.add(Node::Fold(Fold::All, tests.into()))
}
