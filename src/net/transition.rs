//! Transitions, their arcs and their delays.

use super::{ExprId, Exprs, PlaceId, Value};
use crate::diagnostic::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Transition {
    pub name: String,
    /// Of the name.
    pub span: Span,
    pub timing: Timing,
    pub priority: i64,
    /// The relative chance among immediate transitions, or among clocks that end together.
    pub weight: ExprId,
    pub guard: ExprId,
    pub inputs: Vec<Arc>,
    pub inhibitors: Vec<Arc>,
    /// At least one. Plain output arcs are a single case with chance 1.
    pub cases: Vec<Case>,
    /// Output gates, sorted by place and at most one for each: after the arcs it holds this int.
    pub sets: Vec<(PlaceId, ExprId)>,
    /// Whether a transform added it, so that its firing is none of the model's.
    pub is_bookkeeping: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    Immediate,
    /// The rate follows the marking. `servers` is a whole number or infinite.
    Exponential {
        rate: ExprId,
        servers: ExprId,
    },
    /// The arguments of the delay are read when a clock starts.
    General {
        delay: Delay<ExprId>,
        servers: ExprId,
        memory: Memory,
    },
}

/// All the terms on one place, added up. A list of arcs is sorted by place, and names each once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Arc {
    pub place: PlaceId,
    /// The sum of the constant terms, at least 0.
    pub fixed: i64,
    /// The terms that read the marking.
    pub varying: Vec<ExprId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Case {
    pub chance: ExprId,
    pub outputs: Vec<Arc>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Memory {
    #[default]
    Enabling,
    Age,
    Identical,
    Resample,
}

/// A distribution whose arguments are expressions or, once they are read, numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Delay<T> {
    Exponential {
        rate: T,
    },
    Det {
        time: T,
    },
    Uniform {
        low: T,
        high: T,
    },
    Erlang {
        phases: T,
        rate: T,
    },
    Hypoexp {
        rates: Vec<T>,
    },
    Hyperexp {
        chances: Vec<T>,
        rates: Vec<T>,
    },
    PhaseType {
        initial: Vec<T>,
        generator: Vec<Vec<T>>,
    },
    Weibull {
        shape: T,
        scale: T,
    },
    Lognormal {
        mu: T,
        sigma: T,
    },
    Gamma {
        shape: T,
        rate: T,
    },
    Pareto {
        shape: T,
        minimum: T,
    },
    Triangular {
        low: T,
        mode: T,
        high: T,
    },
    Discrete {
        chances: Vec<T>,
        times: Vec<T>,
    },
    /// Given that it is positive.
    Normal {
        mu: T,
        sigma: T,
    },
    /// Given that it lies between the two, or on one of them.
    Truncated {
        whole: Box<Delay<T>>,
        low: T,
        high: T,
    },
}

impl Arc {
    pub fn fixed(place: PlaceId, fixed: i64) -> Self {
        Self { place, fixed, varying: Vec::new() }
    }
}

impl Delay<ExprId> {
    /// Its arguments, if none reads the marking.
    pub fn constant(&self, exprs: &Exprs) -> Option<Delay<f64>> {
        self.try_map(|&argument| exprs.constant(argument).map(Value::real).ok_or(())).ok()
    }
}

impl Transition {
    /// An immediate transition without arcs. `one` is the number 1.
    pub fn new(name: String, span: Span, one: ExprId, guard: ExprId) -> Self {
        let cases = vec![Case { chance: one, outputs: Vec::new() }];
        let (inputs, inhibitors, sets) = Default::default();
        Self {
            name,
            span,
            timing: Timing::Immediate,
            priority: 1,
            weight: one,
            guard,
            inputs,
            inhibitors,
            cases,
            sets,
            is_bookkeeping: false,
        }
    }

    pub fn is_immediate(&self) -> bool {
        matches!(self.timing, Timing::Immediate)
    }

    /// Whether it has a delay that is sampled, and not a rate.
    pub fn has_clock(&self) -> bool {
        matches!(self.timing, Timing::General { .. })
    }

