//! What an expression unfolds to.

use crate::check::tree::DefId;
use crate::net::{ExprId, PlaceId, TransitionId, Value};
use indexmap::IndexMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The number of a frame. Frame 0 serves every file's top level.
pub type FrameId = usize;

#[derive(Clone)]
pub enum Val {
    Scalar(ExprId),
    Colour(DefId),
    List(Rc<[Val]>),
    Reward(Rc<Linear>),
    Place(PlaceId),
    Fluid(usize),
    Transition(TransitionId),
    Instance(FrameId),
}

/// The factor of each `fires`, and under `None` the reward per unit of time.
pub type Linear = BTreeMap<Option<TransitionId>, ExprId>;

/// A value as an index, or as an argument that a function's result is remembered under.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Value(Value),
    Expr(ExprId),
    Colour(DefId),
    Part(usize),
    List(Vec<Key>),
}

/// By their indices, the members of a definition and the values of its index variables. One that is no family has one.
pub type Members = IndexMap<Vec<Key>, Vec<(DefId, Val)>>;
