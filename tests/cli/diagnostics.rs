//! Each diagnostic, with the source beside the message.

use crate::common::{Folder, files};

/// The models of a file in `tests/mistakes` are parted by `//! COMMAND` lines, and share what stands before the first.
#[test]
fn each_mistake_gets_its_message() {
    for (name, text) in files("tests/mistakes", ".txt") {
        let mut parts = text.split("//! ");
        let shared = parts.next().unwrap();
        let told = |part: &str| {
            let (command, model) = part.split_once('\n').unwrap();
            let folder = Folder::with(format!("{shared}{model}"));
            folder.write("other.srn", "use \"model.srn\";");
            let done = folder.run(&format!("{command} model.srn"));
            assert!(!done.err.is_empty(), "nothing is said of {part}");
            format!("$ srn {command}\n{}\n{}exit {}\n\n", model.trim_end(), done.err, done.status)
        };
        insta::assert_snapshot!(name, parts.map(told).collect::<String>());
    }
}
