//! Answers questions on the Markov chain of a graph. Those that can share a solution are solved together.

use super::chain_slopes;
use super::options::Options;
use super::plan::{Ask, Aspect, Reply};
use crate::diagnostic::Diagnostic;
use crate::explore::{Graph, RewardVector};
use crate::markov::transient::Question;
use crate::markov::{Estimate, Settings, Values, longrun, transient};
use crate::net::{ExprId, Net, QueryKind, Reward};
use indexmap::{IndexMap, IndexSet};

/// Questions of one group differ only in their rewards and times.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Group {
    Steady,
    Timed,
    Until { target: ExprId },
    Reach { target: ExprId, avoid: Option<ExprId>, timed: bool, complement: bool },
}

/// A graph, with the net that it is the graph of.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub net: &'a Net,
    pub graph: &'a Graph,
    pub options: &'a Options<'a>,
}

/// The markings that end a question of reaching.
pub struct Ends {
    pub target: Vec<bool>,
    pub avoid: Option<Vec<bool>>,
}

pub fn answer(net: &Net, graph: &Graph, asks: &[Ask], options: &Options) -> Vec<Reply> {
    let model = Model { net, graph, options };
    let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (index, ask) in asks.iter().enumerate() {
        groups.entry((Group::of(ask), matches!(ask.aspect, Aspect::Slope(_)))).or_default().push(index);
    }
    // A reward takes up to eight bytes a marking, and all of a batch are held at once.
    let batch_size = (options.limits.memory.saturating_sub(graph.bytes()) / 2 / (8 * graph.chain.size())).max(1);
    let mut replies: Vec<(usize, Reply)> = Vec::new();
    for ((group, differentiates), indices) in groups {
        for batch in indices.chunks(batch_size) {
            let batch_asks: Vec<&Ask> = batch.iter().map(|&index| &asks[index]).collect();
            let answered = if differentiates {
                chain_slopes::answer(model, group, &batch_asks)
            } else {
                let kinds: Vec<&QueryKind> = batch_asks.iter().map(|ask| &ask.query.kind).collect();
                model.values(group, &kinds).map(|estimates| estimates.into_iter().map(Ok).collect())
            };
            replies.extend(batch.iter().copied().zip(answered.unwrap_or_else(|fault| vec![Err(fault); batch.len()])));
        }
    }
    replies.sort_by_key(|reply| reply.0);
    replies.into_iter().map(|reply| reply.1).collect()
}

impl Group {
    fn of(ask: &Ask) -> Self {
        match ask.query.kind {
            QueryKind::Steady { .. } => Self::Steady,
            QueryKind::Transient { .. } | QueryKind::Cumulative { .. } => Self::Timed,
            QueryKind::Until { target, .. } => Self::Until { target },
            QueryKind::Reach { target, avoid, time } => {
                Self::Reach { target, avoid, timed: time.is_some(), complement: ask.aspect == Aspect::Complement }
            }
        }
    }
}

