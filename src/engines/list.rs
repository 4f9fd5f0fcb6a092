//! All the engines.

use super::engine::Engine;
use super::{ctmc, mrgp, product_form, qbd, truncation};

/// Of two that offer the same cost, the earlier goes first.
pub const ENGINES: [&dyn Engine; 5] = [
    &ctmc::CtmcEngine,
    &mrgp::MrgpEngine,
    &qbd::QbdEngine,
    &product_form::ProductFormEngine,
    &truncation::TruncationEngine,
];
