//! What runs tell of one query, and why that may not be enough.

use super::census::Census;
use super::lane::Stop;
use super::run::Run;
use crate::net::{Net, PlaceId, TransitionId};

/// Runs that can be added to.
pub trait Design<'a>: Send + Sync {
    fn grow(&mut self, increase: Increase) -> Result<(), Stop>;

    /// From now on each lane stops after so much more work.
    fn limit(&mut self, budget: u64);

    /// On the query with this index among its own.
    fn evidence(&self, member: usize) -> Evidence;

    fn outlay(&self) -> Outlay;

    fn census(&self) -> Census;

    /// Runs that are past their warm-up, if it keeps any, and the places that grow for ever in them.
    fn warm_runs(&self) -> (Vec<&Run<'a>>, Vec<PlaceId>) {
        (Vec::new(), Vec::new())
    }
}

#[derive(Clone, Copy)]
pub struct Increase {
    pub factor: f64,
    pub need: Need,
}

/// From the least pressing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    Either,
    MoreRuns,
    LongerRuns,
}

#[derive(Clone, Copy, Default)]
pub struct Outlay {
    pub work: u64,
    pub runs: f64,
    /// The runs that count or, for long runs, the time.
    pub extent: f64,
}

#[derive(Clone)]
pub struct Evidence {
    pub value: f64,
    /// With each lane left out in turn.
    pub partial: Vec<f64>,
    /// The means of many small batches, which show the shape of their distribution.
    pub cells: Vec<f64>,
    /// How many independent chances there were to see something else.
    pub trials: f64,
    /// Above what the runs may be off by together.
    pub bias: f64,
    /// Whether long runs have all left a place for good with other tokens than it started with.
    pub has_spent_place: bool,
    /// Why no interval can be given yet.
    pub doubt: Option<Doubt>,
    pub need: Need,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    NoRun,
    Unsettled(Option<PlaceId>),
    SlowClock(TransitionId),
    UnlikeRuns,
    /// Some other run might end up in another closed class.
    FewRuns,
    /// The target is not rare enough for long runs.
    Ended,
    /// Nothing has looked for what the runs may have missed.
    Unaudited,
    HardlySeen(TransitionId),
    Trap(TransitionId),
    RareDelays(TransitionId),
    /// With its index, and the transition whose delay has it.
    HeavyTail(f64, Option<TransitionId>),
    NoCeiling,
}

impl Evidence {
    pub fn none() -> Self {
        let (partial, cells, doubt) = (Vec::new(), Vec::new(), Some(Doubt::NoRun));
        Self { value: 0.0, partial, cells, trials: 0.0, bias: 0.0, has_spent_place: false, doubt, need: Need::Either }
    }
}

impl Doubt {
    pub fn words(self, net: &Net) -> String {
        let name = |id: TransitionId| &net.transitions[id].name;
        match self {
            Self::NoRun => "too few runs have ended".into(),
            Self::Unsettled(place) => {
                let what = place.map_or("the reward".into(), |place| format!("`{}`", net.places[place].name));
                format!("{what} has not settled; the net may be unstable, or have a very slow transition")
            }
            Self::SlowClock(id) => {
                format!("the clock of `{}` has not turned over often enough for a long run", name(id))
            }
            Self::Ended => "runs reach the target before they have settled".into(),
            Self::UnlikeRuns => "runs go on to reach the target at different rates".into(),
            Self::FewRuns => "the net may end up in different sets of markings, and too few runs have been made".into(),
            Self::Unaudited => "the search for rare events that could matter has not ended".into(),
            Self::HardlySeen(id) => {
                format!("`{}` can fire in a way that could matter, and has hardly been seen", name(id))
            }
            Self::Trap(id) => {
                format!("once `{}` fires, the net may go where no run has been, and not come back for long", name(id))
            }
            Self::RareDelays(id) => {
                format!("the mean of the delay of `{}` rests on values that have hardly been seen", name(id))
            }
            Self::HeavyTail(index, cause) => {
                let cause = cause.map_or(String::new(), |id| format!(", from the delay of `{}`", name(id)));
                format!(
                    "the samples have a heavy tail of index {index:.1}{cause}, so their mean settles very slowly, or never"
                )
            }
            Self::NoCeiling => {
                "no run showed anything of it, and its reward has no known ceiling to give a bound".into()
            }
        }
    }
}
