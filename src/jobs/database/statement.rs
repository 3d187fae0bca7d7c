//! A statement and its values, for either engine.

use std::borrow::Cow;
use std::time::Duration;

use crate::jobs::{Error, Id, Owner, Result};

pub struct Statement {
    pub text: Cow<'static, str>,
    pub values: Vec<Value>,
}

/// The text is the program's own. Whatever comes from a user is bound.
pub fn sql(text: impl Into<Cow<'static, str>>) -> Statement {
    Statement { text: text.into(), values: Vec::new() }
}

impl Statement {
    /// Gives the next of `$1`, `$2` and so on its value.
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    /// Appends `words` and a place for the value.
    pub fn push(mut self, words: &str, value: impl Into<Value>) -> Self {
        *self.text.to_mut() += &format!("{words} ${}", self.values.len() + 1);
        self.bind(value)
    }

    pub fn push_words(mut self, words: &str) -> Self {
        *self.text.to_mut() += words;
        self
    }
}

#[derive(Clone)]
pub enum Value {
    Integer(i64),
    Real(f64),
    Text(Option<String>),
}

macro_rules! values {
    ($($kind:ty: $name:ident => $value:expr,)*) => {$(
        impl From<$kind> for Value {
            fn from($name: $kind) -> Self {
                $value
            }
        }
    )*};
}
values! {
    i64: number => Self::Integer(number),
    i32: number => Self::Integer(number.into()),
    u32: number => Self::Integer(number.into()),
    u64: number => Self::Integer(number.try_into().unwrap_or(i64::MAX)),
    bool: truth => Self::Integer(truth.into()),
    Owner: owner => Self::Integer(owner.0),
    Duration: time => Self::Integer(time.as_millis().try_into().unwrap_or(i64::MAX)),
    f64: number => Self::Real(number),
    String: text => Self::Text(Some(text)),
    Option<String>: text => Self::Text(text),
    &str: text => Self::Text(Some(text.to_owned())),
    Option<&str>: text => Self::Text(text.map(str::to_owned)),
    &Id: id => Self::Text(Some(id.to_string())),
}

pub async fn within<T>(limit: Duration, work: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    let silence = |_| Error::Database(format!("no answer in {} s", limit.as_secs()).into());
    Ok(tokio::time::timeout(limit, work).await.map_err(silence)??)
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        const DISK_FULL: [&str; 2] = ["13", "53100"];
        match error.as_database_error().and_then(|error| error.code()) {
            Some(code) if DISK_FULL.contains(&&*code) => Self::Full,
            _ => Self::Database(error.into()),
        }
    }
}
