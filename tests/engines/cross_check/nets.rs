//! Small random models that mix all of the language.
//!
//! Every rate is a multiple of the parameter `unit`, and every measure is free of it. Measures whose names differ only
//! after an underscore are equal on any net.

use super::dice::Dice;

pub struct RandomNet {
    pub seed: u64,
    pub items: Vec<String>,
    pub measures: Vec<RandomMeasure>,
    /// Over how many orders of magnitude its rates lie.
    pub orders: f64,
    /// Whether the place `q` is limited only by the text `/*cap*/`, which a witness may replace.
    pub is_open: bool,
    pub has_clocks: bool,
    /// Whether a further transition would change nothing for the others.
    pub is_tolerant: bool,
    pub has_fixpoint: bool,
    /// Whether it is made to fall into parts, or to just miss that.
    pub is_assembly: bool,
    /// The longest time that a measure asks about.
    pub horizon: String,
}

pub struct RandomMeasure {
    pub name: String,
    pub value: String,
    pub period: Period,
    /// Whether a simulation can give it soon. Derivatives and rewards with large terms are not so.
    pub is_plain: bool,
}

/// Over what time a measure looks at the net.
#[derive(Clone, Copy, PartialEq)]
pub enum Period {
    LongRun,
    Horizon,
    /// Until a target is reached. The measure is the mean of that time.
    PassageTime,
    /// Until a target is reached, however long that takes.
    Passage,
    /// A constant.
    None,
}

/// What the measures need to know of a transition.
struct Effect {
    name: String,
    /// What it takes from the first place, and what it gives there on average.
    takes: String,
    gives: String,
}

struct Author {
    dice: Dice,
    net: RandomNet,
    places: Vec<String>,
    /// Places of other parts, which now and then tie this one to those.
    strangers: Vec<String>,
    effects: Vec<Effect>,
    first_tokens: usize,
}

/// No bounded place is given tokens once it holds so many.
const CAP: usize = 2;

impl RandomNet {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let items = vec!["param unit = 1.0;".into(), "param p = 1.0;".into()];
        let (orders, is_open, has_clocks) = (dice.pick(&[1.0, 1.0, 4.0, 15.0]), dice.chance(0.25), dice.chance(0.35));
        let net = Self {
            seed,
            items,
            measures: Vec::new(),
            orders,
            is_open,
            has_clocks,
            is_tolerant: true,
            has_fixpoint: false,
            is_assembly: false,
            horizon: String::new(),
        };
        let mut author =
            Author { dice, net, places: Vec::new(), strangers: Vec::new(), effects: Vec::new(), first_tokens: 0 };
        match seed % 8 {
            _ if author.dice.chance(0.15) => {
                if seed % 2 == 1 {
                    author.shared_server()
                } else {
                    author.network()
                }
            }
            3 | 7 => author.assembly(),
            _ => author.tangle(),
        }
        author.measures();
        author.net
    }

    pub fn text(&self) -> String {
        let measures = self.measures.iter().map(|measure| format!("measure {} = {};", measure.name, measure.value));
        self.items.iter().cloned().chain(measures).map(|item| item + "\n").collect()
    }
}

impl Author {
    /// Stations that each serve alone, as a product form needs.
    fn network(&mut self) {
        self.net.has_clocks = false;
        let count = self.dice.between(1, 2) + usize::from(!self.net.is_open);
        self.first_tokens = self.dice.between(1, 4);
        self.places = (0..count)
            .map(|index| if index == 0 && self.net.is_open { "q".into() } else { format!("s{index}") })
            .collect();
        for (index, place) in self.places.clone().into_iter().enumerate() {
            let last = if self.net.is_open { "()" } else { "s0" };
            let (next, other) = (self.places.get(index + 1).map_or(last.into(), String::clone), self.place());
            let (near, far) = self.dice.pick(&[("0.9", "0.1"), ("0.7", "1 - 0.7"), ("2 / 3", "1 / 3")]);
            let rate = if self.net.is_open { self.dice.decimal(0.4, 1.0) } else { self.speed() };
            let (scaled, servers) = (self.dice.pick(&["", " * p"]), self.dice.pick(&["1", "1", "2", "inf"]));
            self.add(format!("place {place} = {};", if index == 0 { self.first_tokens } else { 0 }));
            self.add(format!("timed t{index}: {place} -> {{ {near}: {next}, {far}: {other} }}, rate unit * {rate}{scaled}, servers {servers};"));
            let share =
                |target: &str, chance: &str| if target == self.places[0] { chance.to_owned() } else { "0".into() };
            let gives = format!("{} + {}", share(&next, near), share(&other, far));
            self.effects.push(Effect { name: format!("t{index}"), takes: u8::from(index == 0).to_string(), gives });
        }
        if self.net.is_open {
            let rate = self.dice.decimal(-1.0, -0.2);
            self.add(format!("timed arrive: () -> q, rate unit * {rate};"));
            self.effects.push(Effect { name: "arrive".into(), takes: "0".into(), gives: "1".into() });
        } else {
            let total = self.places.iter().map(|place| format!("steady(#{place})")).collect::<Vec<_>>().join(" + ");
            self.measure("jobs", total, Period::LongRun);
            self.measure("jobs_invariant", self.first_tokens.to_string(), Period::None);
        }
    }

