//! The mean of any reward in a network whose classes hold no resources.
//!
//! The reward is a decision diagram over the stations that it reads. Each node gathers the weights of the ways to it,
//! by the jobs that those have used, and the other stations take the rest. Places that the reward only adds up are
//! first joined into one station, as in Norton's theorem (Chandy, Herzog and Woo, 1975).

use super::lattice::{JobWeights, Populations};
use super::queues::{Lot, Queue, queues};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply};
use crate::net::{
    Binary, Evaluator, ExprId, Fold, Net, Node, PlaceId, Reward, Timing, TransitionId, Unary, Value, View,
};
use crate::numeric::underflow::FLOOR;
use crate::numeric::{Estimate, Wide};
use crate::structure::{DiagramEdge, JobClass, JointFormula, Majorants, Reach, Readers};
use crate::transform::Editor;
use indexmap::{IndexMap, IndexSet};
use std::collections::BTreeMap;

/// The series of an open station is cut once it has fallen by the first of these factors of e, and by the next if what
/// is left still counts.
const DECAYS: [f64; 3] = [45.0, 150.0, 600.0];
/// Products of weights, and evaluations, which count as so many of them: some seconds.
const MOST_WORK: usize = 1_500_000_000;
const EVALUATION_WORK: usize = 40;
/// Weights that the nodes of one level hold, which take 16 bytes each.
const MOST_HELD: usize = 50_000_000;

pub struct JointNetwork<'a> {
    net: &'a Net,
    classes: &'a [JobClass],
    populations: Populations,
    queues: Vec<Queue>,
    decay: f64,
    work: usize,
}

/// The weight of each way to give a variable one class, by the point in the lattice.
type ClassWeights = Vec<BTreeMap<usize, Wide>>;

pub fn solve(net: &Net, classes: &[JobClass], reward: &Reward, options: &Options) -> Reply {
    let mut extended = net.clone();
    let reward = &with_constant_impulses(&mut extended, reward);
    let net = &extended;
    let (populations, bounds) = closed_jobs(net, classes).ok_or_else(|| {
        Refusal::because(
            "jobs hold resources or are too many, and the reward is not made of parts that each read one place",
        )
    })?;
    let size = Majorants::new(net, &bounds).of(reward.rate);
    let mut best = Err(Refusal::Needless);
    for decay in DECAYS {
        let queues = queues(net, classes, &populations, decay, size.degree)?;
        let mut network = JointNetwork { net, classes, populations: populations.clone(), queues, decay, work: 0 };
        let Some(estimate) = network.mean(reward) else { break };
        let tail = network.tail(size.degree);
        if tail > 0.0 && size.factor.is_infinite() {
            return Err(Refusal::because("no bound was found on the reward where the queues are long"));
        }
        let left_out = if tail > 0.0 { (tail * (size.factor + estimate.value.abs())).max(FLOOR) } else { 0.0 };
        best = Ok(Estimate { error: estimate.error + left_out, ..estimate.clone() });
        if left_out <= estimate.error || options.accepts(estimate.value, estimate.error + left_out) {
            break;
        }
    }
    best.map_err(|_| Refusal::because("the reward ties too many places together, has no value in some markings, or has an impulse of an immediate transition that reads the marking"))
}

/// An impulse of a timed transition that reads the marking is earned at the transition's rate.
fn with_constant_impulses(net: &mut Net, reward: &Reward) -> Reward {
    let (mut rates, mut impulses) = (vec![reward.rate], Vec::new());
    for &(id, factor) in &reward.impulses {
        let (Timing::Exponential { rate, .. }, None) = (net.transitions[id].timing.clone(), net.exprs.constant(factor))
        else {
            impulses.push((id, factor));
            continue;
        };
        let mut editor = Editor::for_transition(net, id);
        let busy = editor.busy_servers(id);
        let (is_busy, factor) =
            (editor.compare(busy, Binary::Greater, 0), editor.add(Node::Unary(Unary::ToReal, factor)));
        let earned = editor.fold(Fold::Product, [factor, rate, busy]);
        rates.push(editor.or_zero(is_busy, earned));
    }
    let mut editor = Editor::new(net);
    rates[0] = editor.add_like(Node::Unary(Unary::ToReal, reward.rate), reward.rate);
    let rate = if rates.len() > 1 { editor.fold(Fold::Sum, rates) } else { reward.rate };
    Reward { rate: editor.without_enabled(rate, &mut Default::default()), impulses }
}

