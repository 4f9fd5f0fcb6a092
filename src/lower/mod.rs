//! Typed tree and parameter values to a net. Knows nothing of solvers.
