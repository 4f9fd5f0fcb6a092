//! Long-run rewards of a net with a product form, by convolution (Buzen, 1973) with no subtraction and no overflow.

use super::terms::{Factor, ProductTerm, terms};
use crate::diagnostic::{Diagnostic, counted};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply};
use crate::net::{Evaluator, Net, PlaceId, Reward};
use crate::numeric::underflow::FLOOR;
use crate::numeric::{Arithmetic, Estimate, Polynomial, Wide, sum};
use crate::structure::{Eventually, JobClass, Station, unstable};
use indexmap::IndexMap;

/// A convolution takes the square of this, for each station. Up to the next, that is some seconds.
const MOST_JOBS: i64 = 30_000;
const MOST_CONVOLUTION: usize = 9_000_000_000;
/// Terms of the series of one open station, and steps over the resources that classes share: a second or two.
const MOST_OPEN_JOBS: i64 = 20_000_000;
const MOST_WORK: usize = 30_000_000;
/// Each factor of both signs doubles the work.
const MOST_FACTORS: usize = 12;
/// The series of an open station ends once its terms, times any reward, have fallen by this many factors of e: 1e-26.
const TAIL_DECAY: f64 = 60.0;
/// So the series is some sixty times as long as the station's mean, and a reward's degree takes back part of that.
const COUNTED_PER_HELD: f64 = 10.0;

#[derive(Clone)]
struct Network<'a> {
    net: &'a Net,
    classes: &'a [JobClass],
    /// The tokens of each resource when all jobs are at home.
    capacity: Vec<i64>,
    /// For each place that serves, how many times faster it does with each number of tokens than with one.
    speeds: IndexMap<PlaceId, Vec<f64>>,
    /// For each closed class, the weight of each number of jobs away from home.
    away: Vec<Option<Vec<Wide>>>,
    marginals: IndexMap<PlaceId, Vec<f64>>,
    /// For some stations, a further factor on the weight of each number of tokens.
    tilts: IndexMap<PlaceId, Vec<f64>>,
}

pub fn solve(net: &Net, classes: &[JobClass], rewards: &[&Reward], options: &Options) -> Result<Vec<Reply>, Refusal> {
    if classes
        .iter()
        .flat_map(|class| class.stations.iter().chain([&class.home]))
        .any(|station| station.sharers.len() > 1)
    {
        return Err(Refusal::because("several places share a server"));
    }
    let terms: Vec<Vec<ProductTerm>> =
        rewards.iter().map(|reward| terms(net, reward.rate)).collect::<Result<_, _>>()?;
    let mut network = Network {
        net,
        capacity: net.initial_tokens(),
        classes,
        tilts: IndexMap::new(),
        speeds: IndexMap::new(),
        away: Vec::new(),
        marginals: IndexMap::new(),
    };
    let unweighable = || Refusal::because("there are too many jobs, or a station's speed or a reward is too irregular");
    network.weigh(&terms).ok_or_else(unweighable)?.map_err(Refusal::Final)?;
    options.monitor.explain(&format!("product form: {} of jobs", counted(network.classes.len(), "kind")));
    let mut estimate = |(reward, terms): (&&Reward, &Vec<ProductTerm>)| {
        let mut parts: Vec<(f64, f64)> = terms.iter().map(|term| network.mean(term)).collect::<Option<_>>()?;
        for &(transition, factor) in &reward.impulses {
            let earned = net.exprs.constant(factor)?.real() * network.throughput(transition)?;
            parts.push((earned, earned.abs()));
        }
        // Each weight is a product of as many rounded loads as there are jobs.
        let jobs = network.speeds.values().map(Vec::len).max().unwrap_or(0) as f64;
        let relative = f64::EPSILON * (16.0 + jobs) * (8.0 + (net.places.len() as f64).sqrt()) + network.load_error();
        Some(Estimate::new(
            sum(parts.iter().map(|part| part.0)),
            relative * parts.iter().map(|part| part.1).sum::<f64>(),
            "product-form",
        ))
    };
    let unaveraged =
        || Refusal::because("the reward has an impulse that reads the marking, or ties too many places together");
    Ok(rewards.iter().zip(&terms).map(|reward| estimate(reward).ok_or_else(unaveraged)).collect())
}

