//! Options as a user sends them: by name, as JSON or as text, and only those they care about.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{OptionError, Options};

/// The options that a user named. A job keeps these, so that a rerun starts from them and not from
/// the values chosen from the data.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct GivenOptions(Map<String, Value>);

impl GivenOptions {
    /// Adds an option from JSON. `null` stands for "choose it from the data".
    pub fn set(&mut self, name: &str, value: Value) -> Result<(), OptionError> {
        check(name, &value)?;
        match self.0.insert(name.to_owned(), value) {
            Some(earlier) if earlier != self.0[name] => {
                Err(OptionError::new(name, "is given twice, with different values"))
            }
            _ => Ok(()),
        }
    }

    /// Adds an option from a query or a form. Empty text, as from a blank form field, is `null`.
    pub fn set_text(&mut self, name: &str, text: &str) -> Result<(), OptionError> {
        let text = text.trim();
        let word = Value::from(text);
        let value = if text.is_empty() {
            Value::Null
        } else if check(name, &word).is_ok() {
            word
        } else if let Some(flag) = switch(text).filter(|flag| check(name, flag).is_ok()) {
            flag
        } else {
            // JSON has no `.5` or `+1`, but people type them.
            serde_json::from_str(text)
                .ok()
                .or_else(|| text.parse::<u64>().ok().map(Value::from))
                .or_else(|| text.parse::<f64>().ok().filter(|n| n.is_finite()).map(Value::from))
                .unwrap_or(word)
        };
        self.set(name, value)
    }

    /// These options with `changes` applied. Naming one of the options that set the mesh's size
    /// replaces them all, since the new size would otherwise clash with the old or be capped by it.
    pub fn changed_by(mut self, changes: Self) -> Self {
        const SIZES: [&str; 4] = ["target_faces", "levels", "tolerance", "c_rep"];
        if SIZES.iter().any(|&name| changes.0.get(name).is_some_and(|value| !value.is_null())) {
            self.0.retain(|name, _| !SIZES.contains(&name.as_str()));
        }
        self.0.extend(changes.0);
        self.0.retain(|_, value| !value.is_null());
        self
    }

    /// The full, validated set.
    pub fn to_options(&self) -> Result<Options, OptionError> {
        let mut given = self.0.clone();
        given.retain(|_, value| !value.is_null());
        let options = Options::deserialize(Value::Object(given))
            .map_err(|error| OptionError::new("options", format!("cannot be read: {error}")))?;
        options.validate()?;
        Ok(options)
    }
}

/// What forms and people write for true and false.
fn switch(text: &str) -> Option<Value> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "on" | "yes" | "1" => Some(true.into()),
        "false" | "off" | "no" | "0" => Some(false.into()),
        _ => None,
    }
}

/// Checks the name and the type of one option.
fn check(name: &str, value: &Value) -> Result<(), OptionError> {
    let defaults = json!(Options::default());
    if defaults.get(name).is_none() {
        let names = defaults.as_object().into_iter().flat_map(Map::keys);
        let names = names.map(String::as_str).collect::<Vec<_>>().join(", ");
        return Err(OptionError::new(name, format!("is unknown; the options are {names}")));
    }
    if value.is_null() {
        return Ok(());
    }
    Options::deserialize(json!({ name: value })).map(drop).map_err(|error| {
        let reason = ["usize", "u64"]
            .iter()
            .fold(error.to_string(), |text, rust| text.replace(rust, "a whole number, 0 or more"))
            .replace("f64", "a number");
        OptionError::new(name, format!("cannot be read: {reason}"))
    })
}
