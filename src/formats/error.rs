use std::fmt::{self, Display};
use std::io;

pub(super) type Result<T, E = FormatError> = std::result::Result<T, E>;

/// Why a file could not be read or written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FormatError {
    kind: Kind,
    message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Unrecognized,
    Unsupported,
    Truncated,
    Malformed,
    Columns,
    Geographic,
    TooLarge,
    Mixed,
    Output,
    Io,
}

impl FormatError {
    /// A name for the kind of fault that stays the same in every release.
    pub fn code(&self) -> &'static str {
        match self.kind {
            Kind::Empty => "empty_input",
            Kind::Unrecognized => "unrecognized_format",
            Kind::Unsupported => "unsupported_format",
            Kind::Truncated => "truncated_input",
            Kind::Malformed => "malformed_input",
            Kind::Columns => "unclear_columns",
            Kind::Geographic => "geographic_coordinates",
            Kind::TooLarge => "input_too_large",
            Kind::Mixed => "mixed_inputs",
            Kind::Output => "unsupported_output",
            Kind::Io => "io_error",
        }
    }

    /// Whether the fault lies in what the user sent, so that trying again cannot help.
    pub fn is_bad_input(&self) -> bool {
        self.kind != Kind::Io
    }

    pub(super) fn new(kind: Kind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(super) fn kind(&self) -> Kind {
        self.kind
    }

    pub(super) fn malformed(message: impl Display) -> Self {
        Self::new(Kind::Malformed, message)
    }

    pub(super) fn unsupported(message: impl Display) -> Self {
        Self::new(Kind::Unsupported, message)
    }

    pub(super) fn bad_line(line: u64, message: impl Display) -> Self {
        Self::malformed(format!("line {line}: {message}"))
    }

    pub(super) fn truncated(what: &str, declared: u64, actual: u64) -> Self {
        let message =
            format!("the file is truncated: it declares {declared} {what} but holds {actual}");
        Self::new(Kind::Truncated, message)
    }

    pub(super) fn truncated_in(part: &str) -> Self {
        Self::new(Kind::Truncated, format!("the file is truncated: it ends inside {part}"))
    }

    pub(super) fn in_file(self, name: impl Display) -> Self {
        Self::new(self.kind, format!("{name}: {}", self.message))
    }
}

impl Display for FormatError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for FormatError {}

impl From<io::Error> for FormatError {
    fn from(error: io::Error) -> Self {
        Self::new(Kind::Io, error)
    }
}

/// A short quotation from a file that is safe to print.
pub(super) fn quote(bytes: &[u8]) -> String {
    const LONGEST: usize = 60;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
    let text = text.replace(char::is_control, " ");
    format!("\"{text}{}\"", if bytes.len() > LONGEST { "..." } else { "" })
}
