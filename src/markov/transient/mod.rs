//! Questions with a time bound.
