//! Statements, and running them on either engine.

use std::borrow::Cow;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, AssertSqlSafe};

use super::{Database, Engine, sqlite};
use crate::jobs::{Error, Id, Owner, Result};

/// A server that has vanished from the network would otherwise be waited for without end.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Statement {
    text: Cow<'static, str>,
    values: Vec<Value>,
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

    async fn run(self, engine: Engine, connection: &mut AnyConnection) -> Result<Vec<AnyRow>> {
        let text = match engine {
            Engine::Sqlite => sqlite::translate(&self.text),
            Engine::Postgres => self.text.into_owned(),
        };
        let query = sqlx::query(AssertSqlSafe(text));
        let query = self.values.into_iter().fold(query, |query, value| match value {
            Value::Integer(number) => query.bind(number),
            Value::Real(number) => query.bind(number),
            Value::Text(text) => query.bind(text),
        });
        patiently(query.fetch_all(connection)).await
    }
}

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

impl Database {
    pub(super) async fn read(&self, statement: Statement) -> Result<Vec<AnyRow>> {
        statement.run(self.engine, &mut *self.readers.acquire().await?).await
    }

    pub(super) async fn write(&self, statement: Statement) -> Result<Vec<AnyRow>> {
        statement.run(self.engine, &mut *self.writer.acquire().await?).await
    }

    pub(super) async fn begin(&self) -> Result<Transaction> {
        // A deferred transaction would fail at once if another process wrote after its first read.
        let words = if self.engine == Engine::Sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" };
        let inner = patiently(self.writer.begin_with(words)).await?;
        Ok(Transaction { engine: self.engine, inner })
    }

    /// A transaction that only reads, and sees one moment.
    pub(super) async fn begin_snapshot(&self) -> Result<Transaction> {
        let words = match self.engine {
            Engine::Sqlite => "BEGIN",
            Engine::Postgres => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
        };
        let inner = patiently(self.readers.begin_with(words)).await?;
        Ok(Transaction { engine: self.engine, inner })
    }
}

/// Dropping it rolls it back.
pub struct Transaction {
    engine: Engine,
    inner: sqlx::Transaction<'static, Any>,
}

impl Transaction {
    pub async fn run(&mut self, statement: Statement) -> Result<Vec<AnyRow>> {
        statement.run(self.engine, &mut self.inner).await
    }

    pub async fn commit(self) -> Result<()> {
        patiently(self.inner.commit()).await
    }
}

async fn patiently<T>(work: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    let silence = |_| Error::Database(format!("no answer in {} s", PATIENCE.as_secs()).into());
    Ok(tokio::time::timeout(PATIENCE, work).await.map_err(silence)??)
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
