//! What `srn states` tells of a net, by listing its markings and by a decision diagram.

use srn::internals::{
    Abandoned, Compiled, DiagramEffort, Exploration, Kind, Limits, Silent, Summary, summarise, summarise_diagram,
};

pub const DIAGRAM: &str = "the decision diagram";

/// So few are always listed.
const MOST_LISTED: usize = 5000;

/// Whether both ways had something to tell, or how they disagree. Both must find the faults of a net.
pub fn compare(text: &str) -> Result<bool, String> {
    let Ok(net) = Compiled::alone("model.srn", text).lower(&[], &[]) else { return Ok(false) };
    let limits = Limits { max_states: Some(MOST_LISTED), ..Limits::default() };
    let listed = summarise(&net, Exploration { limits, ..Exploration::default() });
    if listed.as_ref().is_err_and(|fault| fault.kind != Kind::Model) {
        return Ok(false);
    }
    // The first dead markings differ with the order.
    let facts = |summary: Summary| Summary { dead_examples: Vec::new(), ..summary };
    match (listed.map(facts), summarise_diagram(&net, DiagramEffort::Quick, limits.memory, &Silent).map(facts)) {
        (_, Err(Abandoned::TooLarge | Abandoned::Unsuited(_))) => Ok(false),
        (Err(_), Err(Abandoned::Fault(_))) => Ok(true),
        (Ok(listed), Ok(counted)) if listed == counted => Ok(true),
        (listed, counted) => Err(format!("{listed:?}\n{counted:?}")),
    }
}
