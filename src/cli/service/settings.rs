//! Settings: defaults, then a TOML file, then `MESHWRIGHT_*` variables, then flags.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::logging::LogSettings;
use crate::api::ApiSettings;
use crate::cli::{Failure, variable};
use crate::jobs::JobSettings;

#[derive(Default, Serialize, Deserialize)]
pub struct Settings {
    #[serde(flatten)]
    pub jobs: JobSettings,
    #[serde(flatten)]
    pub api: ApiSettings,
    #[serde(flatten)]
    pub log: LogSettings,
}

/// The flags that say which installation is meant.
#[derive(Default, clap::Args)]
pub struct Location {
    /// The folder of the database and the stored files [default: ./data]
    #[arg(long, value_name = "DIR", global = true)]
    data_dir: Option<PathBuf>,

    /// A TOML file of settings [default: $MESHWRIGHT_CONFIG]
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
}

impl Location {
    pub fn settings(self) -> Result<Settings, Failure> {
        let file = self.config.or_else(|| variable("MESHWRIGHT_CONFIG").map(PathBuf::from));
        let mut values = file.map_or_else(|| Ok(Map::new()), |path| read_file(&path))?;
        // Other variables with our prefix are not ours to refuse: Kubernetes sets some, for one.
        for name in names() {
            let variable_name = format!("MESHWRIGHT_{}", name.to_uppercase());
            if let Some(text) = variable(&variable_name) {
                let value = text.to_str().ok_or_else(|| "it is not UTF-8".to_owned());
                let value = value.and_then(|text| from_text(&name, text));
                let refuse = |reason| Failure::new(format!("{variable_name} is invalid: {reason}"));
                values.insert(name, value.map_err(refuse)?);
            }
        }
        let mut settings = Settings::deserialize(Value::Object(values))?;
        if let Some(data_dir) = self.data_dir {
            settings.jobs.data_dir = data_dir;
        }
        Ok(settings)
    }
}

fn names() -> Vec<String> {
    let defaults = json!(Settings::default());
    defaults.as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

fn read_file(path: &Path) -> Result<Map<String, Value>, Failure> {
    let text = fs::read_to_string(path).map_err(|error| error.to_string());
    let values = text.and_then(|text| parse_file(&text));
    values.map_err(|reason| Failure::new(format!("cannot use {}: {reason}", path.display())))
}

fn parse_file(text: &str) -> Result<Map<String, Value>, String> {
    // The parser's own message quotes the line, which may hold a secret.
    let values: Map<String, Value> = toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    let names = names();
    for (name, value) in &values {
        if !names.contains(name) {
            return Err(format!("`{name}` is unknown; the settings are {}", names.join(", ")));
        }
        check(name, value.clone()).map_err(|reason| format!("`{name}` is invalid: {reason}"))?;
    }
    Ok(values)
}

/// Reads a variable as what its setting takes: text, a number, a truth value or a list.
fn from_text(name: &str, text: &str) -> Result<Value, String> {
    let list = text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect();
    check(name, text.into()).or_else(|reason| match serde_json::from_str(text) {
        Ok(value) => check(name, value),
        Err(_) if json!(Settings::default())[name].is_array() => check(name, list),
        Err(_) => Err(reason),
    })
}

fn check(name: &str, value: Value) -> Result<Value, String> {
    Settings::deserialize(json!({ name: value })).map(|_| value).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_file_shows_every_setting_with_its_default() {
        let example = include_str!("../../../config/meshwright.toml");
        let lines = example.lines().filter_map(|line| line.strip_prefix('#'));
        let settings: Vec<_> = lines.filter(|line| !line.starts_with(' ')).collect();
        let shown = parse_file(&settings.join("\n")).unwrap();
        for (name, default) in json!(Settings::default()).as_object().unwrap() {
            let is_fixed = !default.is_null() && name != "workers";
            assert!(shown.get(name).is_some_and(|value| !is_fixed || value == default), "{name}");
        }
    }

    #[test]
    fn variables_take_the_type_of_their_setting() {
        assert_eq!(from_text("lease_seconds", "5"), Ok(json!(5)));
        assert_eq!(from_text("webhook_secret", "12345"), Ok(json!("12345")));
        assert_eq!(from_text("allow_anonymous", "true"), Ok(json!(true)));
        assert_eq!(from_text("webhook_hosts", "a, b:1"), Ok(json!(["a", "b:1"])));
        assert!(from_text("lease_seconds", "0").is_err() && from_text("workers", "two").is_err());
    }
}