    /// Two classes at one server, which they share evenly or nearly so.
    fn shared_server(&mut self) {
        self.net.has_clocks = false;
        self.places = ["s0", "s1", if self.net.is_open { "q" } else { "s3" }].map(String::from).into();
        self.first_tokens = self.dice.between(1, 3);
        let (other, [think, first, second]) = (self.places[2].clone(), [(); 3].map(|()| self.dice.decimal(0.0, 0.5)));
        let shares = ["/ n", "/ n", "* min(1, 2 / n)", "/ (n + #s1)"];
        let share = self.dice.pick(&shares);
        let other_share = if self.dice.chance(0.8) { share } else { self.dice.pick(&shares) };
        let (home, servers) = (if self.net.is_open { "()" } else { "s2" }, self.dice.pick(&["1", "2", "inf"]));
        let (speed, limit) =
            if self.net.is_open { (self.dice.decimal(-1.3, -0.7), "/*cap*/") } else { (self.speed(), "") };
        self.add(format!("place s0 = {}, s1, s2 = 2, {other}; let n = #s1 + #{other};", self.first_tokens));
        self.add(format!("timed t0: s0 -> s1, rate unit * {think}, servers {servers};"));
        self.add(format!("timed t1: s1 -> s0, rate unit * {first} * p * #s1 {share};"));
        self.add(format!("timed t2: {home} -> {other}, rate unit * {speed}{limit};"));
        self.add(format!("timed t3: {other} -> {home}, rate unit * {second} {other_share}, servers inf;"));
        for (name, takes, gives) in [("t0", "1", "0"), ("t1", "0", "1"), ("t3", "0", "0")] {
            self.effects.push(Effect { name: name.into(), takes: takes.into(), gives: gives.into() });
        }
    }

    /// Parts with places of their own. Some read or set another's, or are tied by a priority or a clock that resamples.
    fn assembly(&mut self) {
        let parts = [&["s0", "s1"][..], &["s2"], &["s3"]]
            .map(|part| Vec::from_iter(part.iter().map(|&place| place.to_owned())));
        let all = parts.concat();
        (self.net.is_assembly, self.net.is_open, self.net.is_tolerant) = (true, false, self.dice.chance(0.9));
        self.declare(&all);
        for (part, own) in parts.into_iter().enumerate() {
            (self.places, self.strangers) = (own, all.clone());
            let has_clock = self.net.has_clocks && (part == 0 || self.dice.chance(0.3));
            for index in 0..=self.places.len() {
                let is_immediate = index > 0 && self.dice.chance(0.3);
                self.transition(3 * part + index, is_immediate, has_clock && index == 0);
            }
            self.tides();
        }
        (self.places, self.strangers) = (all, Vec::new());
    }

    fn declare(&mut self, places: &[String]) {
        for (index, place) in places.iter().enumerate() {
            let tokens = self.dice.between(0, CAP);
            self.first_tokens = if index == 0 { tokens } else { self.first_tokens };
            self.add(format!("place {place} = {tokens};"));
        }
    }

    /// These keep most nets alive.
    fn tides(&mut self) {
        for place in self.places.clone() {
            let (fills, rate, name) = (self.dice.chance(0.5), self.speed(), format!("tide{}", &place[1..]));
            if self.dice.chance(0.7) {
                let arcs =
                    if fills { format!("() -> {place}, inhibit {CAP} * {place}") } else { format!("{place} -> ()") };
                self.add(format!("timed {name}: {arcs}, rate unit * {rate};"));
                let [takes, gives] = [!fills, fills].map(|does| u8::from(does && place == "s0").to_string());
                self.effects.push(Effect { name, takes, gives });
            }
        }
    }

