//! A compiler and solver for stochastic reward nets.
//!
//! ```
//! let text = "param k = 3; place queue;
//!     timed arrive: () -> queue, rate 1, inhibit k * queue;
//!     timed serve: queue -> (), rate 1;
//!     measure length = steady(#queue);";
//! let mut model = srn::Model::compile("queue.srn", text)?;
//! model.set("k", 10);
//! let results = model.solve()?;
//! assert!((results.get("length").unwrap().value - 5.0).abs() < 1e-9);
//! # Ok::<(), srn::Error>(())
//! ```
//!
//! Text is parsed (`syntax`), resolved and typed (`check`), and unfolded into a flat net (`lower`, `net`). `measures`
//! turns its measures into queries, `engines` answers each by a method that applies, mostly with `explore` and
//! `markov`, and the errors are carried back into the measures. `docs/architecture.md` says what each of them must not
//! know.

mod api;
mod check;
mod cli;
mod compiled;
mod diagnostic;
mod engines;
mod explore;
mod formats;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod lower;
mod lsp;
mod machine;
mod markov;
mod measures;
mod net;
mod numeric;
mod report;
mod simulate;
mod structure;
mod study;
mod suite;
mod syntax;
mod transform;

pub use api::{Error, ErrorKind, Measure, Model, Results};

/// The whole of the `srn` binary. It is no part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
