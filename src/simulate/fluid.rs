//! Fluid levels, which move in straight lines between events.
//!
//! That holds because levels may steer rates and guards only through comparisons that are linear in them. The time at
//! which one of those changes, or a level meets a bound, is then exact.

use super::sliding::{self, SAME_FLOW, pushed};
use super::thresholds::{Degrees, Gap, ties};
use crate::diagnostic::Diagnostic;
use crate::net::{Evaluator, ExprId, Flow, Net, Node, Transition, Type, View};
use crate::numeric::CompensatedSum;

pub struct Fluids {
    /// The comparisons of levels.
    thresholds: Vec<ExprId>,
    degrees: Degrees,
}

#[derive(Clone)]
pub struct Motion {
    pub levels: Vec<f64>,
    /// The same with more digits, since a step of a slow level may be below its rounding.
    sums: Vec<CompensatedSum>,
    pub drifts: Vec<f64>,
    /// The levels, each just past any threshold that it is crossing. They decide what holds until the next event.
    pub ahead: Vec<f64>,
    /// The comparisons that stay at their thresholds until then.
    pub ties: Vec<ExprId>,
    /// The time to the next bound or threshold, and the level that is then known exactly.
    pub next: (f64, Option<(usize, f64)>),
}

/// Three-point Gauss quadrature integrates a reward up to this degree exactly.
const MOST_REWARD_DEGREE: u8 = 5;
/// Full and empty places slow one another's flows in turn, for at most so many rounds. A loop that loses a part in ten
/// thousand takes that many.
const MOST_SLOWINGS: usize = 1_000_000;
/// They are done once they differ by this part, which a loop magnifies. One with no source is slowed to the next, or
/// nothing.
const BALANCED: f64 = 8.0 * f64::EPSILON;
const STOPPED: f64 = 1e-20;

impl Fluids {
    /// `observed` are the expressions that queries read.
    pub fn new(net: &Net, observed: &[ExprId]) -> Result<Self, Diagnostic> {
        let mut fluids = Self { thresholds: Vec::new(), degrees: Degrees::of(net) };
        if net.fluids.is_empty() {
            return Ok(fluids);
        }
        let of_transition =
            |transition: &Transition| Vec::from_iter(transition.enabling_exprs().chain(transition.intensity_exprs()));
        let of_flows = net.flows.iter().flat_map(|flow| [flow.rate, flow.guard]);
        let steering: Vec<ExprId> = net.transitions.iter().flat_map(of_transition).chain(of_flows).collect();
        for (exprs, most) in [(&steering[..], 0), (observed, MOST_REWARD_DEGREE)] {
            let allowed = |id: ExprId| if net.exprs.ty(id) == Type::Real { most } else { 0 };
            if let Some(&id) = exprs.iter().find(|&&id| fluids.degrees.get(id) > allowed(id)) {
                return Err(Diagnostic::no_answer("a fluid level is used in a way that has no exact event times")
                    .label(net.exprs.span(id), "this changes continuously, or not linearly")
                    .help("rates and guards may compare sums of levels with numbers, and a reward may be a polynomial in them"));
            }
        }
        for id in net.exprs.below(steering.iter().chain(observed).chain(&net.assertions).copied()) {
            if let (&Node::Binary(_, a, b), Type::Bool) = (net.exprs.node(id), net.exprs.ty(id))
                && fluids.degrees.get(a).max(fluids.degrees.get(b)) == 1
            {
                fluids.thresholds.push(id);
            }
        }
        Ok(fluids)
    }

    /// Whether it changes between events.
    #[inline]
    pub fn moves(&self, id: ExprId) -> bool {
        self.degrees.get(id) > 0
    }

    /// The highest level that is of interest in the initial marking: the capacity, or else the highest threshold.
    pub fn highest_level(&self, net: &Net, fluid: usize) -> Option<f64> {
        let gaps = self.gaps(net, &net.initial_tokens(), &Motion::new(net).levels, &mut Evaluator::default());
        let roots = gaps.iter().filter_map(Gap::root).filter(|root| root.0 == fluid).map(|root| root.1);
        let capacity = net.fluids[fluid].capacity;
        let highest = if capacity.is_finite() { capacity } else { roots.fold(0.0, f64::max) };
        (highest > 0.0).then_some(highest)
    }

