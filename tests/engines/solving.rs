//! What the tests of the engines share: a model's text in, its solution out.

use srn::internals::{Answer, Choice, Compiled, Engine, Options, Solution, Solver};

pub fn solve_with(model: &str, options: &Options) -> Solution {
    let compiled = Compiled::alone("model.srn", model);
    assert!(!compiled.has_errors(), "{:?}\n{model}", compiled.diagnostics);
    Solver::default().solve(&|unknowns| compiled.build(&Choice::default(), unknowns), options)
}

pub fn solve(model: &str) -> Solution {
    solve_with(model, &Options::default())
}

/// With no other engine to fall back on.
pub fn solve_by(engine: impl Engine, model: &str) -> Solution {
    solve_with(model, &Options { engine: Some(engine.name()), ..Options::default() })
}

pub trait Verdicts {
    fn answer(&self, name: &str) -> &Answer;

    /// The error must cover the truth, which is known to 1e-13.
    fn gives(&self, name: &str, expected: f64) -> &Self;

    /// No answer for the measure stands, and the errors say all these words.
    fn refuses(&self, name: &str, words: &[&str]) -> &Self;
}

impl Verdicts for Solution {
    #[track_caller]
    fn answer(&self, name: &str) -> &Answer {
        let answer = self.answers.iter().find(|answer| answer.name == name && answer.precise);
        answer.unwrap_or_else(|| panic!("no answer for {name}: {:?}", self.diagnostics))
    }

    #[track_caller]
    fn gives(&self, name: &str, expected: f64) -> &Self {
        let Answer { value, error, .. } = *self.answer(name);
        let is_right = value == expected || (value - expected).abs() <= error + 1e-13 * expected.abs();
        assert!(is_right, "{name} = {value:e} ± {error:e}, not {expected:e}");
        self
    }

    #[track_caller]
    fn refuses(&self, name: &str, words: &[&str]) -> &Self {
        let said = format!("{:?}", Vec::from_iter(self.diagnostics.iter().filter(|said| said.is_error())));
        assert!(!self.answers.iter().any(|answer| answer.name == name && answer.precise), "{:?}", self.answers);
        words.iter().for_each(|word| assert!(said.contains(word), "no {word}: {said}"));
        self
    }
}