/// With the most tokens of each place. `None` unless each class is open or lives in places of its own.
fn closed_jobs(net: &Net, classes: &[JobClass]) -> Option<(Populations, Vec<Option<i64>>)> {
    let (mut jobs, mut bounds) = (Vec::new(), Vec::from_iter(net.initial_tokens().into_iter().map(Some)));
    for class in classes {
        (class.home.bag.is_empty() || !class.home.sharers.is_empty()).then_some(())?;
        let places =
            || class.stations.iter().chain([&class.home]).flat_map(|station| &station.bag).map(|entry| entry.0);
        let total = places().try_fold(0_i64, |total, place| total.checked_add(net.places[place].initial))?;
        let total = (!class.home.bag.is_empty()).then_some(total);
        places().for_each(|place| bounds[place] = total);
        jobs.extend(total.map(|total| total as usize));
    }
    Some((Populations::new(jobs)?, bounds))
}

impl JointNetwork<'_> {
    fn mean(&mut self, reward: &Reward) -> Option<Estimate> {
        let mut net = self.net.clone();
        // The jobs of an immediate station have always left it.
        for station in self.classes.iter().flat_map(|class| &class.stations).filter(|station| station.is_immediate) {
            net.places[station.bag[0].0].initial = 0;
        }
        let (mut value, mut size) = (0.0, 0.0);
        for (factor, expr) in addends(&net, reward.rate) {
            let (mean, own_size) = self.mean_of(&net, expr)?;
            (value, size) = (value + factor * mean, size + factor.abs() * own_size);
        }
        for &(id, factor) in &reward.impulses {
            let earned = net.exprs.constant(factor)?.real() * self.throughput(id)?;
            (value, size) = (value + earned, size + earned.abs());
        }
        // Each weight is a product of as many rounded loads as there are jobs.
        let jobs = (self.populations.jobs.iter().sum::<usize>()
            + self.queues.iter().map(|queue| queue.most_open).max().unwrap_or(0)) as f64;
        let of_loads = self.classes.iter().map(|class| class.load_error).fold(0.0, f64::max);
        let relative = (16.0 + jobs) * (f64::EPSILON * (16.0 + (net.places.len() as f64).sqrt()) + of_loads);
        Some(Estimate::new(value, relative * size, "product-form"))
    }

    /// Bounds the mean of (1 + all open jobs) to this power, over the markings that are left out.
    fn tail(&self, degree: f64) -> f64 {
        let counted = 1.0 + self.queues.iter().map(|queue| queue.most_open as f64).sum::<f64>();
        let open = self.queues.iter().filter(|queue| queue.most_open > 0);
        open.map(|queue| (degree * counted.ln() - self.decay).exp() / (1.0 - queue.tail_ratio)).sum()
    }

    /// All flows of a class are in fixed ratios.
    fn throughput(&mut self, id: TransitionId) -> Option<f64> {
        let mut closed = 0;
        for class in self.classes {
            let stations = class.stations.iter().map(|station| (station, station.load)).chain([(&class.home, 1.0)]);
            let mut flows = stations
                .flat_map(|(station, load)| station.transitions.iter().map(move |entry| (entry.0, load * entry.1)));
            match flows.find(|entry| entry.0 == id) {
                Some((_, flow)) if class.home.bag.is_empty() => return Some(flow),
                Some(_) if self.populations.jobs[closed] == 0 => return Some(0.0),
                Some((_, flow)) => {
                    let (all, last) =
                        (self.convolved(&Vec::from_iter(0..self.queues.len()))?, self.populations.size - 1);
                    return Some(flow * all[last - self.populations.stride(closed)].over(all[last]));
                }
                None => closed += usize::from(!class.home.bag.is_empty()),
            }
        }
        None
    }

    /// The mean of an expression, and that of its size.
    fn mean_of(&mut self, net: &Net, expr: ExprId) -> Option<(f64, f64)> {
        let sums = lone_sums(net, expr);
        let (variables, variable_of) = self.variables(&sums);
        let readers = Readers::new(net, [expr], |leaf| {
            if let Node::Tokens(place) = *leaf {
                variable_of.get(&place).map_or(Reach::Nothing, |&own| Reach::One(own))
            } else {
                Reach::Several
            }
        });
        if readers.of(expr) == Reach::Nothing {
            return Evaluator::default()
                .at(net, &net.initial_tokens())
                .reward(expr)
                .ok()
                .map(|value| (value, value.abs()));
        }
        let formula = JointFormula::new(net, expr, &readers, None)?;
        let (mut classes, mut weights) = (Vec::new(), Vec::new());
        for (&variable, atoms) in &formula.atoms {
            let (own_classes, own_weights) = self.classify(net, &variables[variable], &sums, |view| {
                atoms.iter().map(|&atom| Some(formula.clamped(atom, view.value(atom).ok()?))).collect()
            })?;
            classes.push(own_classes);
            weights.push(own_weights);
        }
        let diagram = formula.diagram(net, &classes)?;
        let is_read = |queue: &usize| formula.atoms.keys().any(|&variable| variables[variable].contains(queue));
        let others = Vec::from_iter((0..self.queues.len()).filter(|queue| !is_read(queue)));

        // From the last level up: the weight of all that comes after it, by the jobs that are left.
        let mut rests = vec![self.convolved(&others)?];
        for level in weights[1..].iter().rev() {
            let mut rest = vec![Wide::ZERO; self.populations.size];
            for (point, weight) in merged(level.iter()) {
                self.work += self.populations.add_shifted(&mut rest, &rests[rests.len() - 1], point, weight);
                self.spend(0)?;
            }
            rests.push(rest);
        }
        let (mut nodes, mut leaves) =
            (vec![BTreeMap::from([(0, Wide::from(1.0))])], vec![Wide::ZERO; diagram.leaves.len()]);
        for ((edges, level), rest) in diagram.levels.iter().zip(&weights).zip(rests.iter().rev()) {
            nodes = self.descend(&nodes, edges, level, rest, &mut leaves)?;
        }
        let terms = Wide::shares(&leaves).into_iter().zip(&diagram.leaves).filter(|term| term.0 > 0.0);
        let (mean, size) = terms.fold((0.0, 0.0), |(mean, size), (share, value)| {
            (mean + share * value, size + share.max(FLOOR) * value.abs())
        });
        (!mean.is_nan()).then_some((mean, size))
    }

    /// The nodes of the next level. What reaches a leaf is completed by the `rest`.
    fn descend(
        &mut self,
        nodes: &[BTreeMap<usize, Wide>],
        edges: &[DiagramEdge],
        level: &ClassWeights,
        rest: &JobWeights,
        leaves: &mut [Wide],
    ) -> Option<Vec<BTreeMap<usize, Wide>>> {
        let (mut next, mut held) = (Vec::<Vec<Wide>>::new(), 0);
        let Populations { jobs, size, .. } = &self.populations;
        for (node, edges) in nodes.iter().zip(edges.chunks(level.len())) {
            for (&edge, class) in edges.iter().zip(level) {
                self.work += node.len() * class.len() * (1 + jobs.len());
                (self.work <= MOST_WORK && held <= MOST_HELD).then_some(())?;
                let fits = |a: usize, b: usize| {
                    a + b < *size
                        && (1..jobs.len()).all(|class| {
                            self.populations.count(a, class) + self.populations.count(b, class) <= jobs[class]
                        })
                };
                for (&used, &before) in node {
                    for (&point, &own) in class.iter().filter(|entry| fits(used, *entry.0)) {
                        let (total, weight) = match edge {
                            DiagramEdge::Leaf(leaf) => {
                                (&mut leaves[leaf as usize], own.times(rest[size - 1 - used - point]))
                            }
                            DiagramEdge::Node(target) => {
                                next.resize_with(next.len().max(target as usize + 1), Vec::new);
                                held += size - next[target as usize].len();
                                next[target as usize].resize(*size, Wide::ZERO);
                                (&mut next[target as usize][used + point], own)
                            }
                        };
                        *total = total.plus(before.times(weight));
                    }
                }
            }
        }
        Some(
            next.into_iter()
                .map(|weights| weights.into_iter().enumerate().filter(|entry| !entry.1.is_zero()).collect())
                .collect(),
        )
    }

    /// The queues of each variable, and the variable of each place. Queues go together if one sum reads all their
    /// places, and those are of one class.
    fn variables(&self, sums: &IndexMap<PlaceId, Option<ExprId>>) -> (Vec<Vec<usize>>, IndexMap<PlaceId, usize>) {
        let mut variables: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, queue) in self.queues.iter().enumerate() {
            let key = match queue.lots(|place| sums.get(&place))[..] {
                [Lot { place, class: class @ Some(_), .. }] => {
                    sums.get(&place).copied().flatten().map(|sum| (sum, class))
                }
                _ => None,
            };
            variables.entry(key.ok_or(index)).or_default().push(index);
        }
        let places = |(variable, queues): (usize, &Vec<usize>)| {
            Vec::from_iter(queues.iter().flat_map(|&queue| &self.queues[queue].places).map(|entry| (entry.0, variable)))
        };
        let variable_of = variables.values().enumerate().flat_map(places).collect();
        (variables.into_values().collect(), variable_of)
    }

    /// The classes that `class_of` finds among the ways to fill some queues, with their weights.
    fn classify(
        &mut self,
        net: &Net,
        queues: &[usize],
        sums: &IndexMap<PlaceId, Option<ExprId>>,
        class_of: impl Fn(&mut View) -> Option<Vec<Value>>,
    ) -> Option<(IndexSet<Vec<Value>>, ClassWeights)> {
        let joined = if queues.len() > 1 { self.convolved(queues)? } else { Vec::new() };
        let (mut classes, mut weights) = (IndexSet::new(), ClassWeights::new());
        let (mut tokens, mut evaluator) = (net.initial_tokens(), Evaluator::default());
        queues.iter().flat_map(|&queue| &self.queues[queue].places).for_each(|entry| tokens[entry.0] = 0);
        // A place that is read by itself is a lot of its own.
        let queue = &self.queues[queues[0]];
        let lots = queue.lots(|place| sums.get(&place).map(|sum| sum.ok_or(place)));
        queue.fillings(&lots, &self.populations, &mut |counts, point, weight| {
            self.work += EVALUATION_WORK;
            (self.work <= MOST_WORK).then_some(())?;
            lots.iter().zip(counts).for_each(|(lot, &count)| tokens[lot.place] = count);
            let class = classes.insert_full(class_of(&mut evaluator.at(net, &tokens))?).0;
            weights.resize_with(classes.len(), BTreeMap::new);
            let total = weights[class].entry(point).or_insert(Wide::ZERO);
            *total = total.plus(joined.get(point).copied().unwrap_or(weight));
            Some(())
        })?;
        Some((classes, weights))
    }

    /// The weight of each number of jobs in these queues.
    fn convolved(&mut self, queues: &[usize]) -> Option<JobWeights> {
        let mut weights = self.populations.empty();
        let (plain, others): (Vec<usize>, Vec<usize>) =
            queues.iter().partition(|&&queue| self.queues[queue].is_plain());
        for (position, &queue) in others.iter().enumerate() {
            let (queue, mut own) = (&self.queues[queue], vec![Wide::ZERO; self.populations.size]);
            queue.fillings(&queue.lots(|_| ()), &self.populations, &mut |_, point, weight| {
                own[point] = own[point].plus(weight);
                self.work += 1;
                (self.work <= MOST_WORK).then_some(())
            })?;
            let before =
                std::mem::replace(&mut weights, if position == 0 { own.clone() } else { vec![Wide::ZERO; own.len()] });
            for (point, &weight) in own.iter().enumerate().filter(|entry| position > 0 && !entry.1.is_zero()) {
                self.work += self.populations.add_shifted(&mut weights, &before, point, weight);
                self.spend(0)?;
            }
        }
        for queue in plain {
            let mut loads = vec![0.0; self.populations.jobs.len()];
            self.queues[queue]
                .places
                .iter()
                .for_each(|&(_, class, load)| class.into_iter().for_each(|class| loads[class] += load));
            self.populations.add_plain_station(&mut weights, &loads);
            self.spend(weights.len() * loads.len())?;
        }
        Some(weights)
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.work += work;
        (self.work <= MOST_WORK).then_some(())
    }
}

