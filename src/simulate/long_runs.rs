//! Runs that go on and on, for replicated batch means (Argon and Andradóttir, 2006).
//!
//! Each lane keeps one run, cut into 16 to 32 batches. As in Skart (Tafazzoli and Wilson, 2011), the batches double in
//! length until they are all but independent. Each run has a length of its own, so that no two meet a periodic net in
//! the same phase. Where runs differ for good, more are added.

use super::batches::Batches;
use super::census::Census;
use super::evidence::{Design, Doubt, Evidence, Increase, Need, Outlay};
use super::lane::{LANES, Lane, LaneSource, Stop, in_parallel};
use super::observer::time_of;
use super::reading::Quest;
use super::run::Run;
use super::sampler::{Gain, LongRun, Sampler};
use super::settling::{Contents, Settling, Watched};
use super::wiring::Wiring;
use crate::net::{Delay, ExprId, Law, PlaceId, Timing, TransitionId};
use crate::transform::Slice;
use rand::RngExt;

pub struct LongRuns<'a> {
    sampler: Box<dyn Sampler<'a> + 'a>,
    wiring: &'a Wiring<'a>,
    members: Vec<(Quest<'a>, &'a Slice)>,
    watched: Watched,
    tracks: Vec<Track<'a>>,
    /// The mean length of a batch, and how many each run has.
    length: f64,
    batches: usize,
    runs_each: usize,
    /// The length of a batch when they were last too short. Stretches of that length count as independent.
    unit: f64,
    settling: Settling,
    census: Census,
}

struct Track<'a> {
    lane: Lane<'a>,
    path: Option<Box<dyn LongRun<'a> + 'a>>,
    stretch: f64,
    /// For each batch, the gain of each query: of the run that is kept, and of the further ones together.
    gains: Vec<Vec<Gain>>,
    further: Vec<Vec<Gain>>,
    further_census: Census,
    snapshots: Vec<Contents>,
}

/// The count of batches is kept a multiple of the last, so that they can be joined in pairs twice.
const FIRST_BATCHES: usize = 16;
const MOST_BATCHES: usize = 32;
const MOST_JOINED: usize = 4;
/// About so many firings make the first batches.
const FIRST_FIRINGS: u64 = 1000;
/// The run that was timed for that may have died early. Those that go on must have made so many on average, or they
/// look steady only because they have hardly begun.
const LEAST_FIRINGS: u64 = 100;
/// A run's batches are longer or shorter than the mean by up to this part, with a triangular density.
const STRETCH: f64 = 0.4;
/// With fewer runs that have not ended, nothing tells whether they have settled.
const LEAST_GOING: usize = LANES / 4;
/// A run that has grown to this has left the range of the arithmetic.
const LONGEST_RUN: f64 = 1e300;

/// With this relative spread of a delay, cycles lose their phase within the two or so that a warm-up spans.
const IRREGULAR: f64 = 0.25;

