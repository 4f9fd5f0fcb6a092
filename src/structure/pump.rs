//! Proof that a net is unbounded: a firing sequence that gains tokens and can be repeated for ever.

use crate::net::{Evaluator, ExprId, Fold, Net, Node, PlaceId, Timing, TransitionId};
use indexmap::IndexMap;

pub struct Pump {
    pub places: Vec<PlaceId>,
    /// From the initial marking to the start of the cycle.
    pub lead_in: Vec<TransitionId>,
    pub cycle: Vec<TransitionId>,
}

/// Searches the first few thousand markings, and gives the shortest pump for each set of places found.
pub fn find_pump(net: &Net) -> Vec<Pump> {
    const LONGEST_CYCLE: usize = 100;
    let most = (1_000_000 / (1 + net.places.len() * net.transitions.len())).min(2000);
    let mut reached: IndexMap<Vec<i64>, Option<(usize, TransitionId)>> = IndexMap::from([(net.initial_tokens(), None)]);
    let (mut evaluator, mut pumps) = (Evaluator::default(), Vec::<Pump>::new());
    for source in 0..most.max(2) {
        let Some(tokens) = reached.get_index(source).map(|entry| entry.0.clone()) else { break };
        for (id, next) in evaluator.at(net, &tokens).successors().unwrap_or_default() {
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
                if is_news && route().take(length + 1).all(|(at, id)| survives_growth(net, id, marking(at), &places)) {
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
    let ignores = |exprs: Vec<ExprId>| {
        net.reads_within(exprs, 500).is_some_and(|reads| reads.places.iter().all(|place| !grown.contains(place)))
    };
    let stays_positive = |expr: ExprId| {
        let factors: Vec<ExprId> =
            if let Node::Fold(Fold::Product, factors) = net.exprs.node(expr) { factors.to_vec() } else { vec![expr] };
        let counts = |id: ExprId| matches!(net.exprs.node(id), Node::Tokens(_));
        let grows = |id: ExprId| {
            counts(id) || matches!(*net.exprs.node(id), Node::Unary(crate::net::Unary::ToReal, inner) if counts(inner))
        };
        factors.into_iter().all(|factor| grows(factor) || ignores(vec![factor]))
    };
    let stays_out = |rival: &crate::net::Transition| {
        let (growing, still): (Vec<_>, Vec<_>) = rival.inputs.iter().partition(|arc| grown.contains(&arc.place));
        let is_starved = still.iter().any(|arc| tokens[arc.place] < arc.fixed)
            || rival.inhibitors.iter().any(|arc| arc.varying.is_empty() && tokens[arc.place] >= arc.fixed);
        is_starved
            || (growing.iter().all(|arc| arc.varying.is_empty() && tokens[arc.place] >= arc.fixed)
                && ignores(rival.exprs()))
    };
    // A clock may be beaten by another every time.
    let is_clocked = |transition: &crate::net::Transition| matches!(transition.timing, Timing::General { .. });
    ignores(transition.enabling_exprs().chain(transition.effect_exprs()).collect())
        && !is_clocked(transition)
        && transition.intensity_exprs().into_iter().all(stays_positive)
        && transition
            .inhibitors
            .iter()
            .map(|arc| arc.place)
            .chain(transition.sets.iter().map(|set| set.0))
            .all(|place| !grown.contains(&place))
        && net.transitions.iter().filter(|rival| rival.rank() > transition.rank()).all(stays_out)
}
