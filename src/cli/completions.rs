//! `meshwright completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Failure, print_line};

#[derive(clap::Args)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> Result<(), Failure> {
        // The generator offers hidden commands too, so it gets a copy without them.
        let all = Cli::command();
        let shown = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
        let mut command = clap::Command::new("meshwright").subcommands(shown);
        command = command.version(env!("CARGO_PKG_VERSION"));
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "meshwright", &mut script);
        print_line(String::from_utf8_lossy(&script).trim_end())
    }
}
