//! `srn completions` and `srn man`.

use super::output::{self, Status};
use clap::{Args, Command};
use clap_mangen::Man as Page;
use clap_mangen::roff::{Roff, roman};
use std::io::{self, Write};

/// Print a script that completes srn's commands in a shell
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(srn completions bash)
  srn completions fish > ~/.config/fish/completions/srn.fish")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

/// Print the manual page
#[derive(Args)]
#[command(after_help = "Examples:\n  srn man | man -l -\n  srn man > ~/.local/share/man/man1/srn.1")]
pub struct Man;

impl Completions {
    pub fn run(&self, mut command: Command) -> Status {
        // The generator panics if it cannot write, as on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "srn", &mut script);
        output::write(|out| out.write_all(&script))
    }
}

impl Man {
    /// One page, with a section for each command.
    pub fn run(&self, command: Command) -> Status {
        let mut command = command.disable_help_subcommand(true);
        command.build();
        output::write(|out| {
            let page = Page::new(command.clone());
            page.render_title(out)?;
            page.render_name_section(out)?;
            page.render_synopsis_section(out)?;
            section("DESCRIPTION", &command, out)?;
            command
                .get_subcommands()
                .try_for_each(|inner| section(&format!("SRN {}", inner.get_name().to_uppercase()), inner, out))
        })
    }
}

fn section(title: &str, command: &Command, out: &mut dyn Write) -> io::Result<()> {
    let help = command.clone().term_width(72).render_help().to_string();
    Roff::new().control("SH", [title]).control("nf", []).text([roman(help)]).control("fi", []).to_writer(out)
}