    fn tangle(&mut self) {
        self.places = (0..self.dice.between(2, 3)).map(|index| format!("s{index}")).collect();
        self.declare(&self.places.clone());
        self.net.is_tolerant = self.dice.chance(0.85);
        let clocks = if self.net.has_clocks { self.dice.pick(&[1, 1, 2]) } else { 0 };
        for index in 0..self.dice.between(3, 6) {
            let is_immediate = index > clocks && self.dice.chance(0.3);
            self.transition(index, is_immediate, index < clocks);
        }
        self.tides();
        if self.net.is_open {
            self.queue();
        } else if !self.net.has_clocks && self.dice.chance(0.2) {
            self.replicas();
        } else if self.dice.chance(if self.net.has_clocks { 0.02 } else { 0.1 }) {
            self.net.has_fixpoint = true;
            self.add("fixpoint x = 0.5 + steady(#s0 > 0) / 4, start 1;".into());
            self.add("timed fed: s1 -> (), rate unit * x;".into());
        }
    }

    fn transition(&mut self, index: usize, is_immediate: bool, has_clock: bool) {
        let (source, target, other) = (self.place(), self.place(), self.place());
        let taken = self.dice.pick(&["1", "1", "1", "2", "0", "#"]).replace('#', &format!("#{source}"));
        let taken = if is_immediate && (taken == "0" || taken.contains('#')) { "1".into() } else { taken };
        let given = self.dice.pick(&[1, 1, 2, 0]);
        // An immediate transition that only moves tokens would mostly be a trap.
        let branches = self.dice.chance(if is_immediate { 0.7 } else { 0.3 });
        let chances = self.dice.pick(&[
            ["0.7", "0.3", "1 - 0.7 - 0.3"],
            ["0.2", "0.5", "0.3"],
            ["1 / (2 + #s0)", "0", "1 - 1 / (2 + #s0)"],
            ["1e-9", "0.5", "0.5 - 1e-9"],
        ]);
        let chances = if !branches {
            ["1", "0", "0"]
        } else if self.net.orders == 1.0 && chances[0] == "1e-9" {
            ["0.1", "0.4", "0.5"]
        } else {
            chances
        };
        let outputs = match branches {
            true => format!("{{ {}: {given} * {target}, {}: (), {}: {other} }}", chances[0], chances[1], chances[2]),
            false => format!("{given} * {target}"),
        };
        let mut guards = if branches { vec![format!("#{other} < {CAP}")] } else { Vec::new() };
        let mut clauses =
            vec![if is_immediate { format!("weight {}", self.strength()) } else { self.timing(has_clock) }];
        if self.dice.chance(0.5) {
            clauses.push(format!("inhibit {CAP} * {target}"))
        } else {
            guards.push(format!("#{target} < {CAP}"))
        }
        if self.dice.chance(0.3) {
            guards.push(self.condition());
        }
        clauses.extend((!guards.is_empty()).then(|| format!("guard {}", guards.join(" && "))));
        if (is_immediate || !self.net.is_tolerant) && self.dice.chance(0.3) {
            clauses.push("priority 2".into());
        }
        let at_first = |place: &str, count: &str| if place == "s0" { count.to_owned() } else { "0".into() };
        let gives = format!(
            "({}) * {} + ({}) * {}",
            chances[0],
            at_first(&target, &given.to_string()),
            chances[2],
            at_first(&other, "1")
        );
        let mut effect = Effect { name: format!("t{index}"), takes: at_first(&source, &taken), gives };
        if self.dice.chance(0.15) {
            let (place, read) = (self.any_place(), self.any_place());
            let value = self.dice.pick(&["0".into(), format!("(#{read} + 1) % 3"), format!("div(#{read}, 2)")]);
            clauses.push(format!("set {place} = {value}"));
            if place == "s0" {
                (effect.takes, effect.gives) = ("#s0".into(), value);
            }
        }
        let keyword = if is_immediate { "immediate" } else { "timed" };
        self.add(format!("{keyword} t{index}: {taken} * {source} -> {outputs}, {};", clauses.join(", ")));
        self.effects.push(effect);
    }

