//! Text to syntax tree, by `grammar/srn.pest`. Knows nothing of types.