impl<'a> Network<'a> {
    /// Finds the speeds, the weights of the closed classes, and the distributions of the open stations.
    fn weigh(&mut self, terms: &[Vec<ProductTerm>]) -> Option<Result<(), Diagnostic>> {
        for class in self.classes {
            let away = class
                .stations
                .iter()
                .try_fold(0_i64, |jobs, station| jobs.checked_add(self.net.places[station.bag[0].0].initial))?;
            class.home.bag.iter().try_for_each(|&(place, each)| {
                self.capacity[place].checked_add(each.checked_mul(away)?).map(|total| self.capacity[place] = total)
            })?;
        }
        for class in self.classes {
            let Some(jobs) = class.home.bag.iter().map(|&(place, each)| self.capacity[place] / each).min() else {
                for station in &class.stations {
                    match open_station(self.net, station, terms)? {
                        Ok((speeds, marginal)) => {
                            _ = (
                                self.speeds.insert(station.bag[0].0, speeds),
                                self.marginals.insert(station.bag[0].0, marginal),
                            )
                        }
                        Err(unstable) => return Some(Err(unstable)),
                    }
                }
                self.away.push(None);
                continue;
            };
            (jobs <= MOST_JOBS && (jobs * jobs) as usize * class.stations.len() <= MOST_CONVOLUTION).then_some(())?;
            for station in
                class.stations.iter().chain([&class.home]).filter(|station| matches!(station.bag[..], [(_, 1)]))
            {
                let most = if station.is_immediate { 0 } else { jobs };
                let mut tokens = vec![0; self.net.places.len()];
                self.speeds.insert(
                    station.bag[0].0,
                    (1..=most).map(|count| speed(self.net, station, count, &mut tokens)).collect::<Option<_>>()?,
                );
            }
            self.away.push(Some(self.convolved(class.stations.iter(), jobs as usize)));
        }
        Some(Ok(()))
    }

    /// What the errors of the loads do to a mean. It moves with a load by as many times as the station holds jobs,
    /// which in an open class is a small part of those that its series counts.
    fn load_error(&self) -> f64 {
        let of_class = |(class, away): (&JobClass, &Option<Vec<Wide>>)| {
            let counted =
                class.stations.iter().map(|station| self.speeds.get(&station.bag[0].0).map_or(0, Vec::len)).max();
            let jobs = away.as_ref().map_or(counted.unwrap_or(0) as f64 / COUNTED_PER_HELD, |away| away.len() as f64);
            class.load_error * (2.0 + jobs)
        };
        self.classes.iter().zip(&self.away).map(of_class).sum()
    }

    /// The mean of a term, and of its size.
    ///
    /// The mean of f g is that of f times the mean of g in a network whose weights are tilted by f, and that is a
    /// product form again. Only stations can be tilted, so one other place may come last.
    fn mean(&mut self, term: &ProductTerm) -> Option<(f64, f64)> {
        let mut factors: Vec<(Option<PlaceId>, &[Factor])> = term
            .factors
            .iter()
            .map(|(place, factors)| (place.filter(|&place| self.moves(place)), &factors[..]))
            .collect();
        factors.sort_by_key(|factor| factor.0.map(|place| self.holder(place).is_none()));
        (factors.len() <= MOST_FACTORS).then_some(())?;
        let (mean, size) = self.mean_of_product(&factors)?;
        Some((term.coefficient * mean, term.coefficient.abs() * size))
    }

