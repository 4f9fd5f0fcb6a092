//! Groups states into basins, inside which an iteration leaves nearly the same relative error everywhere.
//!
//! A state's error is the mean of those of its sources, weighted by the flows from them, so each state follows its
//! largest inflow. That makes trees, as a round of Borůvka's algorithm (1926) does, and they are cut where they get
//! tall or pass a weak link.

use crate::markov::Generator;
use crate::markov::shares::split;
use rayon::prelude::*;

/// An error that changes steadily along a path is seen in the basins at one part in so many of its size.
const MOST_HEIGHT: u8 = 10;
/// A link is weak if some flow that hangs from it is more than 2 to this power times its own.
const WEAK_LINK_EXPONENT: u16 = 4;
/// So is one that is that much less than its source's own, if so many times its flow passes through what hangs from it.
/// The source may be a trap, whose balance would be lost beside all that.
const MOST_DILUTION: f64 = 16.0;
/// Flows are kept as the first 16 bits of a double, which has four bits of its fraction there.
pub const LEVELS_PER_DOUBLING: u16 = 16;

pub struct Basins {
    /// They are numbered in the order of their first states.
    pub of_state: Vec<u32>,
    pub count: usize,
}

/// A state's largest inflow, and what is known of the states that hang from it.
#[derive(Clone, Copy, Default)]
struct Link {
    source: u32,
    flow: u16,
    /// The largest flow among them.
    peak: u16,
    /// The sum of all flows through them.
    through: u16,
    height: u8,
    /// Whether the state is the root of a basin.
    is_cut: bool,
}

impl Basins {
    /// The chain is irreducible, and has at least two states. There are fewer basins than states.
    pub fn of(chain: &impl Generator, vector: &[f64]) -> Self {
        let mut links = largest_inflows(chain, vector);
        let mut followers = vec![0_u32; links.len()];
        links.iter().for_each(|link| followers[link.source as usize] += 1);
        const DONE: u32 = u32::MAX;
        // From the leaves up. What is left are cycles, and each is opened at one of its states.
        for opens_cycles in [false, true] {
            for first in (0..links.len()).rev() {
                if opens_cycles && followers[first] != DONE {
                    followers[first] = 0;
                }
                let mut state = first;
                while followers[state] == 0 {
                    followers[state] = DONE;
                    let source = links[state].source as usize;
                    if followers[source] == DONE {
                        links[state].is_cut = true;
                        break;
                    }
                    let own = vector[state] * chain.exit_rate(state);
                    attach(&mut links, state, own, opens_cycles);
                    followers[source] -= 1;
                    state = source;
                }
            }
        }
        Self::numbered(&links, followers)
    }

    /// `of_state` comes with every entry at its highest value.
    fn numbered(links: &[Link], mut of_state: Vec<u32>) -> Self {
        let mut count = 0;
        for first in 0..links.len() {
            let mut state = first;
            while of_state[state] == u32::MAX && !links[state].is_cut {
                state = links[state].source as usize;
            }
            if of_state[state] == u32::MAX {
                of_state[state] = count;
                count += 1;
            }
            of_state[first] = of_state[state];
        }
        Self { of_state, count: count as usize }
    }

    /// The states, basin by basin.
    pub fn members(&self) -> Vec<u32> {
        let mut next = vec![0_u32; self.count + 1];
        self.of_state.iter().for_each(|&basin| next[basin as usize + 1] += 1);
        (1..self.count).for_each(|basin| next[basin] += next[basin - 1]);
        let mut members = vec![0; self.of_state.len()];
        for (state, &basin) in (0..).zip(&self.of_state) {
            members[next[basin as usize] as usize] = state;
            next[basin as usize] += 1;
        }
        members
    }
}

fn largest_inflows(chain: &impl Generator, vector: &[f64]) -> Vec<Link> {
    // Positive doubles are ordered as their bits are, so the largest is found without a branch.
    let mut keys = vec![0_u64; chain.size()];
    let blocks = chain.blocks();
    blocks.par_iter().zip(split(&mut keys, &blocks)).for_each(|(block, part)| {
        chain.visit(block.clone(), |source, target, rate| {
            let key = (vector[source] * rate).to_bits() & !u64::from(u32::MAX) | source as u64;
            part[target - block.start] = part[target - block.start].max(key);
        });
    });
    keys.into_iter()
        .map(|key| Link { source: key as u32, flow: shortened(f64::from_bits(key)), ..Link::default() })
        .collect()
}

/// Hangs a state, whose followers are all done, from its source, or cuts it off. `own` is all the flow through it.
fn attach(links: &mut [Link], state: usize, own: f64, is_on_cycle: bool) {
    let Link { source, flow, peak, through, height, .. } = links[state];
    let (source, through) = (source as usize, own + lengthened(through));
    let weak = flow + WEAK_LINK_EXPONENT * LEVELS_PER_DOUBLING;
    // Cycles are spared, so that some states are always joined.
    let dilutes = !is_on_cycle && links[source].flow > weak && through > MOST_DILUTION * lengthened(flow);
    if height + 1 >= MOST_HEIGHT || peak > weak || dilutes {
        links[state].is_cut = true;
        return;
    }
    let source = &mut links[source];
    (source.peak, source.height) = (source.peak.max(peak).max(flow), source.height.max(height + 1));
    source.through = shortened(lengthened(source.through) + through);
}

pub fn shortened(flow: f64) -> u16 {
    (flow.to_bits() >> 48) as u16
}

fn lengthened(flow: u16) -> f64 {
    f64::from_bits(u64::from(flow) << 48)
}
