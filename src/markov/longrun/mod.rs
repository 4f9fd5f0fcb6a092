//! Questions with no time bound: the long run, and what happens until a set of states is reached.