    fn mean_of_product(&mut self, factors: &[(Option<PlaceId>, &[Factor])]) -> Option<(f64, f64)> {
        let Some((&(place, own), rest)) = factors.split_first() else { return Some((1.0, 1.0)) };
        let chances = place.map_or(Some(vec![1.0]), |place| self.marginal(place).map(Vec::from))?;
        let values = values(self.net, place, own, &chances)?;
        let (mut mean, mut size) = (0.0, 0.0);
        for sign in [1.0, -1.0].into_iter().filter(|sign| values.iter().any(|value| sign * value > 0.0)) {
            let part: Vec<f64> = values.iter().map(|value| (sign * value).max(0.0)).collect();
            // A probability that has underflowed leaves a size that is not 0.
            let [own_mean, own_size] = [0.0, FLOOR]
                .map(|least| sum(chances.iter().zip(&part).map(|(chance, value)| chance.max(least) * value)));
            let (rest_mean, rest_size) = match place.filter(|_| !rest.is_empty()) {
                Some(place) => self.tilted(place, part)?.mean_of_product(rest)?,
                None => self.mean_of_product(rest)?,
            };
            mean += sign * own_mean * rest_mean;
            size += if rest_size > 0.0 { (own_size * rest_size).max(FLOOR) } else { 0.0 };
        }
        Some((mean, size))
    }

    fn tilted(&self, place: PlaceId, values: Vec<f64>) -> Option<Self> {
        let (class, mut tilted) = (self.holder(place)?.0, self.clone());
        // A station of an open class is independent of all else.
        if let Some(away) = &self.away[class] {
            tilted.tilts.insert(place, values);
            tilted.away[class] = Some(tilted.convolved(self.classes[class].stations.iter(), away.len() - 1));
            tilted.marginals.retain(|&place, _| self.holder(place).is_some_and(|holder| self.away[holder.0].is_none()));
        }
        Some(tilted)
    }

    fn moves(&self, place: PlaceId) -> bool {
        self.holder(place).is_some()
            || self.classes.iter().any(|class| class.home.bag.iter().any(|entry| entry.0 == place))
    }

    /// The station that a place is, with the number of its class.
    fn holder(&self, place: PlaceId) -> Option<(usize, &'a Station)> {
        self.classes
            .iter()
            .enumerate()
            .find_map(|(index, class)| Some((index, class.stations.iter().find(|station| station.bag[0].0 == place)?)))
    }

    /// All flows of a class are in fixed ratios, so the mean speed of one station gives them.
    fn throughput(&mut self, id: usize) -> Option<f64> {
        let (class, flow) = self.classes.iter().find_map(|class| {
            let loads = class.stations.iter().map(|station| (station, station.load)).chain([(&class.home, 1.0)]);
            loads
                .flat_map(|(station, load)| station.transitions.iter().map(move |entry| (entry.0, load * entry.1)))
                .find(|entry| entry.0 == id)
                .map(|entry| (class, entry.1))
        })?;
        let (place, load) = class
            .stations
            .iter()
            .find(|station| !station.is_immediate)
            .map(|station| (station.bag[0].0, station.load))?;
        self.marginal(place)?;
        Some(
            flow / load
                * sum(self.marginals[&place][1..]
                    .iter()
                    .zip(&self.speeds[&place])
                    .map(|(chance, speed)| chance * speed)),
        )
    }

    fn marginal(&mut self, place: PlaceId) -> Option<&[f64]> {
        if !self.marginals.contains_key(&place) {
            let weights = match self.holder(place) {
                None => self.others(None, Some(place))?,
                Some((index, station)) => {
                    let rest = self.others(Some(index), None)?;
                    let without = self.convolved(
                        self.classes[index].stations.iter().filter(|other| other.bag != station.bag),
                        rest.len() - 1,
                    );
                    let weight = |(jobs, own): (usize, Wide)| own.times(Wide::dot(without.iter().zip(&rest[jobs..])));
                    self.weights(station).into_iter().take(rest.len()).enumerate().map(weight).collect()
                }
            };
            self.marginals.insert(place, Wide::shares(&weights));
        }
        Some(&self.marginals[&place])
    }

