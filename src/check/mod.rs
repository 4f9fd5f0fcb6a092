//! Syntax tree to a resolved, typed and staged tree. Knows nothing of markings.