fn merged<'w>(classes: impl Iterator<Item = &'w BTreeMap<usize, Wide>>) -> BTreeMap<usize, Wide> {
    let mut all = BTreeMap::new();
    for (&point, &weight) in classes.flatten() {
        all.entry(point).and_modify(|total: &mut Wide| *total = total.plus(weight)).or_insert(weight);
    }
    all
}

/// The terms of a sum, each of which can be averaged alone, with their constant factors.
fn addends(net: &Net, root: ExprId) -> Vec<(f64, ExprId)> {
    /// Shared `let`s could otherwise unfold without end.
    const MOST_TERMS: usize = 10_000;
    let (mut pending, mut found) = (vec![(1.0, root)], Vec::new());
    while let Some((factor, id)) = pending.pop() {
        let node = net.exprs.node(id);
        let constant = |id: ExprId| net.exprs.constant(id).map(Value::real).filter(|value| value.is_finite());
        if let Node::Fold(Fold::Sum, terms) = node
            && found.len() + pending.len() < MOST_TERMS
        {
            pending.extend(terms.iter().map(|&term| (factor, term)));
        } else if let Node::Fold(Fold::Product, factors) = node
            && let [a, b] = factors[..]
            && let Some((by, other)) = constant(a).map(|by| (by, b)).or(constant(b).map(|by| (by, a)))
        {
            pending.push((factor * by, other));
        } else {
            found.push((factor, id));
        }
    }
    found
}

/// For each place that the expression reads, the sum that it is a term of, if it is read nowhere else.
fn lone_sums(net: &Net, root: ExprId) -> IndexMap<PlaceId, Option<ExprId>> {
    let mut sums = IndexMap::new();
    let mut note = |id: ExprId, sum: Option<ExprId>| {
        if let Node::Tokens(place) = *net.exprs.node(id) {
            sums.entry(place).and_modify(|known| *known = None).or_insert(sum);
        }
    };
    note(root, None);
    for id in net.exprs.below([root]) {
        let node = net.exprs.node(id);
        node.operands().for_each(|operand| note(operand, matches!(node, Node::Fold(Fold::Sum, _)).then_some(id)));
    }
    sums
}
