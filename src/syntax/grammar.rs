//! The parser that pest makes of `grammar/srn.pest`.

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/srn.pest"]
pub struct Grammar;
