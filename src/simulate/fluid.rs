//! Fluid levels, which move in straight lines between events.
//!
//! That holds because levels may steer rates and guards only through comparisons that are linear in them. The time at
//! which one of those changes, or a level meets a bound, is then exact.

use crate::diagnostic::Diagnostic;
use crate::net::{Binary, Evaluator, ExprId, Fold, Net, Node, Transition, Type, Unary};

pub struct Fluids {
    /// The two sides of each comparison, and its level if it reads just one.
    thresholds: Vec<(ExprId, ExprId, Option<usize>)>,
    /// For each expression, its degree as a polynomial in the levels.
    degrees: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Motion {
    pub levels: Vec<f64>,
    pub drifts: Vec<f64>,
    /// The levels a moment from now. They decide what holds until the next event.
    pub ahead: Vec<f64>,
    /// The time to the next bound or threshold, and the level that is then known exactly.
    pub next: (f64, Option<(usize, f64)>),
}

/// Three-point Gauss quadrature integrates a reward up to this degree exactly.
const MOST_REWARD_DEGREE: u8 = 5;
const MOMENT: f64 = 1e-11;

impl Fluids {
    pub fn new(net: &Net, observed: &[ExprId]) -> Result<Self, Diagnostic> {
        let mut fluids = Self { thresholds: Vec::new(), degrees: Vec::new() };
        for id in net.exprs.ids() {
            fluids.degrees.push(degree(net, id, &fluids.degrees));
        }
        let steering = net
            .transitions
            .iter()
            .flat_map(|transition: &Transition| transition.enabling_exprs().chain(transition.intensity_exprs()));
        let steering: Vec<ExprId> = steering.chain(net.flows.iter().flat_map(|flow| [flow.rate, flow.guard])).collect();
        let refusal = |id| {
            Diagnostic::no_answer("a fluid level is used in a way that has no exact event times")
                .label(net.exprs.span(id), "this changes continuously, or not linearly")
                .help("rates and guards may compare sums of levels with numbers, and a reward may be a polynomial in them")
        };
        let too_high = |id: &&ExprId, most: u8| {
            fluids.degrees[id.index()] > if net.exprs.ty(**id) == Type::Real { most } else { 0 }
        };
        if let Some(&id) =
            steering.iter().find(|id| too_high(id, 0)).or(observed.iter().find(|id| too_high(id, MOST_REWARD_DEGREE)))
        {
            return Err(refusal(id));
        }
        for id in net
            .exprs
            .below(steering.iter().chain(observed).chain(&net.assertions).copied().filter(|_| !net.fluids.is_empty()))
        {
            if let (&Node::Binary(_, a, b), Type::Bool) = (net.exprs.node(id), net.exprs.ty(id))
                && (fluids.moves(a) || fluids.moves(b))
            {
                let read = net.reads([a, b]).fluids;
                fluids.thresholds.push((a, b, read.first().copied().filter(|_| read.len() == 1)));
            }
        }
        Ok(fluids)
    }

    /// Whether it changes between events.
    #[inline]
    pub fn moves(&self, id: ExprId) -> bool {
        self.degrees[id.index()] > 0
    }

    /// Finds the drifts and the next event, for the levels and tokens as they are.
    pub fn steer(
        &self,
        net: &Net,
        tokens: &[i64],
        motion: &mut Motion,
        evaluator: &mut Evaluator,
    ) -> Result<(), Diagnostic> {
        let levels = &motion.levels;
        let along = |drifts: &[f64], time: f64| -> Vec<f64> {
            levels.iter().zip(drifts).map(|(level, drift)| level + drift * time).collect()
        };
        let ahead = |drifts: &[f64]| {
            let moments = levels
                .iter()
                .zip(drifts)
                .filter(|pair| *pair.1 != 0.0)
                .map(|(level, drift)| level.max(drift.abs() * 1e-3) / drift.abs());
            along(drifts, MOMENT * moments.fold(0.0, f64::max))
        };
        let gaps = |levels: &[f64], evaluator: &mut Evaluator| {
            let mut view = evaluator.at_levels(net, tokens, levels);
            self.thresholds
                .iter()
                .map(|&(a, b, _)| Ok(view.real(a).unwrap_or(f64::NAN) - view.real(b).unwrap_or(f64::NAN)))
                .collect::<Result<Vec<f64>, Diagnostic>>()
        };
        let now = gaps(levels, evaluator)?;
        let first = drifts(net, tokens, levels, levels, evaluator)?;
        let mut chosen = drifts(net, tokens, levels, &ahead(&first), evaluator)?;
        let other = if chosen == first { first } else { drifts(net, tokens, levels, &ahead(&chosen), evaluator)? };
        if other != chosen {
            // Each side of a threshold pushes towards the other, so the level slides along it (Filippov, 1960).
            let [speeds, other_speeds] =
                [gaps(&along(&chosen, 1.0), evaluator)?, gaps(&along(&other, 1.0), evaluator)?];
            let speeds =
                (0..now.len()).map(|index| (now[index], speeds[index] - now[index], other_speeds[index] - now[index]));
            let opposed =
                speeds.filter(|(_, a, b)| a * b <= 0.0 && a != b).min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
            let share = opposed.map_or(0.0, |(_, a, b)| a / (a - b));
            chosen.iter_mut().zip(other).for_each(|(drift, other)| {
                *drift = Some(*drift + share * (other - *drift))
                    .filter(|mixed| mixed.abs() > 1e-12 * other.abs())
                    .unwrap_or(0.0)
            });
        }

        let (soon, later) = (ahead(&chosen), gaps(&along(&chosen, 1.0), evaluator)?);
        let bounds = (0..levels.len()).filter(|&fluid| chosen[fluid] != 0.0).map(|fluid| {
            let bound = if chosen[fluid] < 0.0 { 0.0 } else { net.fluids[fluid].capacity };
            ((bound - levels[fluid]) / chosen[fluid], Some((fluid, bound)))
        });
        let still = gaps(&soon, evaluator)?;
        let crossings = (0..now.len()).filter(|&index| still[index] * (later[index] - now[index]) < 0.0).map(|index| {
            let time = now[index] / (now[index] - later[index]);
            (
                time,
                self.thresholds[index].2.map(|fluid| (fluid, crate::net::tidy(levels[fluid] + chosen[fluid] * time))),
            )
        });
        motion.next = bounds.chain(crossings).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, None));
        (motion.ahead, motion.drifts) = (soon, chosen);
        Ok(())
    }
}