    /// Whether its clock takes some least time or keeps its sample, so that another may beat it every time.
    pub fn has_bounded_delay(&self) -> bool {
        use Delay::*;
        let Timing::General { delay, memory, .. } = &self.timing else { return false };
        *memory == Memory::Identical
            || matches!(
                delay,
                Det { .. } | Uniform { .. } | Pareto { .. } | Triangular { .. } | Discrete { .. } | Truncated { .. }
            )
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Arc> {
        self.cases.iter().flat_map(|case| &case.outputs)
    }

    pub fn arcs(&self) -> impl Iterator<Item = &Arc> {
        self.inputs.iter().chain(&self.inhibitors).chain(self.outputs())
    }

    /// The expressions that `enabled` reads.
    pub fn enabling_exprs(&self) -> impl Iterator<Item = ExprId> {
        let arcs = self.inputs.iter().chain(&self.inhibitors);
        std::iter::once(self.guard).chain(arcs.flat_map(|arc| arc.varying.iter().copied()))
    }

    /// The expressions that, beside the enabling ones, decide whether it is a candidate and how strong a one.
    pub fn intensity_exprs(&self) -> Vec<ExprId> {
        match self.timing {
            Timing::Immediate => vec![self.weight],
            Timing::Exponential { rate, servers } => vec![rate, servers],
            Timing::General { servers, .. } => vec![servers],
        }
    }

    /// The expressions that, beside the enabling ones, a firing reads.
    pub fn effect_exprs(&self) -> impl Iterator<Item = ExprId> {
        let chances = self.cases.iter().map(|case| case.chance);
        let multiplicities = self.outputs().flat_map(|arc| arc.varying.iter().copied());
        chances.chain(multiplicities).chain(self.sets.iter().map(|&(_, value)| value))
    }

    /// The multiplicities that read the marking, and the values of its output gates.
    pub fn token_count_exprs(&self) -> impl Iterator<Item = ExprId> {
        self.arcs().flat_map(|arc| arc.varying.iter().copied()).chain(self.sets.iter().map(|&(_, value)| value))
    }

    /// The expressions that decide when it fires.
    pub fn timing_exprs(&self) -> Vec<ExprId> {
        let mut exprs: Vec<ExprId> = self.enabling_exprs().chain(self.intensity_exprs()).collect();
        if let Timing::General { delay, .. } = &self.timing {
            exprs.push(self.weight);
            exprs.extend(delay.arguments());
        }
        exprs
    }

    /// Every expression that it reads.
    pub fn exprs(&self) -> Vec<ExprId> {
        let mut exprs = self.timing_exprs();
        exprs.extend(self.effect_exprs());
        exprs
    }

    /// The same on other expressions.
    pub fn map_exprs(&self, mut map: impl FnMut(ExprId) -> ExprId) -> Self {
        let mut copy = self.clone();
        let mut exprs: Vec<&mut ExprId> = vec![&mut copy.guard, &mut copy.weight];
        exprs.extend(copy.inputs.iter_mut().chain(&mut copy.inhibitors).flat_map(|arc| &mut arc.varying));
        for Case { chance, outputs } in &mut copy.cases {
            exprs.push(chance);
            exprs.extend(outputs.iter_mut().flat_map(|arc| &mut arc.varying));
        }
        exprs.extend(copy.sets.iter_mut().map(|set| &mut set.1));
        match &mut copy.timing {
            Timing::Immediate => {}
            Timing::Exponential { rate, servers } => exprs.extend([rate, servers]),
            Timing::General { delay, servers, .. } => {
                let Ok(mapped) = delay.try_map(|&argument| Ok::<_, std::convert::Infallible>(map(argument)));
                *delay = mapped;
                exprs.push(servers);
            }
        }
        exprs.into_iter().for_each(|expr| *expr = map(*expr));
        copy
    }
}

impl<T> Delay<T> {
    /// As a model writes it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Exponential { .. } => "exponential",
            Self::Det { .. } => "det",
            Self::Uniform { .. } => "uniform",
            Self::Erlang { .. } => "erlang",
            Self::Hypoexp { .. } => "hypoexp",
            Self::Hyperexp { .. } => "hyperexp",
            Self::PhaseType { .. } => "phase_type",
            Self::Weibull { .. } => "weibull",
            Self::Lognormal { .. } => "lognormal",
            Self::Gamma { .. } => "gamma",
            Self::Pareto { .. } => "pareto",
            Self::Triangular { .. } => "triangular",
            Self::Discrete { .. } => "discrete",
            Self::Normal { .. } => "normal",
            Self::Truncated { .. } => "truncated",
        }
    }

    /// In the order written, with lists flattened.
    pub fn arguments(&self) -> Vec<&T> {
        match self {
            Self::Exponential { rate: a } | Self::Det { time: a } => vec![a],
            Self::Uniform { low: a, high: b }
            | Self::Erlang { phases: a, rate: b }
            | Self::Weibull { shape: a, scale: b }
            | Self::Lognormal { mu: a, sigma: b }
            | Self::Normal { mu: a, sigma: b }
            | Self::Gamma { shape: a, rate: b }
            | Self::Pareto { shape: a, minimum: b } => vec![a, b],
            Self::Hypoexp { rates } => rates.iter().collect(),
            Self::Triangular { low, mode, high } => vec![low, mode, high],
            Self::Truncated { whole, low, high } => [whole.arguments(), vec![low, high]].concat(),
            Self::Hyperexp { chances, rates: others } | Self::Discrete { chances, times: others } => {
                chances.iter().chain(others).collect()
            }
            Self::PhaseType { initial, generator } => initial.iter().chain(generator.iter().flatten()).collect(),
        }
    }

    pub fn try_map<U, E>(&self, mut map: impl FnMut(&T) -> Result<U, E>) -> Result<Delay<U>, E> {
        self.mapped(&mut map)
    }

    fn mapped<U, E>(&self, map: &mut dyn FnMut(&T) -> Result<U, E>) -> Result<Delay<U>, E> {
        let mut each = |list: &[T]| list.iter().map(&mut *map).collect::<Result<Vec<U>, E>>();
        Ok(match self {
            Self::Hypoexp { rates } => Delay::Hypoexp { rates: each(rates)? },
            Self::Hyperexp { chances, rates } => Delay::Hyperexp { chances: each(chances)?, rates: each(rates)? },
            Self::PhaseType { initial, generator } => Delay::PhaseType {
                initial: each(initial)?,
                generator: generator.iter().map(|row| each(row)).collect::<Result<_, E>>()?,
            },
            Self::Exponential { rate } => Delay::Exponential { rate: map(rate)? },
            Self::Det { time } => Delay::Det { time: map(time)? },
            Self::Uniform { low, high } => Delay::Uniform { low: map(low)?, high: map(high)? },
            Self::Erlang { phases, rate } => Delay::Erlang { phases: map(phases)?, rate: map(rate)? },
            Self::Weibull { shape, scale } => Delay::Weibull { shape: map(shape)?, scale: map(scale)? },
            Self::Lognormal { mu, sigma } => Delay::Lognormal { mu: map(mu)?, sigma: map(sigma)? },
            Self::Gamma { shape, rate } => Delay::Gamma { shape: map(shape)?, rate: map(rate)? },
            Self::Pareto { shape, minimum } => Delay::Pareto { shape: map(shape)?, minimum: map(minimum)? },
            Self::Triangular { low, mode, high } => {
                Delay::Triangular { low: map(low)?, mode: map(mode)?, high: map(high)? }
            }
            Self::Discrete { chances, times } => Delay::Discrete { chances: each(chances)?, times: each(times)? },
            Self::Normal { mu, sigma } => Delay::Normal { mu: map(mu)?, sigma: map(sigma)? },
            Self::Truncated { whole, low, high } => {
                Delay::Truncated { whole: whole.mapped(map)?.into(), low: map(low)?, high: map(high)? }
            }
        })
    }
}
