//! `srn fmt` and `srn lsp`.

use super::files;
use super::output::{self, Status};
use crate::diagnostic::{Diagnostic, Sources};
use crate::syntax;
use clap::Args;
use std::path::{Path, PathBuf};

/// Give models the canonical layout
#[derive(Args)]
#[command(after_help = "Examples:\n  srn fmt model.srn\n  srn fmt --check models\n  srn fmt - < model.srn")]
pub struct Fmt {
    /// Models, folders to search for them, or - for standard input and output
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing, and exit 1 if a file would change
    #[arg(long)]
    check: bool,
}

/// Serve an editor through the Language Server Protocol, on standard input and output
#[derive(Args)]
#[command(
    after_help = "Examples:\n  srn lsp\n\nIn Neovim:\n  vim.lsp.config('srn', { cmd = { 'srn', 'lsp' }, filetypes = { 'srn' } })"
)]
pub struct Lsp {
    /// Some editors pass this. It changes nothing
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Fmt {
    pub fn run(&self) -> Status {
        let format = |path: &PathBuf| {
            let mut sources = Sources::default();
            self.format(path, &mut sources).unwrap_or_else(|faults| {
                output::tell(&faults, &sources);
                output::status(&faults)
            })
        };
        files::models_in(&self.paths).map_or_else(output::refuse, |models| models.iter().map(format).max().unwrap_or(0))
    }

    fn format(&self, path: &Path, sources: &mut Sources) -> Result<Status, Vec<Diagnostic>> {
        let is_piped = path == Path::new("-");
        let unread = |why| format!("cannot read `{}`: {why}", path.display());
        let old = if is_piped { files::read_limited(std::io::stdin()) } else { files::read_used(path) };
        let old = old.map_err(|why| vec![Diagnostic::usage(unread(why))])?;
        let file = sources
            .add(path.to_string_lossy(), syntax::decode(&old).map_err(|why| vec![Diagnostic::error(unread(why))])?);
        let new = syntax::encode_like(&old, &syntax::format(file, &sources.file(file).text)?);
        match (self.check, new == old) {
            (true, false) => Ok(output::write(|out| writeln!(out, "{} would change", path.display())).max(1)),
            (false, _) if is_piped => Ok(output::write(|out| out.write_all(&new))),
            (false, false) => {
                files::write_whole(path, |out| out.write_all(&new)).map(|()| 0).map_err(|fault| vec![fault])
            }
            (_, true) => Ok(0),
        }
    }
}

impl Lsp {
    pub fn run(&self) -> Status {
        crate::lsp::serve(files::read_used).map_or_else(|why| output::refuse(Diagnostic::error(why)), |()| 0)
    }
}
