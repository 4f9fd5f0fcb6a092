//! The way from any text to a net.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use srn::internals::{Arc, Compiled, FileId, Net, Speller, Timing, format, tokens};

const MODEL: &str = include_str!("../../tests/every_form.srn");

fn net(text: &str) -> Net {
    let compiled = Compiled::alone("model.srn", text);
    compiled.lower(&[], &[]).unwrap_or_else(|faults| panic!("{:?}{faults:?}\n{text}", compiled.diagnostics))
}

/// All of the net but its spans.
fn shape(net: &Net) -> String {
    let whole = format!("{net:?}");
    let mut parts = whole.split("start: ");
    parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once('}')?.1))).collect()
}

#[test]
fn every_form_unfolds() {
    let net = net(MODEL);
    let spell = |id| Speller::plain(&net).spell(id).unwrap();
    let arcs = |arcs: &[Arc]| {
        arcs.iter()
            .map(|arc| {
                format!(
                    "{}{} of {}",
                    arc.fixed,
                    arc.varying.iter().map(|&term| format!(" + {}", spell(term))).collect::<String>(),
                    net.places[arc.place].name
                )
            })
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut lines: Vec<String> =
        net.parameters.iter().map(|parameter| format!("param {} = {}", parameter.name, parameter.value)).collect();
    lines.extend(net.places.iter().map(|place| format!("place {} = {}", place.name, place.initial)));
    for transition in &net.transitions {
        lines.push(format!(
            "transition {}, priority {}: [{}] unless [{}]",
            transition.name,
            transition.priority,
            arcs(&transition.inputs),
            arcs(&transition.inhibitors)
        ));
        lines.push(format!("    if {}", spell(transition.guard)));
        if let Timing::Exponential { rate, servers } = transition.timing {
            lines.push(format!("    at {} on {} servers", spell(rate), spell(servers)));
        }
        lines.extend(
            transition
                .cases
                .iter()
                .map(|case| format!("    gives [{}] with chance {}", arcs(&case.outputs), spell(case.chance))),
        );
    }
    lines.extend(net.measures.iter().map(|measure| format!("measure {}", measure.name)));
    insta::assert_snapshot!(lines.join("\n"));
}

/// The model with other tokens in place of some of its own.
fn mutated() -> impl Strategy<Value = String> {
    let words: Vec<&str> = tokens::without_comments(MODEL, 0).map(|token| token.text).collect();
    let strange = [
        "",
        "",
        "0",
        "-1",
        "1e999",
        "9223372036854775807",
        "inf",
        "/*",
        "\"",
        "😀",
        "≥",
        "−",
        "dead",
        "[]",
        "a.9",
        "1.e",
        "1..",
        "1_",
    ];
    let replacement = prop_oneof![prop::sample::select(words.clone()), prop::sample::select(strange.to_vec())];
    prop::collection::vec((0..words.len(), replacement), 1..4).prop_map(move |changes| {
        let mut words = words.clone();
        changes.into_iter().for_each(|(at, word)| words[at] = word);
        words.join(" ")
    })
}

/// The model with any white space and comments between its tokens.
fn scattered() -> impl Strategy<Value = String> {
    let words: Vec<&str> = tokens::without_comments(MODEL, 0).map(|token| token.text).collect();
    let gap = prop_oneof![20 => Just(" "), 1 => prop::sample::select(&["\n", "\n\n\n", "\t  ", " // λ; }\n", "\n// own line\n", " /* a */ ", " /* b\n c */\n"][..])];
    prop::collection::vec(gap, words.len())
        .prop_map(move |gaps| words.iter().zip(gaps).flat_map(|(word, gap)| [*word, gap]).collect())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(300) })]

    #[test]
    fn any_text_gives_a_net_or_a_located_error(text in prop_oneof![".*", mutated(), mutated()]) {
        let compiled = Compiled::alone("model.srn", &text);
        let unfolded = compiled.lower(&[], &[]);
        let faults: Vec<_> = compiled.diagnostics.iter().chain(unfolded.as_ref().err().into_iter().flatten()).filter(|fault| fault.is_error()).collect();
        prop_assert_eq!(unfolded.is_ok(), faults.is_empty());
        for fault in faults {
            prop_assert!(srn::internals::render_diagnostic(fault, &compiled.sources, false).contains(".srn:"));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(60) })]

    #[test]
    fn layout_keeps_comments_and_the_net_and_is_idempotent(text in scattered()) {
        let laid_out = format(FileId::default(), &text).unwrap();
        prop_assert_eq!(&format(FileId::default(), &laid_out).unwrap(), &laid_out);
        prop_assert_eq!(shape(&net(&laid_out)), shape(&net(&text)));
        for comment in ["// λ; }", "// own line", "/* a */", "/* b\n c */"] {
            prop_assert_eq!(laid_out.matches(comment).count(), text.matches(comment).count());
        }
    }
}