impl<'a> LongRuns<'a> {
    pub fn new(
        sampler: Box<dyn Sampler<'a> + 'a>,
        wiring: &'a Wiring<'a>,
        members: Vec<(Quest<'a>, &'a Slice)>,
        watched: Watched,
        source: LaneSource<'a>,
    ) -> Self {
        let track = |mut lane: Lane<'a>| Track {
            stretch: stretch(&mut lane),
            lane,
            path: None,
            gains: Vec::new(),
            further: Vec::new(),
            further_census: Census::default(),
            snapshots: Vec::new(),
        };
        let (tracks, settling, census) = (source.lanes().map(track).collect(), Settling::default(), Census::default());
        Self {
            sampler,
            wiring,
            members,
            watched,
            tracks,
            length: 0.0,
            batches: 0,
            runs_each: 1,
            unit: 0.0,
            settling,
            census,
        }
    }

    fn is_passage(&self) -> bool {
        self.members[0].0.is_passage()
    }

    /// Runs count alike in a steady state, however long each is.
    fn weight(is_passage: bool, stretch: f64) -> f64 {
        if is_passage { 1.0 } else { 1.0 / stretch }
    }

    fn lengthen(&mut self, factor: f64) -> Result<(), Stop> {
        let mut wanted = if self.batches == 0 {
            self.length = time_of(self.wiring, FIRST_FIRINGS, &mut self.tracks[0].lane)? / FIRST_BATCHES as f64;
            FIRST_BATCHES as f64
        } else {
            self.batches as f64 * factor.min(MOST_JOINED as f64)
        };
        while wanted > MOST_BATCHES as f64 {
            (wanted, self.length) = (wanted / 2.0, 2.0 * self.length);
            self.tracks.iter_mut().for_each(Track::join_pairs);
        }
        (self.batches, self.runs_each) = ((wanted.ceil() as usize).next_multiple_of(MOST_JOINED), 1);
        let (is_passage, length, batches) = (self.is_passage(), self.length, self.batches);
        in_parallel(&mut self.tracks, |track| {
            (track.further, track.further_census) = (Vec::new(), Census::default());
            let path = match &mut track.path {
                Some(path) => path,
                None => track.path.insert(self.sampler.start(&mut track.lane)?),
            };
            for batch in track.gains.len()..batches {
                let gains = path.advance((batch + 1) as f64 * length * track.stretch, &mut track.lane)?;
                track
                    .gains
                    .push(gains.iter().map(|gain| gain.times(Self::weight(is_passage, track.stretch))).collect());
                track.snapshots.push(self.watched.snapshot(path.run()));
            }
            Ok(())
        })?;
        let (snapshots, ends): (Vec<&[Contents]>, Vec<&Run>) = self.going().unzip();
        if snapshots.len() >= LEAST_GOING {
            self.settling = self.watched.settling(&snapshots, &ends);
        }
        Ok(())
    }

    /// The runs that have not ended, each with its snapshots.
    fn going(&self) -> impl Iterator<Item = (&[Contents], &Run<'a>)> {
        let tracks = self.tracks.iter().filter_map(|track| Some((track, track.path.as_ref()?)));
        tracks.filter(|(_, path)| !path.is_over()).map(|(track, path)| (&track.snapshots[..], path.run()))
    }

    fn add_runs(&mut self, factor: f64) -> Result<(), Stop> {
        let (is_passage, length, done) = (self.is_passage(), self.length, self.runs_each);
        self.runs_each = (factor * done as f64).ceil() as usize;
        in_parallel(&mut self.tracks, |Track { lane, further, further_census, .. }| {
            further.resize(self.batches, vec![Gain::default(); self.members.len()]);
            for _ in done..self.runs_each {
                let (stretch, mut path) = (stretch(lane), self.sampler.start(lane)?);
                for (batch, totals) in further.iter_mut().enumerate() {
                    let gains = path.advance((batch + 1) as f64 * length * stretch, lane)?;
                    for (total, gain) in totals.iter_mut().zip(gains) {
                        *total = total.plus(gain.times(Self::weight(is_passage, stretch)));
                    }
                }
                path.run().add_to(further_census);
            }
            Ok(())
        })
    }

    /// The longest time that a clock of the slice takes to turn over, of those with such a delay.
    fn slowest_clock(&self, slice: &Slice, counts: impl Fn(&Delay<ExprId>) -> bool) -> Option<(TransitionId, f64)> {
        let counts = |id: &TransitionId| match &self.wiring.net.transitions[*id].timing {
            Timing::General { delay, .. } => !matches!(delay, Delay::Exponential { .. }) && counts(delay),
            Timing::Immediate | Timing::Exponential { .. } => false,
        };
        let lives = slice.transition_ids().filter(counts).map(|id| (id, self.census.lives(id).mean()));
        lives.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Whether cycles of this delay could keep their phase.
    fn is_regular(&self, delay: &Delay<ExprId>) -> bool {
        let law = delay.constant(&self.wiring.net.exprs).and_then(|delay| Law::of(&delay));
        law.is_none_or(|law| law.support.0 > 0.0 || law.spread < IRREGULAR)
    }
}

