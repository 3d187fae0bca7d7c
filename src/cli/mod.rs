//! The command line, one module per command.

mod bar;
mod completions;
mod failure;
mod inspect;
mod outputs;
mod require;
mod run;
mod sample;
#[cfg(feature = "service")]
mod service;
#[cfg(feature = "service")]
mod submit;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::Failure;

/// Turns 3D scans into small, accurate meshes.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "service")]
    #[command(flatten)]
    Service(service::Command),
    /// Make a mesh from scans, or simplify one, without a server
    Run(Box<run::Run>),
    /// Send scans to a server, and fetch the mesh
    #[cfg(feature = "service")]
    Submit(Box<submit::Submit>),
    /// Print a server's jobs with their main figures, as CSV
    #[cfg(feature = "service")]
    Jobs(Box<submit::Jobs>),
    /// Save, list and delete a server's profiles, and set a key's default
    #[cfg(feature = "service")]
    Profiles(Box<submit::Profiles>),
    /// Describe a scan or a mesh as JSON
    Inspect(inspect::Inspect),
    /// Write a simulated scan of a small mechanical part
    Sample(sample::SampleCommand),
    /// Print the script that completes commands and flags in a shell
    Completions(completions::Completions),
}

/// The `meshwright` program: runs the command in the process's arguments.
///
/// The exit code is 0 on success, 2 for a wrong command line, 6 for a result that misses `--require`, and 1 for any
/// other failure.
/// `submit` has more, which its help lists.
pub fn run_command_line() -> ExitCode {
    match execute(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn execute(cli: Cli) -> Result<(), Failure> {
    match cli.command {
        Some(Command::Run(command)) => command.execute(),
        Some(Command::Inspect(command)) => command.execute(),
        Some(Command::Sample(command)) => command.execute(),
        Some(Command::Completions(command)) => command.execute(),
        #[cfg(feature = "service")]
        Some(Command::Submit(command)) => service::block_on(command.execute()),
        #[cfg(feature = "service")]
        Some(Command::Jobs(command)) => service::block_on(command.execute()),
        #[cfg(feature = "service")]
        Some(Command::Profiles(command)) => service::block_on(command.execute()),
        #[cfg(feature = "service")]
        Some(Command::Service(command)) => command.execute(),
        #[cfg(feature = "service")]
        None => service::Command::default().execute(),
        #[cfg(not(feature = "service"))]
        None => Err(Failure::usage("this build has no service; --help lists its commands")),
    }
}

/// Unlike `println!`, this does not panic when the reader has gone.
fn print_line(text: impl std::fmt::Display) -> Result<(), Failure> {
    writeln!(std::io::stdout(), "{text}")
        .map_err(|error| Failure::new(format!("cannot write to standard output: {error}")))
}

/// A line on standard error. Names in it come from others, so they cannot steer the terminal.
fn tell(text: String) {
    writeln!(std::io::stderr(), "{}", text.replace(char::is_control, " ")).ok();
}

/// An empty variable counts as unset.
#[cfg(feature = "service")]
fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}
