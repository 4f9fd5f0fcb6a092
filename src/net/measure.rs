//! What a model asks: queries about the net, and measures that are arithmetic on their answers.

use super::{ExprId, ParameterId, TransitionId};
use crate::diagnostic::Span;

/// `rate` per unit of time, and at each firing of a transition its factor, read in the marking just before.
/// Each is a number, or a bool counted as 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reward {
    pub rate: ExprId,
    /// Sorted, with each transition once.
    pub impulses: Vec<(TransitionId, ExprId)>,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub span: Span,
    pub kind: QueryKind,
}

/// Every time is a finite constant of at least 0. `throughput`, `average` and `time_to` are written with these.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum QueryKind {
    Steady { reward: Reward },
    Transient { reward: Reward, time: ExprId },
    Cumulative { reward: Reward, time: ExprId },
    Reach { target: ExprId, avoid: Option<ExprId>, time: Option<ExprId> },
    Until { reward: Reward, target: ExprId },
}

#[derive(Clone, Debug)]
pub struct NetMeasure {
    /// With its indices: `length[0.5]`, `web[2].load`.
    pub name: String,
    /// Of the name.
    pub span: Span,
    /// A number or a bool, over `Node::Query` and constants.
    pub value: ExprId,
}

/// An unknown that is iterated until it equals a measure.
#[derive(Clone, Debug)]
pub struct Fixpoint {
    /// Holds the current iterate.
    pub unknown: ParameterId,
    pub equals: ExprId,
}

impl Reward {
    pub fn of_rate(rate: ExprId) -> Self {
        Self { rate, impulses: Vec::new() }
    }

    pub fn exprs(&self) -> impl Iterator<Item = ExprId> {
        std::iter::once(self.rate).chain(self.impulses.iter().map(|&(_, factor)| factor))
    }
}

impl QueryKind {
    pub fn reward(&self) -> Option<&Reward> {
        match self {
            Self::Steady { reward }
            | Self::Transient { reward, .. }
            | Self::Cumulative { reward, .. }
            | Self::Until { reward, .. } => Some(reward),
            Self::Reach { .. } => None,
        }
    }

    pub fn reward_mut(&mut self) -> Option<&mut Reward> {
        match self {
            Self::Steady { reward }
            | Self::Transient { reward, .. }
            | Self::Cumulative { reward, .. }
            | Self::Until { reward, .. } => Some(reward),
            Self::Reach { .. } => None,
        }
    }

    /// The same on other expressions.
    pub fn map_exprs(&self, mut map: impl FnMut(ExprId) -> ExprId) -> Self {
        let mut copy = match *self {
            Self::Steady { ref reward } => Self::Steady { reward: reward.clone() },
            Self::Transient { ref reward, time } => Self::Transient { reward: reward.clone(), time: map(time) },
            Self::Cumulative { ref reward, time } => Self::Cumulative { reward: reward.clone(), time: map(time) },
            Self::Until { ref reward, target } => Self::Until { reward: reward.clone(), target: map(target) },
            Self::Reach { target, avoid, time } => {
                Self::Reach { target: map(target), avoid: avoid.map(&mut map), time: time.map(&mut map) }
            }
        };
        if let Some(Reward { rate, impulses }) = copy.reward_mut() {
            *rate = map(*rate);
            impulses.iter_mut().for_each(|impulse| impulse.1 = map(impulse.1));
        }
        copy
    }

    pub fn time(&self) -> Option<ExprId> {
        match *self {
            Self::Transient { time, .. } | Self::Cumulative { time, .. } => Some(time),
            Self::Reach { time, .. } => time,
            Self::Steady { .. } | Self::Until { .. } => None,
        }
    }

    /// Whether it adds its reward up from the very start, with the impulses before any time passes.
    pub fn accumulates(&self) -> bool {
        match self {
            Self::Cumulative { .. } | Self::Until { .. } => true,
            Self::Steady { .. } | Self::Transient { .. } | Self::Reach { .. } => false,
        }
    }

    /// The conditions at which it stops looking.
    pub fn conditions(&self) -> Vec<ExprId> {
        match *self {
            Self::Reach { target, avoid, .. } => std::iter::once(target).chain(avoid).collect(),
            Self::Until { target, .. } => vec![target],
            Self::Steady { .. } | Self::Transient { .. } | Self::Cumulative { .. } => Vec::new(),
        }
    }

    /// Every expression that it holds.
    pub fn exprs(&self) -> Vec<ExprId> {
        self.reward().into_iter().flat_map(Reward::exprs).chain(self.conditions()).chain(self.time()).collect()
    }
}
