//! Independent replications, in a fixed number of batches.
//!
//! Each batch has a random stream of its own, so the samples are the same on any number of threads. Long-run queries
//! use replications too, since runs may end in different closed classes. Each drops its first half as a warm-up.

use super::observer::{Observer, Watch};
use super::splitting::Splitting;
use super::wiring::Wiring;
use super::{Random, Stop};
use crate::diagnostic::Diagnostic;
use crate::explore::{self, Explorer};
use crate::net::{ExprId, Net, Query, QueryKind, Timing};
use rand::SeedableRng;
use rayon::prelude::*;
use std::time::Instant;

pub const BATCHES: usize = 64;

pub struct Sampler<'a> {
    wiring: Wiring<'a>,
    queries: Vec<&'a QueryKind>,
    streams: Vec<Random>,
    deadline: Instant,
}

/// For each batch, the sum over its replications for each query.
#[derive(Clone, Default)]
pub struct Samples {
    pub sums: Vec<Vec<f64>>,
    /// For a long-run query, the same over the quarter of each run before the half that counts.
    pub earlier: Vec<Vec<f64>>,
    pub replications_each: usize,
    pub firings: u64,
    /// The longest mean wait of a transition that any run met.
    pub slowest: f64,
}

impl<'a> Sampler<'a> {
    /// The queries are all long-run ones, or none is. `stream` tells samplers with one seed apart.
    pub fn new(
        net: &'a Net,
        queries: &[&'a Query],
        seed: u64,
        stream: u64,
        deadline: Instant,
    ) -> Result<Self, Diagnostic> {
        queries.iter().try_for_each(|query| has_rate(net, query))?;
        let observed: Vec<ExprId> = queries
            .iter()
            .flat_map(|query| query.kind.conditions().into_iter().chain(query.kind.reward().map(|reward| reward.rate)))
            .collect();
        let mut random = Random::seed_from_u64(seed);
        (0..stream).for_each(|_| random.long_jump());
        let streams = (0..BATCHES).map(|_| {
            random.jump();
            random.clone()
        });
        Ok(Self {
            wiring: Wiring::new(net, &observed)?,
            queries: queries.iter().map(|query| &query.kind).collect(),
            streams: streams.collect(),
            deadline,
        })
    }

    /// About the time that so many firings take.
    pub fn time_of(&mut self, firings: u64) -> Result<f64, Stop> {
        let watch = Watch::new(&self.wiring, Vec::new(), self.deadline);
        let mut observer = Observer::start(&watch, &mut self.streams[0])?;
        for _ in 0..firings {
            observer.step(f64::INFINITY, &mut self.streams[0])?;
        }
        Ok(if observer.run.time > 0.0 { observer.run.time } else { 1.0 })
    }

    /// So many more replications in each batch. Long-run ones last for `length`.
    pub fn sample(&mut self, replications_each: usize, length: f64) -> Result<Samples, Stop> {
        let Self { wiring, queries, streams, deadline } = self;
        let watch = Watch::new(wiring, queries.iter().filter_map(|query| query.reward()).collect(), *deadline);
        let batch = |random: &mut Random| {
            let mut batch = Samples {
                sums: vec![vec![0.0; queries.len()]],
                earlier: vec![vec![0.0; queries.len()]],
                ..Samples::default()
            };
            for _ in 0..replications_each {
                let mut observer = Observer::start(&watch, random)?;
                match queries[0] {
                    QueryKind::Steady { .. } => long_run(&mut observer, length, &mut batch, random)?,
                    QueryKind::Transient { .. }
                    | QueryKind::Cumulative { .. }
                    | QueryKind::Reach { .. }
                    | QueryKind::Until { .. } => finite(&mut observer, &watch, queries, &mut batch.sums[0], random)?,
                }
                (batch.firings, batch.slowest) =
                    (batch.firings + observer.run.firings, batch.slowest.max(observer.run.slowest()));
            }
            Ok(batch)
        };
        let mut batches: Vec<Result<Samples, Stop>> = streams.par_iter_mut().map(batch).collect();
        batches.sort_by_key(|batch| !matches!(batch, Err(Stop::Fault(_))));
        batches.into_iter().try_fold(Samples { replications_each, ..Samples::default() }, |mut all, batch| {
            let batch = batch?;
            all.sums.extend(batch.sums);
            all.earlier.extend(batch.earlier);
            Ok(Samples { firings: all.firings + batch.firings, slowest: all.slowest.max(batch.slowest), ..all })
        })
    }
}

impl Samples {
    pub fn add(&mut self, other: Samples) {
        if self.replications_each == 0 {
            return *self = other;
        }
        let own = self.sums.iter_mut().chain(&mut self.earlier).flatten();
        own.zip(other.sums.iter().chain(&other.earlier).flatten()).for_each(|(sum, more)| *sum += more);
        self.replications_each += other.replications_each;
        self.firings += other.firings;
        self.slowest = self.slowest.max(other.slowest);
    }
}

fn long_run(observer: &mut Observer, length: f64, batch: &mut Samples, random: &mut Random) -> Result<(), Stop> {
    let mut totals = Vec::new();
    for time in [length / 4.0, length / 2.0, length] {
        while !observer.step(time, random)? {}
        totals.push((0..batch.sums[0].len()).map(|reward| observer.total(reward)).collect::<Vec<f64>>());
    }
    for (reward, (earlier, sum)) in batch.earlier[0].iter_mut().zip(&mut batch.sums[0]).enumerate() {
        *earlier += (totals[1][reward] - totals[0][reward]) / (length / 4.0);
        *sum += (totals[2][reward] - totals[1][reward]) / (length / 2.0);
    }
    Ok(())
}

/// One run serves all queries, and goes on until the last is decided.
fn finite(
    observer: &mut Observer,
    watch: &Watch,
    queries: &[&QueryKind],
    sums: &mut [f64],
    random: &mut Random,
) -> Result<(), Stop> {
    let net = watch.wiring.net;
    let time = |query: usize| {
        queries[query].time().and_then(|time| net.exprs.constant(time)).map_or(f64::INFINITY, |time| time.real())
    };
    let rewards: Vec<usize> = queries
        .iter()
        .scan(0, |next, query| Some(std::mem::replace(next, *next + usize::from(query.reward().is_some()))))
        .collect();
    let mut open: Vec<usize> = Vec::new();
    for (index, query) in queries.iter().enumerate() {
        if let (&&QueryKind::Reach { target, avoid, .. }, Some(&importance)) = (query, net.probes.first()) {
            sums[index] += Splitting { importance, target, avoid, horizon: time(index) }.estimate(watch, random)?;
        } else {
            open.push(index);
        }
    }
    open.sort_by(|&a, &b| time(a).total_cmp(&time(b)));
    let (mut reached, mut next_doubt) = (f64::NEG_INFINITY, 1000);
    while let Some(&first) = open.first() {
        let doubts = time(first).is_infinite() && observer.run.firings >= next_doubt;
        next_doubt *= if doubts { 8 } else { 1 };
        let mut kept = 0;
        for position in 0..open.len() {
            let index = open[position];
            let ended = time(index) <= reached || (doubts && is_hopeless(observer, queries[index]));
            match outcome(observer, queries[index], rewards[index], ended, random)? {
                Some(value) => sums[index] += value,
                None => (open[kept], kept) = (index, kept + 1),
            }
        }
        open.truncate(kept);
        let Some(limit) = open.first().map(|&first| time(first)) else { break };
        if open
            .iter()
            .all(|&index| matches!(queries[index], QueryKind::Transient { .. } | QueryKind::Cumulative { .. }))
        {
            while !observer.step(limit, random)? {}
        } else if !observer.step(limit, random)? {
            continue;
        }
        reached = limit;
    }
    Ok(())
}

/// The query's value, if the run so far decides it. With `ended`, no more is to come.
fn outcome(
    observer: &mut Observer,
    query: &QueryKind,
    reward: usize,
    ended: bool,
    random: &mut Random,
) -> Result<Option<f64>, Stop> {
    let value = match *query {
        QueryKind::Reach { target, .. } if observer.holds(target)? => return Ok(Some(1.0)),
        QueryKind::Reach { avoid, .. } => {
            return Ok((ended || avoid.map_or(Ok(false), |avoid| observer.holds(avoid))?).then_some(0.0));
        }
        QueryKind::Until { target, .. } if observer.holds(target)? => observer.total(reward),
        _ if !ended => return Ok(None),
        QueryKind::Until { .. } => f64::INFINITY,
        QueryKind::Transient { .. } => observer.rate(reward, random)?,
        QueryKind::Steady { .. } | QueryKind::Cumulative { .. } => observer.total(reward),
    };
    observer.close(reward);
    Ok(Some(value))
}

/// Whether the run is shut in a small set of markings, none of which is a target.
fn is_hopeless(observer: &Observer, query: &QueryKind) -> bool {
    let mut net = observer.run.wiring.net.clone();
    net.places.iter_mut().zip(&observer.run.tokens).for_each(|(place, &tokens)| place.initial = tokens);
    let explored = || {
        let mut explorer = Explorer::new(&net, explore::Exploration::default()).ok()?;
        explorer.run_until((observer.run.firings as usize / 4).min(1_000_000)).ok().filter(|&complete| complete)?;
        explorer.into_graph().ok()?.condition(&net, *query.conditions().first()?).ok()
    };
    net.fluids.is_empty() && explored().is_some_and(|targets| !targets.contains(&true))
}

/// Firings that a clock sets off have no rate at an instant.
fn has_rate(net: &Net, query: &Query) -> Result<(), Diagnostic> {
    let QueryKind::Transient { reward, .. } = &query.kind else { return Ok(()) };
    let has_clocks = !net.fluids.is_empty()
        || net.transitions.iter().any(|transition| matches!(transition.timing, Timing::General { .. }));
    if has_clocks
        && reward
            .impulses
            .iter()
            .any(|impulse| !matches!(net.transitions[impulse.0].timing, Timing::Exponential { .. }))
    {
        return Err(Diagnostic::no_answer("firings that a clock sets off have no rate at an instant")
            .label(query.span, "ask for `cumulative` or `average`"));
    }
    Ok(())
}
