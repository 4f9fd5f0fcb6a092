//! What the transforms that keep track of clocks have in common.

use crate::net::{Delay, ExprId, Net, Node, PlaceId};

/// The priorities of the immediate transitions that keep the books. They outrank all of the model's own.
pub const ENDING: i64 = i64::MAX;
pub const DROPPING: i64 = i64::MAX - 1;
pub const STARTING: i64 = i64::MAX - 2;

/// The places whose tokens a clock must remember from its start, if that is all that its arguments read.
pub fn remembered_places(net: &Net, delay: &Delay<ExprId>) -> Option<Vec<PlaceId>> {
    let arguments = || delay.arguments().into_iter().copied();
    let is_plain = |id: ExprId| !matches!(net.exprs.node(id), Node::Enabled(_) | Node::Dead);
    net.exprs.below(arguments()).into_iter().all(is_plain).then(|| net.reads(arguments()).places)
}
