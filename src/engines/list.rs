//! All the engines.

use super::engine::Engine;
use super::{ctmc, mrgp, precise, product_form, qbd, truncation};

/// Of two that offer the same cost, the earlier goes first.
pub const ENGINES: [&dyn Engine; 7] = [
    &ctmc::CtmcEngine,
    &mrgp::MrgpEngine,
    &qbd::QbdEngine,
    &product_form::ProductFormEngine,
    &truncation::TruncationEngine,
    &precise::PreciseEngine,
    &ctmc::DifferenceEngine,
];
