use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::formats::error::{FormatError, Result};

/// Runs a library's decoder, which may index out of range when `what` it decodes is damaged.
pub fn without_panics<T>(what: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(FormatError::malformed(format!("{what} is damaged"))))
}
