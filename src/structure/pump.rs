//! Proof that a net is unbounded: a firing sequence that gains tokens and can be repeated for ever.

use crate::diagnostic::{Diagnostic, listed};
use crate::net::{Binary, Evaluator, ExprId, Firing, Fold, Net, Node, PlaceId, TransitionId, Unary};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub struct Pump {
    pub places: Vec<PlaceId>,
    /// From the initial marking to the start of the cycle.
    pub lead_in: Vec<TransitionId>,
    pub cycle: Vec<TransitionId>,
}

impl Pump {
    pub fn refusal(&self, net: &Net) -> Diagnostic {
        let names = |firings: &[usize]| {
            firings.iter().map(|&id| net.transitions[id].name.as_str()).collect::<Vec<_>>().join(", ")
        };
        let after = if self.lead_in.is_empty() { String::new() } else { format!("after {}, ", names(&self.lead_in)) };
        let places = listed(self.places.iter().map(|&place| &net.places[place].name));
        Diagnostic::no_answer(format!("the net is unbounded: {places} can grow for ever"))
            .label(net.places[self.places[0]].span, "this has no bound")
            .note(format!("{after}this can fire again and again: {}", names(&self.cycle)))
            .help("bound the place with `inhibit`, or use `srn simulate`")
    }
}

/// For a place whose tokens, when they are many, come at least as fast as they leave.
pub fn unstable(net: &Net, place: PlaceId, arrives: f64, leaves: f64) -> Diagnostic {
    let place = &net.places[place];
    let [arrives, leaves, drift] =
        [arrives, leaves, arrives - leaves].map(|rate| format!("{rate:.5e}").parse().unwrap_or(rate));
    Diagnostic::no_answer(format!("`{}` is unstable, so the net has no long run", place.name))
        .label(place.span, format!("its drift is {drift:+} tokens for each unit of time"))
        .note(format!("when it holds many, tokens come at the rate {arrives} and leave at the rate {leaves}"))
        .help("lower the load, bound the place with `inhibit`, or ask about a finite time")
}

/// The search takes some milliseconds: so many markings, or fewer if places times transitions times markings would pass
/// the next. It decides only how soon an unbounded net is told from a large one.
const MOST_MARKINGS: usize = 2000;
const MOST_WORK: usize = 1_000_000;
/// Beyond so many places times transitions, even the successors of the first markings would take too much memory.
const MOST_SIZE: usize = 4_000_000;
const LONGEST_CYCLE: usize = 100;

/// Searches the first markings, and gives the shortest pump for each set of places found.
pub fn find_pumps(net: &Net) -> Vec<Pump> {
    if net.places.len() * net.transitions.len() > MOST_SIZE {
        return Vec::new();
    }
    let most = (MOST_WORK / (1 + net.places.len() * net.transitions.len())).min(MOST_MARKINGS);
    // The routes share most of their firings.
    let mut survivors: FxHashMap<Vec<PlaceId>, FxHashMap<(usize, TransitionId), bool>> = FxHashMap::default();
    let mut reached: IndexMap<Vec<i64>, Option<(usize, TransitionId)>> = IndexMap::from([(net.initial_tokens(), None)]);
    let (mut evaluator, mut pumps) = (Evaluator::default(), Vec::<Pump>::new());
    for source in 0..most.max(2) {
        let Some(tokens) = reached.get_index(source).map(|entry| entry.0.clone()) else { break };
        for Firing { transition: id, tokens: next, .. } in evaluator.at(net, &tokens).firings().unwrap_or_default() {
            // From the last firing back, each with the number of the marking that it fired in.
            let route = || std::iter::successors(Some((source, id)), |step| reached[step.0]);
            let marking = |number: usize| &reached.as_slice()[number..].first().map_or(&tokens, |entry| entry.0)[..];
            for (length, (start, _)) in route()
                .enumerate()
                .take(LONGEST_CYCLE)
                .filter(|(_, step)| marking(step.0).iter().zip(&next).all(|(then, now)| then <= now))
            {
                let places: Vec<PlaceId> =
                    (0..next.len()).filter(|&place| next[place] > marking(start)[place]).collect();
                let is_news = places.iter().any(|place| pumps.iter().all(|pump| !pump.places.contains(place)));
                if !is_news {
                    continue;
                }
                let known = survivors.entry(places.clone()).or_default();
                let survives =
                    |(at, id)| *known.entry((at, id)).or_insert_with(|| survives_growth(net, id, marking(at), &places));
                if route().take(length + 1).all(survives) {
                    let mut lead_in: Vec<TransitionId> = route().map(|step| step.1).collect();
                    lead_in.reverse();
                    let cycle = lead_in.split_off(lead_in.len() - length - 1);
                    pumps.push(Pump { places, lead_in, cycle });
                }
            }
            reached.entry(next).or_insert(Some((source, id)));
        }
    }
    pumps
}