fn stretch(lane: &mut Lane) -> f64 {
    1.0 + STRETCH * (lane.random.random::<f64>() - lane.random.random::<f64>())
}

impl Track<'_> {
    fn join_pairs(&mut self) {
        let joined = |pair: &[Vec<Gain>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| a.plus(*b)).collect();
        self.gains = self.gains.chunks(2).map(joined).collect();
        self.snapshots = std::mem::take(&mut self.snapshots).into_iter().skip(1).step_by(2).collect();
    }

    fn of_member(&self, member: usize) -> Vec<Gain> {
        let further = |batch: usize| self.further.get(batch).map_or(Gain::default(), |gains| gains[member]);
        self.gains.iter().enumerate().map(|(batch, gains)| gains[member].plus(further(batch))).collect()
    }
}

impl<'a> Design<'a> for LongRuns<'a> {
    fn grow(&mut self, Increase { factor, need }: Increase) -> Result<(), Stop> {
        match need {
            _ if self.length > LONGEST_RUN => return Err(Stop::OverBudget),
            Need::MoreRuns if self.batches > 0 => self.add_runs(factor)?,
            // Longer runs would cost all the further ones.
            Need::Either if self.runs_each > 1 => self.add_runs(factor)?,
            Need::Either | Need::MoreRuns | Need::LongerRuns => self.lengthen(factor)?,
        }
        if need == Need::LongerRuns || self.unit == 0.0 {
            self.unit = self.length;
        }
        self.census = Census::default();
        for track in &self.tracks {
            track.path.iter().for_each(|path| path.run().add_to(&mut self.census));
            self.census.add(&track.further_census);
        }
        Ok(())
    }

    fn limit(&mut self, budget: u64) {
        self.tracks.iter_mut().for_each(|track| track.lane.limit(budget));
    }

    fn evidence(&self, member: usize) -> Evidence {
        if self.going().count() < LEAST_GOING {
            return Evidence { doubt: Some(Doubt::Ended), ..Evidence::none() };
        }
        let slice = self.members[member].1;
        let batches = Batches {
            lanes: self.tracks.iter().map(|track| track.of_member(member)).collect(),
            runs_each: self.runs_each,
            length: self.length,
            unit: self.unit,
            is_passage: self.is_passage(),
            of_places: self.settling.of(slice),
            slowest_clock: self.slowest_clock(slice, |_| true),
            longest_period: self.slowest_clock(slice, |delay| self.is_regular(delay)).map_or(0.0, |clock| clock.1),
        };
        let evidence = Evidence {
            has_spent_place: self.settling.spent.iter().any(|&place| slice.places[place]),
            ..batches.evidence()
        };
        let moving = Vec::from_iter(self.going().filter(|going| going.1.is_moving).map(|going| going.1.firings));
        if !self.is_passage() && moving.iter().sum::<u64>() < LEAST_FIRINGS * moving.len() as u64 {
            return Evidence { doubt: Some(Doubt::Unsettled(None)), need: Need::LongerRuns, ..evidence };
        }
        evidence
    }

    fn outlay(&self) -> Outlay {
        let runs = (LANES * self.runs_each) as f64;
        let work = self.tracks.iter().map(|track| track.lane.work).sum();
        Outlay { work, runs, extent: runs * self.batches as f64 * self.length }
    }

    fn census(&self) -> Census {
        self.census.clone()
    }

    fn warm_runs(&self) -> (Vec<&Run<'a>>, Vec<PlaceId>) {
        (self.going().map(|going| going.1).collect(), self.settling.growing.clone())
    }
}