    /// Whether no comparison tells a level from any higher one.
    pub fn is_beyond_thresholds(&self, net: &Net, tokens: &[i64], levels: &[f64], fluid: usize) -> bool {
        let gaps = self.gaps(net, tokens, levels, &mut Evaluator::default());
        let mut own = gaps.iter().filter(|gap| gap.terms.iter().any(|term| term.0 == fluid));
        net.fluids[fluid].capacity.is_infinite() && own.all(|gap| gap.root().is_some_and(|root| root.1 < levels[fluid]))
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
        let mut gaps = self.gaps(net, tokens, levels, evaluator);
        let mut drifts_at = |probed: &[f64]| {
            drifts(levels, &mut evaluator.at_levels(net, tokens, probed).with_ties(&ties(&gaps, probed)))
        };
        let mut chosen = drifts_at(levels)?;
        let mut ahead = pushed(levels, &gaps, &chosen);
        if ahead != *levels {
            chosen = sliding::drifts(levels, &gaps, ahead, &mut drifts_at)?;
            // An `if` within a comparison may itself have just turned.
            gaps = self.gaps(net, tokens, &pushed(levels, &gaps, &chosen), evaluator);
            ahead = pushed(levels, &gaps, &chosen);
        }

        let bounds = (0..levels.len()).filter(|&fluid| chosen[fluid] != 0.0).map(|fluid| {
            let bound = if chosen[fluid] < 0.0 { 0.0 } else { net.fluids[fluid].capacity };
            ((bound - levels[fluid]) / chosen[fluid], Some((fluid, bound)))
        });
        let crossings = gaps.iter().filter(|gap| !gap.is_closed(levels));
        let crossings = crossings.map(|gap| (-gap.value(levels) / gap.speed(&chosen), gap.root()));
        let events = bounds.chain(crossings.filter(|crossing| crossing.0 > 0.0));
        motion.next = events.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, None));
        (motion.ties, motion.ahead, motion.drifts) = (ties(&gaps, &ahead), ahead, chosen);
        Ok(())
    }

    fn gaps(&self, net: &Net, tokens: &[i64], levels: &[f64], evaluator: &mut Evaluator) -> Vec<Gap> {
        let mut view = evaluator.at_levels(net, tokens, levels);
        self.thresholds.iter().filter_map(|&id| Gap::of(&mut view, &self.degrees, id)).collect()
    }
}

impl Motion {
    pub fn new(net: &Net) -> Self {
        let levels: Vec<f64> = net.fluids.iter().map(|fluid| fluid.initial).collect();
        let sums = levels.iter().map(|&level| CompensatedSum::from(level)).collect();
        Self {
            drifts: vec![0.0; levels.len()],
            ahead: levels.clone(),
            ties: Vec::new(),
            sums,
            levels,
            next: (f64::INFINITY, None),
        }
    }

    /// The marking, with the levels that hold until the next event.
    #[inline]
    pub fn view<'a>(&'a self, net: &'a Net, tokens: &'a [i64], evaluator: &'a mut Evaluator) -> View<'a> {
        evaluator.at_levels(net, tokens, &self.ahead).with_ties(&self.ties)
    }

    /// Whether the last wait has brought a level exactly to a bound or a threshold.
    pub fn is_arriving(&self) -> bool {
        self.next.0 <= 0.0 && self.next.1.is_some()
    }

    /// The levels after a wait that passes no event.
    pub fn after(&self, wait: f64) -> Vec<f64> {
        self.levels.iter().zip(&self.drifts).map(|(level, drift)| level + drift * wait).collect()
    }

    pub fn advance(&mut self, net: &Net, time: f64) {
        for fluid in (0..self.levels.len()).filter(|&fluid| self.drifts[fluid] != 0.0) {
            self.sums[fluid].add(self.drifts[fluid] * time);
            self.levels[fluid] = self.sums[fluid].value().clamp(0.0, net.fluids[fluid].capacity);
        }
        if let (true, Some((fluid, level))) = (time >= self.next.0, self.next.1) {
            self.levels[fluid] = level.clamp(0.0, net.fluids[fluid].capacity);
            self.sums[fluid] = self.levels[fluid].into();
        }
        self.next.0 -= time;
        self.ahead.clone_from(&self.levels);
    }
}

/// Guards and rates are read in the view. A place whose level is at a bound slows the flows that would take it past.
fn drifts(levels: &[f64], view: &mut View) -> Result<Vec<f64>, Diagnostic> {
    let net = view.net;
    let mut rates: Vec<f64> = (0..net.flows.len()).map(|flow| view.flow_rate(flow)).collect::<Result<_, _>>()?;
    let through = |rates: &[f64], fluid: usize| {
        let total = |end: fn(&Flow) -> Option<usize>| {
            net.flows.iter().zip(rates).filter(|(flow, _)| end(flow) == Some(fluid)).map(|entry| entry.1).sum::<f64>()
        };
        (total(|flow| flow.to), total(|flow| flow.from))
    };
    let whole = rates.clone();
    let differ = |(inflow, outflow): (f64, f64), part: f64| (inflow - outflow).abs() > part * inflow;
    let is_held = |fluid: usize, (inflow, outflow): (f64, f64)| {
        (levels[fluid] <= 0.0 && outflow > inflow) || (levels[fluid] >= net.fluids[fluid].capacity && inflow > outflow)
    };
    for round in 0.. {
        let mut flows = (0..levels.len()).map(|fluid| (fluid, through(&rates, fluid)));
        let Some((fluid, (inflow, outflow))) =
            flows.find(|&(fluid, flows)| is_held(fluid, flows) && differ(flows, BALANCED))
        else {
            break;
        };
        if round == MOST_SLOWINGS {
            return Err(Diagnostic::no_answer("the flows round a loop of full or empty fluid places do not settle")
                .label(net.fluids[fluid].span, "this is one of them"));
        }
        for ((flow, rate), whole) in net.flows.iter().zip(&mut rates).zip(&whole) {
            if Some(fluid) == if outflow > inflow { flow.from } else { flow.to } {
                *rate *= inflow.min(outflow) / inflow.max(outflow);
                *rate = if *rate < STOPPED * whole { 0.0 } else { *rate };
            }
        }
    }
    let drift = |fluid: usize| {
        let flows = through(&rates, fluid);
        if differ(flows, SAME_FLOW) && !is_held(fluid, flows) { flows.0 - flows.1 } else { 0.0 }
    };
    Ok((0..levels.len()).map(drift).collect())
}