    /// The weight of all else, by the number of jobs that class `open` has away, or by the tokens left in `kept`.
    fn others(&self, open: Option<usize>, kept: Option<PlaceId>) -> Option<Vec<Wide>> {
        let order: Vec<usize> = (0..self.classes.len())
            .filter(|&index| self.away[index].is_some() && Some(index) != open)
            .chain(open)
            .collect();
        let mut states: IndexMap<(Vec<i64>, i64), Wide> =
            IndexMap::from([((self.capacity.clone(), 0), Wide::from(1.0))]);
        let mut work = 0;
        for (position, &index) in order.iter().enumerate() {
            let (home, is_open) = (&self.classes[index].home, Some(index) == open);
            let is_needed = |place: PlaceId| {
                Some(place) == kept
                    || order[position + 1..]
                        .iter()
                        .any(|&later| self.classes[later].home.bag.iter().any(|entry| entry.0 == place))
            };
            let at_home = self
                .speeds
                .get(&home.bag[0].0)
                .filter(|speeds| speeds.iter().any(|&speed| speed != 1.0))
                .map(|speeds| series(1.0, speeds));
            let mut next: IndexMap<(Vec<i64>, i64), Wide> = IndexMap::new();
            for ((left, _), weight) in &states {
                for (jobs, &away) in (0..)
                    .zip(self.away[index].as_ref()?)
                    .take_while(|&(jobs, _)| home.bag.iter().all(|&(place, each)| left[place] >= each * jobs))
                {
                    let mut left = left.clone();
                    home.bag.iter().for_each(|&(place, each)| left[place] -= each * jobs);
                    let own =
                        at_home.as_ref().map_or(*weight, |weights| weight.times(weights[left[home.bag[0].0] as usize]));
                    // What no later class needs is forgotten, which keeps the states few.
                    home.bag.iter().filter(|entry| !is_needed(entry.0)).for_each(|entry| left[entry.0] = 0);
                    work = Some(work + 1 + left.len() / 8).filter(|&work| work < MOST_WORK)?;
                    let total = next.entry((left, if is_open { jobs } else { 0 })).or_insert(Wide::ZERO);
                    *total = total.plus(if is_open { own } else { own.times(away) });
                }
            }
            states = next;
        }
        let position = |(left, jobs): &(Vec<i64>, i64)| kept.map_or(*jobs, |place| left[place]) as usize;
        let mut weights = vec![Wide::ZERO; states.keys().map(position).max().filter(|&most| most < MOST_WORK)? + 1];
        states.iter().for_each(|(state, &weight)| weights[position(state)] = weights[position(state)].plus(weight));
        Some(weights)
    }

    fn weights(&self, station: &Station) -> Vec<Wide> {
        let weights = series(station.load, &self.speeds[&station.bag[0].0]);
        let Some(tilt) = self.tilts.get(&station.bag[0].0) else { return weights };
        weights.iter().zip(tilt).map(|(weight, &factor)| weight.times(factor.into())).collect()
    }

    /// The weight of each number of jobs, up to `most`, spread over the stations.
    fn convolved<'s>(&self, stations: impl Iterator<Item = &'s Station>, most: usize) -> Vec<Wide> {
        let nothing = std::iter::once(Wide::from(1.0)).chain(std::iter::repeat_n(Wide::ZERO, most)).collect();
        stations.fold(nothing, |mut weights: Vec<Wide>, station| {
            let place = station.bag[0].0;
            if !station.is_immediate
                && !self.tilts.contains_key(&place)
                && self.speeds[&place].iter().all(|&speed| speed == 1.0)
            {
                (1..=most)
                    .for_each(|jobs| weights[jobs] = weights[jobs].plus(weights[jobs - 1].times(station.load.into())));
                return weights;
            }
            let own = self.weights(station);
            (0..=most).map(|jobs| Wide::dot(own.iter().zip(weights[..=jobs].iter().rev()))).collect()
        })
    }
}