impl Model<'_> {
    pub fn settings(&self, rewards: &[RewardVector]) -> Settings<'_> {
        self.options.settings(self.graph.bytes() + rewards.iter().map(|reward| reward.rates.bytes()).sum::<usize>())
    }

    pub fn ends(&self, target: ExprId, avoid: Option<ExprId>) -> Result<Ends, Diagnostic> {
        let avoid = avoid.map(|avoid| self.graph.condition(self.net, avoid)).transpose()?;
        Ok(Ends { target: self.graph.condition(self.net, target)?, avoid })
    }

    pub fn question(&self, kind: &QueryKind, reward: usize) -> Question {
        let time = kind.time().and_then(|time| self.net.exprs.constant(time)).map_or(0.0, |time| time.real());
        Question { reward, time, cumulative: matches!(kind, QueryKind::Cumulative { .. }) }
    }

    /// A reward until a target need have no value in the target or beyond it.
    pub fn before_target<T>(
        &self,
        target: &[bool],
        evaluate: impl Fn(Option<&[bool]>) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        evaluate(None).or_else(|_| {
            let reached = self.graph.chain.reached_before(|marking| target[marking]).0;
            let reached: Vec<bool> =
                reached.iter().zip(target).map(|(&reached, &is_target)| reached && !is_target).collect();
            evaluate(Some(&reached))
        })
    }

    /// Adds what is earned before any time passes, if the query counts it.
    pub fn with_start(&self, mut estimate: Estimate, kind: &QueryKind, at_start: f64) -> Estimate {
        if at_start != 0.0
            && estimate.value.is_finite()
            && matches!(kind, QueryKind::Cumulative { .. } | QueryKind::Until { .. })
        {
            let error = at_start.abs() * (self.graph.chain.rate_error + 4.0 * f64::EPSILON);
            estimate = estimate.plus(&Estimate::bounded(at_start, error, "graph"));
        }
        estimate
    }

    fn values(&self, group: Group, kinds: &[&QueryKind]) -> Result<Vec<Estimate>, Diagnostic> {
        let Self { net, graph, .. } = *self;
        let mut distinct: IndexSet<&Reward> = IndexSet::new();
        let indices: Vec<usize> =
            kinds.iter().filter_map(|kind| kind.reward()).map(|reward| distinct.insert_full(reward).0).collect();
        let rewards: Vec<&Reward> = distinct.into_iter().collect();
        let each = |shared: Vec<Estimate>| indices.iter().map(|&index| shared[index].clone()).collect();
        let (vectors, estimates): (_, Vec<Estimate>) = match group {
            Group::Reach { target, avoid, timed, complement } => {
                return Ok(self.reach(&self.ends(target, avoid)?, timed, complement, kinds));
            }
            Group::Steady => {
                let vectors = graph.rewards(net, &rewards, None)?;
                let estimates = each(longrun::steady(&graph.chain, &rates(&vectors), &self.settings(&vectors)));
                (vectors, estimates)
            }
            Group::Until { target } => {
                let target = graph.condition(net, target)?;
                let vectors = self.before_target(&target, |counts| graph.rewards(net, &rewards, counts))?;
                let estimates = each(longrun::until(&graph.chain, &target, &rates(&vectors), &self.settings(&vectors)));
                (vectors, estimates)
            }
            Group::Timed => {
                let vectors = graph.rewards(net, &rewards, None)?;
                let questions: Vec<Question> =
                    kinds.iter().zip(&indices).map(|(kind, &index)| self.question(kind, index)).collect();
                let estimates =
                    transient::solve(&graph.chain, None, &rates(&vectors), &questions, &self.settings(&vectors));
                (vectors, estimates)
            }
        };
        let with_start = |((estimate, kind), &index): ((Estimate, &&QueryKind), &usize)| {
            self.with_start(estimate, kind, vectors[index].at_start)
        };
        Ok(estimates.into_iter().zip(kinds).zip(&indices).map(with_start).collect())
    }

    fn reach(&self, ends: &Ends, timed: bool, complement: bool, kinds: &[&QueryKind]) -> Vec<Estimate> {
        let (chain, settings) = (&self.graph.chain, self.settings(&[]));
        if timed {
            let questions: Vec<Question> = kinds.iter().map(|kind| self.question(kind, 0)).collect();
            return transient::solve(
                chain,
                Some(&ends.absorbing()),
                &[&ends.indicator(!complement)],
                &questions,
                &settings,
            );
        }
        let solve = if complement { longrun::miss } else { longrun::reach };
        vec![solve(chain, &ends.target, ends.avoid.as_deref(), &settings); kinds.len()]
    }
}

impl Ends {
    pub fn absorbing(&self) -> Vec<bool> {
        (0..self.target.len())
            .map(|marking| self.target[marking] || self.avoid.as_ref().is_some_and(|avoid| avoid[marking]))
            .collect()
    }

    /// 1 in the target, or 1 outside it.
    pub fn indicator(&self, inside: bool) -> Values {
        self.target.iter().map(|&is_target| f64::from(u8::from(is_target == inside))).collect()
    }
}

fn rates(vectors: &[RewardVector]) -> Vec<&Values> {
    vectors.iter().map(|vector| &vector.rates).collect()
}