    fn timing(&mut self, has_clock: bool) -> String {
        let servers = self.dice.pick(&["", "", "", "", "", ", servers 2", ", servers inf"]);
        if !has_clock {
            return format!("rate unit * {}{servers}", self.strength());
        }
        let delay = self.dice.pick(&[
            "det(0.5 / unit)",
            "det((1 + #s1) / 4 / unit)",
            "uniform(0.25 / unit, 1 / unit)",
            "weibull(2, 1 / unit)",
            "weibull(30, 0.7 / unit)",
            "lognormal(-ln(unit), 0.5)",
            "lognormal(-0.5 - ln(unit), 0.03)",
            "gamma(2.5, 3 * unit)",
            "pareto(6, 0.5 / unit)",
            "triangular(0, 0.25 / unit, (1 + #s0) / unit)",
            "discrete([0.3, 0.7], [0.25 / unit, 1 / unit])",
            "normal(0.3 / unit, 0.5 / unit)",
            "truncated(lognormal(-ln(unit), 1), 0.25 / unit, 2 / unit)",
            "truncated(hyperexp([0.3, 0.7], [unit, 5 * unit]), 0.5 / unit, inf)",
            "exponential((1 + #s0) * unit)",
            "erlang(2, 3 * unit * p)",
            "erlang(3, (2 + #s1) * unit)",
            "hypoexp([unit, 4 * unit])",
            "hyperexp([0.3, 0.7], [unit, 5 * unit])",
            "phase_type([0.6, 0.4], [[-3 * unit, unit], [0.5 * unit, -2 * unit]])",
        ]);
        let memory = self.dice.pick(&["enabling", "enabling", "enabling", "resample", "resample", "age", "identical"]);
        format!("delay {delay}, memory {memory}{servers}")
    }

    /// A queue with no limit, which the rest of the net speeds up and slows down.
    fn queue(&mut self) {
        let (batch, arrivals, service) =
            (self.dice.pick(&[1, 1, 2, 3]), self.dice.decimal(-1.3, -0.5), self.dice.decimal(0.4, 0.9));
        let [comes, goes] = [(); 2].map(|()| {
            if self.dice.chance(0.5) { format!(" * (if {} then 2 else 1)", self.condition()) } else { String::new() }
        });
        let (servers, taken) = (self.dice.pick(&["1", "1", "3", "inf"]), self.dice.pick(&[1, 1, 2]));
        self.add("place q, done;".into());
        self.add(format!("timed arrive: () -> {batch} * q, rate unit * {arrivals}{comes}/*cap*/;"));
        self.add(format!("timed serve: {taken} * q -> done, rate unit * {service} * p{goes}, servers {servers};"));
        self.add("immediate again: done -> q, weight 1;".into());
        self.add("immediate leave: done -> (), weight 4 + #s0;".into());
        self.places.push("q".into());
        self.effects.extend(["serve", "leave"].map(|name| Effect {
            name: name.into(),
            takes: "0".into(),
            gives: "0".into(),
        }));
    }

    /// Alike members, which are lumped.
    fn replicas(&mut self) {
        let [fails, mends] = [(); 2].map(|()| self.speed());
        self.add(format!(
            "module Part(pool: place) {{ place up = 1, down; timed fail: up -> down, rate unit * {fails} * (1 + #pool); \
            timed mend: down + pool -> up + pool, rate unit * {mends} * p; }}"
        ));
        self.add("instance part[i in 1..3] = Part(pool = s1);".into());
        self.measure("parts", "steady(count(i in 1..3: #part[i].up == 1) >= 2)".into(), Period::LongRun);
    }

