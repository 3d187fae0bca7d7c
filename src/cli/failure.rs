//! Why a command failed, and the exit code that says so.

use std::fmt::Display;
use std::process::ExitCode;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Other = 1,
    /// The command line is at fault. The code is the one that clap exits with.
    Usage = 2,
    /// The job failed or was canceled, or the server refused its files.
    #[cfg(feature = "service")]
    Job = 3,
    #[cfg(feature = "service")]
    Access = 4,
    #[cfg(feature = "service")]
    Unreachable = 5,
    /// The files were written, but the result is not what `--require` asks for.
    Requirement = 6,
}

pub struct Failure {
    pub message: String,
    pub exit: Exit,
}

impl Failure {
    pub fn of(exit: Exit, message: impl Display) -> Self {
        Self { message: message.to_string(), exit }
    }

    pub fn new(message: impl Display) -> Self {
        Self::of(Exit::Other, message)
    }

    pub fn usage(message: impl Display) -> Self {
        Self::of(Exit::Usage, message)
    }

    pub fn report(self) -> ExitCode {
        super::tell(format!("error: {}", self.message));
        ExitCode::from(self.exit as u8)
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}
