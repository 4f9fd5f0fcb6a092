//! The shape of a chain's graph: what reaches what.

use super::CsrMatrix;

/// Stands for no state.
pub const NONE: u32 = u32::MAX;

/// Marks the states that the rows lead to from `starts`, going on only from those that are `open`.
/// Also gives them in breadth-first order.
pub fn search(
    rows: &CsrMatrix,
    starts: impl IntoIterator<Item = usize>,
    open: impl Fn(usize) -> bool,
) -> (Vec<bool>, Vec<u32>) {
    let mut seen = vec![false; rows.size()];
    let mut found: Vec<u32> = starts
        .into_iter()
        .filter(|&start| !std::mem::replace(&mut seen[start], true))
        .map(|start| start as u32)
        .collect();
    let mut next = 0;
    while let Some(&state) = found.get(next) {
        next += 1;
        if open(state as usize) {
            found.extend(
                rows.columns[rows.range(state as usize)]
                    .iter()
                    .filter(|&&other| !std::mem::replace(&mut seen[other as usize], true)),
            );
        }
    }
    (seen, found)
}

/// The strongly connected component of each state, by Tarjan's algorithm (1972). Rates lead only to higher numbers.
pub fn components(incoming: &CsrMatrix) -> Vec<u32> {
    let mut component = vec![NONE; incoming.size()];
    // For a state on the stack, the lowest place on it that the state is known to be reached from.
    let mut lowest = vec![NONE; incoming.size()];
    let (mut stack, mut count) = (Vec::new(), 0);
    let mut path: Vec<(usize, u32, std::ops::Range<usize>)> = Vec::new();
    for root in 0..incoming.size() {
        let mut entering = Some(root).filter(|&root| lowest[root] == NONE);
        loop {
            if let Some(state) = entering.take() {
                lowest[state] = stack.len() as u32;
                path.push((state, lowest[state], incoming.range(state)));
                stack.push(state);
            }
            let Some((state, place, entries)) = path.last_mut() else { break };
            let Some(source) = incoming.columns[entries.clone()].first().map(|&source| source as usize) else {
                if lowest[*state] == *place {
                    stack.drain(*place as usize..).for_each(|member| component[member] = count);
                    count += 1;
                }
                path.pop();
                continue;
            };
            if lowest[source] == NONE {
                entering = Some(source);
                continue;
            }
            if component[source] == NONE {
                lowest[*state] = lowest[*state].min(lowest[source]);
            }
            entries.start += 1;
        }
    }
    component
}

/// For each of `size` states, its place among `members`, or [`NONE`].
pub fn places_among(members: &[u32], size: usize) -> Vec<u32> {
    let mut places = vec![NONE; size];
    members.iter().zip(0..).for_each(|(&state, place)| places[state as usize] = place);
    places
}