    fn measures(&mut self) {
        let is_free = !self.net.is_open && !self.net.has_clocks;
        self.net.horizon = if is_free {
            self.dice.decimal(-1.0, self.net.orders)
        } else {
            self.dice.pick(&["0.75", "1.5", "2"]).into()
        };
        let time = format!("{} / unit", self.net.horizon);
        for index in 0..5 {
            let ((rate, is_plain_rate), (reward, is_plain_reward)) = (self.rate_reward(), self.reward());
            let (goal, other) = (self.condition(), self.condition());
            let (mut value, period, mut is_plain) = self.dice.pick(&[
                (format!("steady({reward})"), Period::LongRun, is_plain_reward),
                (format!("steady({reward})"), Period::LongRun, is_plain_reward),
                (format!("1 - steady({goal})"), Period::LongRun, true),
                (format!("transient({rate}, {time})"), Period::Horizon, is_plain_rate),
                (format!("cumulative({reward}, {time}) * unit"), Period::Horizon, is_plain_reward),
                (format!("average({rate}, {time} / p)"), Period::Horizon, is_plain_rate),
                (format!("reach({goal})"), Period::Passage, true),
                (format!("reach({goal}, {time})"), Period::Horizon, true),
                (format!("1 - reach({goal}, {time})"), Period::Horizon, true),
                (format!("reach_before({goal}, {other})"), Period::Passage, true),
                (format!("reach_before({goal}, {other}, {time})"), Period::Horizon, true),
                (format!("time_to({goal}) * unit"), Period::PassageTime, true),
                (format!("cumulative_until({reward}, {goal}) * unit"), Period::Passage, is_plain_reward),
            ]);
            if !self.net.is_open && self.dice.chance(0.2) {
                (value, is_plain) = (format!("derivative({value}, p)"), false);
            }
            self.net.measures.push(RandomMeasure { name: format!("m{index}"), value, period, is_plain });
        }
        let flow = |amount: fn(&Effect) -> &str| {
            Vec::from_iter(self.effects.iter().map(|effect| format!("({}) * fires({})", amount(effect), effect.name)))
                .join(" + ")
        };
        let (first, gains, losses) = (&self.places[0], flow(|effect| &effect.gives), flow(|effect| &effect.takes));
        let balances = [
            ("tokens", format!("steady(#{first})"), Period::LongRun),
            ("firings", "steady(fires(t0)) / unit".into(), Period::LongRun),
            ("flow", format!("steady({gains}) / unit"), Period::LongRun),
            ("flow_out", format!("steady({losses}) / unit"), Period::LongRun),
            ("stock", format!("transient(#{first}, {time}) + cumulative({losses}, {time})"), Period::Horizon),
            ("stock_in", format!("{} + cumulative({gains}, {time})", self.first_tokens), Period::Horizon),
        ];
        for (name, value, period) in balances {
            self.measure(name, value, period);
        }
    }

    fn measure(&mut self, name: &str, value: String, period: Period) {
        self.net.measures.push(RandomMeasure { name: name.into(), value, period, is_plain: true });
    }

    /// With whether it has no large term.
    fn rate_reward(&mut self) -> (String, bool) {
        let (a, b, condition) = (self.place(), self.place(), self.condition());
        self.dice.pick(&[
            (format!("#{a}"), true),
            (format!("#{a} ^ 3 / 7"), true),
            (format!("#{a} * #{b} - 0.3"), true),
            (format!("1e9 + 0.1 * #{a}"), false),
            (format!("p * #{a} + (if #{b} >= 3 then 1e4 else 0)"), false),
            (format!("(if {condition} then 1 else 0)"), true),
        ])
    }

    fn reward(&mut self) -> (String, bool) {
        let [a, b] = [(); 2].map(|()| {
            let index = self.dice.between(0, self.effects.len() - 1);
            format!("fires({}) / unit", self.effects[index].name)
        });
        let ((rate, is_plain), place) = (self.rate_reward(), self.place());
        self.dice.pick(&[
            (rate.clone(), is_plain),
            (rate.clone(), is_plain),
            (a.clone(), true),
            (format!("{a} - {b}"), true),
            (format!("{rate} + (0.5 + #{place}) * {a}"), is_plain),
        ])
    }

    fn condition(&mut self) -> String {
        let (a, b, count) = (self.any_place(), self.place(), self.dice.between(0, CAP));
        self.dice.pick(&[
            format!("#{a} == {count}"),
            format!("#{a} > {count}"),
            format!("#{a} < #{b} + 1 && #{b} > 0"),
            format!("0.1 * #{a} + 0.1 * #{b} >= 0.3"),
            format!("(#{a} == 0 || #{b} == {count})"),
        ])
    }

    /// A rate or a weight.
    fn strength(&mut self) -> String {
        let (speed, place, condition) = (self.speed(), self.any_place(), self.condition());
        let factors = [
            "".into(),
            "".into(),
            " * p".into(),
            format!(" * (1 + #{place}) ^ p"),
            format!(" * #{place}"),
            format!(" * (if {condition} then 0.5 else 2)"),
        ];
        speed + &self.dice.pick::<String>(&factors)
    }

    fn speed(&mut self) -> String {
        self.dice.decimal(0.5 - self.net.orders, 0.5)
    }

    fn place(&mut self) -> String {
        self.dice.pick(&self.places)
    }

    /// Now and then one of another part.
    fn any_place(&mut self) -> String {
        if !self.strangers.is_empty() && self.dice.chance(0.15) {
            self.dice.pick(&self.strangers)
        } else {
            self.place()
        }
    }

    fn add(&mut self, item: String) {
        self.net.items.push(item);
    }
}
