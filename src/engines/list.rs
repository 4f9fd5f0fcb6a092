//! All the engines.

use super::engine::Engine;
use super::{counting, ctmc, mrgp, parts, precise, product_form, qbd, slice, truncation, unstored};

/// Of two that offer the same cost, the earlier goes first.
pub const ENGINES: [&dyn Engine; 12] = [
    &ctmc::CtmcEngine,
    &slice::SliceEngine,
    &parts::PartsEngine,
    &counting::CountingEngine,
    &mrgp::MrgpEngine,
    &qbd::QbdEngine,
    &product_form::ProductFormEngine,
    &truncation::TruncationEngine,
    &truncation::LikelyEngine,
    &unstored::UnstoredEngine,
    &precise::PreciseEngine,
    &ctmc::DifferenceEngine,
];
