//! The log, on standard error.

use std::io::{self, IsTerminal};

use serde::{Deserialize, Serialize};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LogSettings {
    log_format: Format,
    log_level: Threshold,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Format {
    #[default]
    Auto,
    Json,
    Text,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Threshold {
    Error,
    Warn,
    #[default]
    Info,
}

pub fn start(settings: &LogSettings) {
    let level = match settings.log_level {
        Threshold::Error => Level::ERROR,
        Threshold::Warn => Level::WARN,
        Threshold::Info => Level::INFO,
    };
    // Libraries stay quiet below warnings: we cannot vouch for what they would print.
    let filter =
        Targets::new().with_default(level.min(Level::WARN)).with_target("meshwright", level);
    let is_text = match settings.log_format {
        Format::Auto => io::stderr().is_terminal(),
        Format::Json => false,
        Format::Text => true,
    };
    // A log that cannot be written, as on a full disk, is no reason to panic.
    let layer = tracing_subscriber::fmt::layer().log_internal_errors(false);
    let layer = layer.with_writer(io::stderr).with_target(false);
    let layer = match is_text {
        true => layer.boxed(),
        false => layer.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(layer).with(filter).try_init().ok();
}
