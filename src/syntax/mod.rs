//! Text to syntax tree, by `grammar/srn.pest`. Knows nothing of types.

pub mod ast;
mod decode;
mod expression;
mod grammar;
mod item;
mod layout;
mod mistakes;
mod parse;
pub mod tokens;

pub use decode::{MAX_FILE_BYTES, decode, encode_like};
pub use layout::format;
pub use parse::{parse, parse_expression};

/// The words that begin an item.
pub const ITEM_WORDS: [&str; 16] = [
    "param",
    "let",
    "fn",
    "place",
    "timed",
    "immediate",
    "reward",
    "measure",
    "assert",
    "enum",
    "module",
    "instance",
    "use",
    "fixpoint",
    "fluid",
    "flow",
];

/// How deeply brackets, operators and modules may nest.
pub const MAX_NESTING: usize = 500;

/// Past this many, more errors are of no help, and finding suggestions for them would take long.
pub const MAX_ERRORS: usize = 50;

/// Runs a pass that recurses as deeply as the text nests.
pub fn with_deep_stack<T>(pass: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(24 << 20, 32 << 20, pass)
}
