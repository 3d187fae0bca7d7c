use std::fmt::{self, Display};
use std::io;

pub(super) type Result<T, E = FormatError> = std::result::Result<T, E>;

pub(super) const FORMATS: &str =
    "PLY, PCD, LAS, LAZ, E57, PTS, PTX, XYZ or CSV text, ASCII grids, OBJ, STL, OFF, GLB and STEP";

/// Why a file could not be read or written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FormatError {
    kind: ErrorCode,
    message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ErrorCode {
    Empty,
    Unrecognized,
    Unsupported,
    Truncated,
    Malformed,
    Columns,
    Geographic,
    TooLarge,
    Mixed,
    NoClasses,
    Filtered,
    Memory,
    Output,
    Io,
}

impl FormatError {
    /// A name for the kind of fault that stays the same in every release.
    pub fn code(&self) -> &'static str {
        match self.kind {
            ErrorCode::Empty => "empty_input",
            ErrorCode::Unrecognized => "unrecognized_format",
            ErrorCode::Unsupported => "unsupported_format",
            ErrorCode::Truncated => "truncated_input",
            ErrorCode::Malformed => "malformed_input",
            ErrorCode::Columns => "unclear_columns",
            ErrorCode::Geographic => "geographic_coordinates",
            ErrorCode::TooLarge => "input_too_large",
            ErrorCode::Mixed => "mixed_inputs",
            ErrorCode::NoClasses => "no_classes",
            ErrorCode::Filtered => "nothing_kept",
            ErrorCode::Memory => "out_of_memory",
            ErrorCode::Output => "unsupported_output",
            ErrorCode::Io => "io_error",
        }
    }

    /// Whether the fault lies in what the user sent, so that trying again cannot help.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self.kind, ErrorCode::Io | ErrorCode::Memory)
    }

    pub(super) fn new(kind: ErrorCode, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(crate) fn lacks_classes(&self) -> bool {
        self.kind == ErrorCode::NoClasses
    }

    pub(super) fn kind(&self) -> ErrorCode {
        self.kind
    }

    pub(super) fn malformed(message: impl Display) -> Self {
        Self::new(ErrorCode::Malformed, message)
    }

    pub(super) fn unsupported(message: impl Display) -> Self {
        Self::new(ErrorCode::Unsupported, message)
    }

    pub(super) fn unrecognized(why: &str) -> Self {
        let message = format!(
            "the format is not recognized: {why}; {FORMATS} are read, plain, gzipped or in a zip"
        );
        Self::new(ErrorCode::Unrecognized, message)
    }

    pub(super) fn bad_line(line: u64, message: impl Display) -> Self {
        Self::malformed(format!("line {line}: {message}"))
    }

    pub(super) fn truncated(what: &str, declared: u64, actual: u64) -> Self {
        let message =
            format!("the file is truncated: it declares {declared} {what} but holds {actual}");
        Self::new(ErrorCode::Truncated, message)
    }

    pub(super) fn truncated_in(part: &str) -> Self {
        Self::new(ErrorCode::Truncated, format!("the file is truncated: it ends inside {part}"))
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
        Self::new(ErrorCode::Io, error)
    }
}

/// A short quotation from a file that is safe to print.
pub(super) fn quote(bytes: &[u8]) -> String {
    const MAX_BYTES: usize = 60;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_BYTES)]);
    let text = text.replace(char::is_control, " ");
    format!("\"{text}{}\"", if bytes.len() > MAX_BYTES { "..." } else { "" })
}