/// The product of the factors for each number of tokens in `place` that has a chance, and 0 for the others.
fn values(net: &Net, place: Option<PlaceId>, factors: &[Factor], chances: &[f64]) -> Option<Vec<f64>> {
    let (mut tokens, mut evaluator) = (net.initial_tokens(), Evaluator::default());
    let value = |(count, &chance): (i64, &f64)| {
        place.into_iter().for_each(|place| tokens[place] = count);
        let mut of = |factor: &Factor| {
            evaluator
                .at(net, &tokens)
                .reward(factor.expr)
                .ok()
                .map(|value| if factor.negated { 1.0 - value } else { value })
        };
        if chance > 0.0 { factors.iter().map(&mut of).product() } else { Some(0.0) }
    };
    (0..).zip(chances).map(value).collect()
}

/// The weight of each number of tokens in a station, from 0.
fn series(load: f64, speeds: &[f64]) -> Vec<Wide> {
    let further = speeds.iter().scan(Wide::from(1.0), |weight, speed| {
        *weight = weight.times((load / speed).into());
        Some(*weight)
    });
    std::iter::once(Wide::from(1.0)).chain(further).collect()
}

/// `None` unless all its transitions speed up alike, which keeps the routing fixed.
pub fn speed(net: &Net, station: &Station, count: i64, tokens: &mut [i64]) -> Option<f64> {
    tokens[station.bag[0].0] = count;
    let mut evaluator = Evaluator::default();
    let mut speeds = station
        .transitions
        .iter()
        .map(|&(id, alone)| evaluator.at(net, tokens).intensity(id).map_or(f64::NAN, |rate| rate / alone));
    speeds
        .next()
        .filter(|&first| first > 0.0 && speeds.all(|speed| (speed - first).abs() <= 4.0 * f64::EPSILON * first))
}

type SpeedsAndChances = (Vec<f64>, Vec<f64>);

/// A station of an open network stands alone. Its series is summed until its tail no longer counts in any reward.
fn open_station(
    net: &Net,
    station: &Station,
    terms: &[Vec<ProductTerm>],
) -> Option<Result<SpeedsAndChances, Diagnostic>> {
    if station.is_immediate {
        return Some(Ok((Vec::new(), vec![1.0])));
    }
    let (place, nothing) = (station.bag[0].0, vec![0; net.places.len()]);
    let mut eventually = Eventually::new(net, &nothing, place);
    let rates: Vec<Polynomial> = station
        .transitions
        .iter()
        .map(|entry| eventually.intensity(&net.transitions[entry.0]))
        .collect::<Option<_>>()?;
    let mut degree_of = |factors: &Vec<Factor>| {
        factors.iter().map(|factor| Some(eventually.polynomial(factor.expr)?.degree() + 1)).sum::<Option<usize>>()
    };
    let degree = terms
        .iter()
        .flatten()
        .filter_map(|term| term.factors.get(&Some(place)))
        .try_fold(1, |most, factors| Some(degree_of(factors)?.max(most)))?;
    rates.iter().flat_map(Polynomial::coefficients).all(|term| term.rounded() >= 0.0).then_some(())?;
    let (mut speeds, mut tokens, mut tail) = (Vec::new(), nothing.clone(), 0.0_f64);
    for count in 1..MOST_OPEN_JOBS {
        let speed = speed(net, station, count, &mut tokens)?;
        speeds.push(speed);
        if count as f64 > eventually.from + 10.0 {
            if rates.iter().all(|rate| rate.degree() == 0) && station.load >= speed {
                let alone: f64 = station.transitions.iter().map(|entry| entry.1).sum();
                return Some(Err(unstable(net, place, station.load * alone, speed * alone)));
            }
            tail = (tail + (station.load / speed).ln() + degree as f64 / count as f64).min(0.0);
            if tail < -TAIL_DECAY {
                let chances = Wide::shares(&series(station.load, &speeds));
                return Some(Ok((speeds, chances)));
            }
        }
    }
    None
}
