//! A user's own strings on a job, such as a serial number.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

const MAX_ENTRIES: usize = 32;
const MAX_NAME_CHARS: usize = 64;
/// With its name, an entry fits in one row of PostgreSQL's index.
const MAX_VALUE_CHARS: usize = 500;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct JobMetadata(pub BTreeMap<String, String>);

/// Values to set, and with `None` to remove.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct MetadataChanges(BTreeMap<String, Option<String>>);

#[derive(Debug, thiserror::Error)]
#[error("`metadata` {0}")]
pub struct MetadataError(String);

impl JobMetadata {
    pub fn changed_by(mut self, changes: &MetadataChanges) -> Result<Self, MetadataError> {
        for (name, value) in &changes.0 {
            match value {
                Some(value) => self.0.insert(name.clone(), value.clone()),
                None => self.0.remove(name),
            };
        }
        check_count(self.0.len()).map(|()| self)
    }

    /// As the database's index has them.
    pub fn entries(&self) -> Vec<String> {
        self.0.iter().map(|(name, value)| format!("{name}={value}")).collect()
    }
}

impl MetadataChanges {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), MetadataError> {
        let is_odd = |letter: char| letter.is_control() || letter == '=';
        if !(1..=MAX_NAME_CHARS).contains(&name.chars().count()) || name.contains(is_odd) {
            return Err(MetadataError(format!(
                "needs names of 1 to {MAX_NAME_CHARS} printable characters, without `=`"
            )));
        }
        if value
            .is_some_and(|value| value.chars().count() > MAX_VALUE_CHARS || value.contains('\0'))
        {
            return Err(MetadataError(format!(
                "takes at most {MAX_VALUE_CHARS} characters for {name:?}, none NUL"
            )));
        }
        if self
            .0
            .insert(name.into(), value.map(Into::into))
            .is_some_and(|earlier| earlier.as_deref() != value)
        {
            return Err(MetadataError(format!("has two values for {name:?}")));
        }
        // All may go and as many come.
        check_count(self.0.len().div_ceil(2))
    }

    pub fn set_all(&mut self, object: &Value) -> Result<(), MetadataError> {
        let entries = object
            .as_object()
            .ok_or_else(|| MetadataError("must be a JSON object of strings".into()))?;
        entries.iter().try_for_each(|(name, value)| match value {
            Value::Null | Value::String(_) => self.set(name, value.as_str()),
            _ => Err(MetadataError(format!(
                "takes only strings; put the value of {name:?} in quotes"
            ))),
        })
    }
}

fn check_count(count: usize) -> Result<(), MetadataError> {
    match count <= MAX_ENTRIES {
        true => Ok(()),
        false => Err(MetadataError(format!("has at most {MAX_ENTRIES} entries"))),
    }
}