impl Motion {
    pub fn advance(&mut self, net: &Net, time: f64) {
        for ((level, drift), fluid) in
            self.levels.iter_mut().zip(&self.drifts).zip(&net.fluids).filter(|entry| *entry.0.1 != 0.0)
        {
            *level = (*level + drift * time).clamp(0.0, fluid.capacity);
        }
        if let (true, Some((fluid, level))) = (time >= self.next.0, self.next.1) {
            self.levels[fluid] = level;
        }
        self.next.0 -= time;
    }
}

/// Guards and rates are read at `probed`. A place at a bound slows the flows that would take it past.
fn drifts(
    net: &Net,
    tokens: &[i64],
    levels: &[f64],
    probed: &[f64],
    evaluator: &mut Evaluator,
) -> Result<Vec<f64>, Diagnostic> {
    let mut view = evaluator.at_levels(net, tokens, probed);
    let mut rates: Vec<f64> = (0..net.flows.len()).map(|flow| view.flow_rate(flow)).collect::<Result<_, _>>()?;
    let through = |rates: &[f64], fluid: usize| {
        let total = |end: fn(&crate::net::Flow) -> Option<usize>| {
            net.flows.iter().zip(rates).filter(|(flow, _)| end(flow) == Some(fluid)).map(|entry| entry.1).sum::<f64>()
        };
        (total(|flow| flow.to), total(|flow| flow.from))
    };
    let is_held = |fluid: usize, (inflow, outflow): (f64, f64)| {
        (levels[fluid] <= 0.0 && outflow > inflow) || (levels[fluid] >= net.fluids[fluid].capacity && inflow > outflow)
    };
    for _ in 0..100 * levels.len() {
        let Some((fluid, (inflow, outflow))) = (0..levels.len())
            .map(|fluid| (fluid, through(&rates, fluid)))
            .find(|&(fluid, (a, b))| is_held(fluid, (a, b)) && (a - b).abs() > 1e-14 * a)
        else {
            break;
        };
        let slowed = net
            .flows
            .iter()
            .zip(&mut rates)
            .filter(|(flow, _)| Some(fluid) == if outflow > inflow { flow.from } else { flow.to });
        slowed.for_each(|(_, rate)| *rate *= inflow.min(outflow) / inflow.max(outflow));
    }
    let drift = |fluid: usize| {
        Some(through(&rates, fluid))
            .filter(|&(a, b)| !is_held(fluid, (a, b)) && (a - b).abs() > 1e-13 * a)
            .map_or(0.0, |(a, b)| a - b)
    };
    Ok((0..levels.len()).map(drift).collect())
}

/// `u8::MAX` for what is no polynomial. A comparison of linear sides counts as constant.
fn degree(net: &Net, id: ExprId, known: &[u8]) -> u8 {
    let node = net.exprs.node(id);
    let highest = node.operands().map(|operand| known[operand.index()]).max().unwrap_or(0);
    match *node {
        Node::Level(_) => 1,
        _ if highest == 0 => 0,
        Node::Fold(Fold::Product, _) => {
            node.operands().fold(0, |sum: u8, operand| sum.saturating_add(known[operand.index()]))
        }
        Node::Fold(Fold::Sum, _) | Node::Unary(Unary::Negate | Unary::ToReal, _) => highest,
        Node::If(condition, ..) | Node::Binary(Binary::Divide, _, condition) if known[condition.index()] == 0 => {
            highest
        }
        Node::Binary(Binary::Power, _, exponent) => {
            let whole = net
                .exprs
                .constant(exponent)
                .map(|exponent| exponent.real())
                .filter(|exponent| exponent.fract() == 0.0 && *exponent >= 0.0);
            whole.map_or(u8::MAX, |exponent| highest.saturating_mul(exponent as u8))
        }
        Node::Binary(..) if net.exprs.ty(id) == Type::Bool && highest == 1 => 0,
        Node::Literal(_)
        | Node::Parameter(..)
        | Node::Tokens(_)
        | Node::Enabled(_)
        | Node::Dead
        | Node::Query(_)
        | Node::Derivative(..)
        | Node::Unary(..)
        | Node::Binary(..)
        | Node::Fold(..)
        | Node::If(..) => u8::MAX,
    }
}
