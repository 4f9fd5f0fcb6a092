//! The tests that take a model's text to its net or its answers. They stand beside their code, and are built here against the
//! library: as unit tests they would have cargo optimise the whole solver twice.

mod cross_check;
mod solving;

#[path = "../../src/engines/counting/tests.rs"]
mod counting;
#[path = "../../src/engines/ctmc/tests.rs"]
mod ctmc;
#[path = "../../src/lower/tests.rs"]
mod lowering;
#[path = "../../src/engines/mrgp/tests.rs"]
mod mrgp;
#[path = "../../src/engines/parts/tests.rs"]
mod parts;
#[path = "../../src/engines/precise/tests.rs"]
mod precise;
#[path = "../../src/engines/product_form/tests.rs"]
mod product_form;
#[path = "../../src/engines/qbd/tests.rs"]
mod qbd;
#[path = "../../src/engines/tests.rs"]
mod routing;
#[path = "../../src/simulate/tests.rs"]
mod simulator;
#[path = "../../src/engines/slice/tests.rs"]
mod slice;
#[path = "../../src/explore/symbolic/tests.rs"]
mod symbolic;
#[path = "../../src/engines/truncation/tests/mod.rs"]
mod truncation;
#[path = "../../src/engines/unstored/tests.rs"]
mod unstored;