/// Whether a firing in this marking has the same effect, and is still allowed, with more tokens in `grown`.
fn survives_growth(net: &Net, id: TransitionId, tokens: &[i64], grown: &[PlaceId]) -> bool {
    let transition = &net.transitions[id];
    let growth = Growth { net, tokens, grown };
    let ignores = |exprs: Vec<ExprId>| growth.ignores(exprs);
    let stays_out = |rival: &crate::net::Transition| {
        let (growing, still): (Vec<_>, Vec<_>) = rival.inputs.iter().partition(|arc| grown.contains(&arc.place));
        let is_starved = still.iter().any(|arc| tokens[arc.place] < arc.fixed)
            || rival.inhibitors.iter().any(|arc| arc.varying.is_empty() && tokens[arc.place] >= arc.fixed);
        is_starved
            || (growing.iter().all(|arc| arc.varying.is_empty() && tokens[arc.place] >= arc.fixed)
                && ignores(rival.exprs()))
    };
    ignores(
        transition.enabling_exprs().filter(|&expr| expr != transition.guard).chain(transition.effect_exprs()).collect(),
    ) && !transition.has_bounded_delay()
        && transition.intensity_exprs().into_iter().chain([transition.guard]).all(|expr| growth.keeps_sign(expr))
        && transition
            .inhibitors
            .iter()
            .map(|arc| arc.place)
            .chain(transition.sets.iter().map(|set| set.0))
            .all(|place| !grown.contains(&place))
        && net.transitions.iter().filter(|rival| rival.rank() > transition.rank()).all(stays_out)
}

/// What becomes of expressions as some places gain tokens, from one marking on.
struct Growth<'a> {
    net: &'a Net,
    tokens: &'a [i64],
    grown: &'a [PlaceId],
}

/// Larger expressions are not looked into.
const MOST_NODES: usize = 500;

impl Growth<'_> {
    fn ignores(&self, exprs: Vec<ExprId>) -> bool {
        self.net
            .reads_within(exprs, MOST_NODES)
            .is_some_and(|reads| reads.places.iter().all(|place| !self.grown.contains(place)))
    }

    /// A condition that holds counts as positive.
    fn keeps_sign(&self, id: ExprId) -> bool {
        let holds = || self.value(id) > 0.0;
        match self.net.exprs.node(id) {
            _ if self.ignores(vec![id]) => true,
            _ if self.net.exprs.tree_size(id) > MOST_NODES as _ => false,
            Node::Fold(Fold::Product | Fold::All, parts) => parts.iter().all(|&part| self.keeps_sign(part)),
            Node::Unary(Unary::Exp, _) => true,
            &Node::Binary(Binary::Power, base, _) => self.value(base) > 0.0 && self.keeps_sign(base),
            &Node::Binary(Binary::Divide, a, b) => self.keeps_sign(a) && self.keeps_sign(b),
            &Node::Binary(Binary::Greater | Binary::GreaterOrEqual, more, less)
            | &Node::Binary(Binary::Less | Binary::LessOrEqual, less, more) => {
                holds() && self.never_falls(more) && self.ignores(vec![less])
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Tokens(_)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..) => holds() && self.never_falls(id),
        }
    }

    fn never_falls(&self, id: ExprId) -> bool {
        match self.net.exprs.node(id) {
            Node::Tokens(_) => true,
            _ if self.ignores(vec![id]) => true,
            &Node::Unary(Unary::ToReal | Unary::Sqrt | Unary::Exp | Unary::Ln, inner) => self.never_falls(inner),
            &Node::Binary(Binary::Divide | Binary::Power, a, b) if self.ignores(vec![b]) => {
                self.value(b) > 0.0 && self.value(a) >= 0.0 && self.never_falls(a)
            }
            &Node::Binary(Binary::Power, a, b) => {
                self.value(a) >= 1.0 && self.value(b) >= 0.0 && self.never_falls(a) && self.never_falls(b)
            }
            Node::Fold(Fold::Sum | Fold::Min | Fold::Max, parts) => parts.iter().all(|&part| self.never_falls(part)),
            Node::Fold(Fold::Product, parts) => {
                parts.iter().all(|&part| self.never_falls(part) && self.value(part) >= 0.0)
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..) => false,
        }
    }

    fn value(&self, id: ExprId) -> f64 {
        Evaluator::default().at(self.net, self.tokens).value(id).map_or(f64::NAN, |value| value.real())
    }
}
