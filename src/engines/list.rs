//! All the engines.

use super::engine::Engine;
use super::{counting, ctmc, mrgp, parts, precise, product_form, qbd, slice, truncation};

/// Of two that offer the same cost, the earlier goes first.
pub const ENGINES: [&dyn Engine; 11] = [
    &ctmc::CtmcEngine,
    &slice::SliceEngine,
    &parts::PartsEngine,
    &counting::CountingEngine,
    &mrgp::MrgpEngine,
    &qbd::QbdEngine,
    &product_form::ProductFormEngine,
    &truncation::TruncationEngine,
    &truncation::LikelyEngine,
    &precise::PreciseEngine,
    &ctmc::DifferenceEngine,
];
