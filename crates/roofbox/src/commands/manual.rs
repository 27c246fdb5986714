//! The `manual` command, which writes the man pages and shell completions that a package installs.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder in which the subfolders `man` and `completions` are written
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

pub(crate) fn run(Args { to }: Args, mut cli: clap::Command) -> Result<()> {
    let mut write = || {
        let [man, completions] = ["man", "completions"].map(|name| to.join(name));
        fs::create_dir_all(&man)?;
        fs::create_dir_all(&completions)?;
        clap_mangen::generate_to(cli.clone(), man)?;
        [Shell::Bash, Shell::Zsh, Shell::Fish].into_iter().try_for_each(|shell| {
            clap_complete::generate_to(shell, &mut cli, "roofbox", &completions).map(drop)
        })
    };
    write().with_context(|| format!("cannot write to {}; name another folder", to.display()))
}
