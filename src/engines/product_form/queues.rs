//! The stations of a network whose classes hold no resources, each with the weight of every way to fill it.
//!
//! Several places may share a server. With N jobs there in all, n of them in a place with the load ρ, that weighs
//! N! Π ρⁿ / n! over the product of the server's speeds up to N (Baskett, Chandy, Muntz and Palacios, 1975).

use super::lattice::Populations;
use super::network::speed;
use crate::engines::request::Refusal;
use crate::net::{Net, PlaceId};
use crate::numeric::Wide;
use crate::structure::{JobClass, Station, eventual_speeds, unstable};
use indexmap::IndexMap;

pub struct Queue {
    /// Each with its class, if that is closed, and its load.
    pub places: Vec<(PlaceId, Option<usize>, f64)>,
    /// With one job, with two, and so on up to the most that are counted.
    pub speeds: Vec<f64>,
    /// The most jobs of open classes that are counted. Beyond those, each makes the weight at most the next times as
    /// large.
    pub most_open: usize,
    pub tail_ratio: f64,
}

/// Some places of a queue that are told apart no further. All their jobs are put in the first.
#[derive(Clone)]
pub struct Lot {
    pub place: PlaceId,
    pub class: Option<usize>,
    pub load: f64,
}

/// Is shown the jobs of each lot, their point in the lattice and their weight. It may end the visit by giving `None`.
type FillingVisitor<'a> = &'a mut dyn FnMut(&[i64], usize, Wide) -> Option<()>;

/// A station, with its class if that is closed, and its load.
type QueueMember<'a> = (&'a Station, Option<usize>, f64);

/// Terms of the series of one open station.
const MOST_OPEN_JOBS: usize = 2_000_000;
/// Speeds that differ by less than this part are the same but for rounding.
pub const SAME_SPEED: f64 = 8.0 * f64::EPSILON;

/// The series of an open station ends once its terms, times a reward of this `degree`, have fallen by `decay` factors
/// of e.
pub fn queues(
    net: &Net,
    classes: &[JobClass],
    populations: &Populations,
    decay: f64,
    degree: f64,
) -> Result<Vec<Queue>, Refusal> {
    let mut groups: IndexMap<Vec<PlaceId>, Vec<QueueMember>> = IndexMap::new();
    let mut closed = 0..;
    for class in classes {
        let index = (!class.home.bag.is_empty()).then(|| closed.next()).flatten();
        let stations =
            class.stations.iter().map(|station| (station, station.load)).chain(index.map(|_| (&class.home, 1.0)));
        for (station, load) in stations.filter(|entry| !entry.0.is_immediate) {
            groups.entry(station.sharers.clone()).or_default().push((station, index, load));
        }
    }
    let irregular = || Refusal::because("there are too many jobs, or a station's speed is too irregular");
    let mut tokens = vec![0; net.places.len()];
    let mut queue = |members: &Vec<QueueMember>| {
        let mut speed_with = |count: usize| {
            let mut speeds = members.iter().map(|member| {
                let speed = speed(net, member.0, count as i64, &mut tokens);
                tokens[member.0.bag[0].0] = 0;
                speed
            });
            let first = speeds.next()??;
            speeds.all(|speed| speed.is_some_and(|speed| (speed - first).abs() <= SAME_SPEED * first)).then_some(first)
        };
        let visits = |class: &usize| members.iter().any(|member| member.1 == Some(*class));
        let closed_jobs: usize = (0..populations.jobs.len()).filter(visits).map(|class| populations.jobs[class]).sum();
        let open_load: f64 = members.iter().filter(|member| member.1.is_none()).map(|member| member.2).sum();
        let places = members.iter().map(|member| (member.0.bag[0].0, member.1, member.2)).collect();
        let speeds = (1..=closed_jobs).map(&mut speed_with).collect::<Option<_>>().ok_or_else(irregular)?;
        let mut queue = Queue { places, speeds, most_open: 0, tail_ratio: 0.0 };
        if open_load == 0.0 {
            return Ok(queue);
        }
        let stations = Vec::from_iter(members.iter().map(|member| (member.0.bag[0].0, &member.0.transitions[..])));
        let (from, last_speeds) = eventual_speeds(net, &stations).ok_or_else(irregular)?;
        if open_load >= last_speeds.high * (1.0 - SAME_SPEED) {
            let (station, _, load) = members.iter().find(|member| member.1.is_none()).unwrap_or(&members[0]);
            let arrives = load * station.transitions.iter().map(|entry| entry.1).sum::<f64>();
            return Err(Refusal::Final(unstable(
                net,
                station.bag[0].0,
                arrives,
                arrives * last_speeds.high / open_load,
            )));
        }
        let mut fallen = 0.0_f64;
        while fallen < decay {
            queue.most_open += 1;
            let count = queue.most_open;
            queue
                .speeds
                .push(speed_with(closed_jobs + count).filter(|_| count < MOST_OPEN_JOBS).ok_or_else(irregular)?);
            // The speed never falls from here on, and the jobs of closed classes make the most of each open one.
            queue.tail_ratio = open_load / queue.speeds[count - 1]
                * (1.0 + closed_jobs as f64 / count as f64)
                * (degree / count as f64).exp();
            fallen = if count > from { (fallen - queue.tail_ratio.ln()).max(0.0) } else { 0.0 };
        }
        Ok(queue)
    };
    groups.values().map(&mut queue).collect()
}

impl Queue {
    pub fn is_plain(&self) -> bool {
        self.most_open == 0 && self.speeds.iter().all(|&speed| (speed - 1.0).abs() <= SAME_SPEED)
    }

    /// Its places in lots. Those with the same `key` and class go together.
    pub fn lots<Key: std::hash::Hash + Eq>(&self, key: impl Fn(PlaceId) -> Key) -> Vec<Lot> {
        let mut lots: IndexMap<(Key, Option<usize>), Lot> = IndexMap::new();
        for &(place, class, load) in &self.places {
            lots.entry((key(place), class)).or_insert(Lot { place, class, load: 0.0 }).load += load;
        }
        lots.into_values().collect()
    }

    /// Visits each way to fill its lots.
    pub fn fillings(&self, lots: &[Lot], populations: &Populations, visit: FillingVisitor) -> Option<()> {
        // The room that is left for each class, the open ones last.
        let mut room = [&populations.jobs[..], &[self.most_open]].concat();
        self.fill(lots, populations, &mut room, &mut Vec::new(), (0, Wide::from(1.0)), visit)
    }

    fn fill(
        &self,
        lots: &[Lot],
        populations: &Populations,
        room: &mut [usize],
        counts: &mut Vec<i64>,
        (mut point, mut weight): (usize, Wide),
        visit: FillingVisitor,
    ) -> Option<()> {
        let Some(lot) = lots.get(counts.len()) else { return visit(counts, point, weight) };
        let (class, earlier) = (lot.class.unwrap_or(populations.jobs.len()), counts.iter().sum::<i64>() as usize);
        let free = room[class];
        for count in 0..=free {
            if count > 0 {
                let total = earlier + count;
                weight = weight.times((lot.load * total as f64 / (count as f64 * self.speeds[total - 1])).into());
                point += lot.class.map_or(0, |class| populations.stride(class));
            }
            room[class] = free - count;
            counts.push(count as i64);
            self.fill(lots, populations, room, counts, (point, weight), visit)?;
            counts.pop();
        }
        room[class] = free;
        Some(())
    }
}
