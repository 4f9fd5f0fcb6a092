//! How the parts of a net refer to each other.

/// An index into [`super::Net::places`].
pub type PlaceId = usize;
/// An index into [`super::Net::transitions`].
pub type TransitionId = usize;
/// An index into [`super::Net::queries`].
pub type QueryId = usize;
/// An index into [`super::Net::parameters`].
pub type ParameterId = usize;
