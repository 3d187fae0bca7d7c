//! Copying all rows from one database to another, of either engine.

use sqlx::any::{AnyRow, AnyTypeInfoKind};
use sqlx::{Column, Row, ValueRef};

use super::engine::Transaction;
use super::statement::{Statement, Value, sql};
use super::{Database, Engine};
use crate::jobs::{Error, Result};

/// Each with its primary key, and after the tables that it refers to. Workers enlist again.
const TABLES: [(&str, &[&str]); 8] = [
    ("api_keys", &["id"]),
    ("owners", &["id"]),
    ("inputs", &["id"]),
    ("input_parts", &["input_id", "start"]),
    ("jobs", &["seq"]),
    ("job_inputs", &["job_id", "input_id"]),
    ("job_metadata", &["entry", "seq"]),
    ("profiles", &["owner", "name"]),
];
const PAGE_ROWS: u32 = 100;

/// PostgreSQL's counters do not follow the values that are inserted by hand.
const CATCH_UP: &str = "SELECT
    setval(pg_get_serial_sequence('api_keys', 'id'), (SELECT max(id) FROM api_keys)),
    setval(pg_get_serial_sequence('jobs', 'seq'), (SELECT max(seq) FROM jobs)),
    setval('turns', (SELECT max(turn) + 1 FROM owners))";

impl Database {
    pub async fn check_empty(&self) -> Result<()> {
        for (table, _) in TABLES {
            if !self.engine.read(sql(format!("SELECT 1 FROM {table} LIMIT 1"))).await?.is_empty() {
                let reason = "the new database has jobs, uploads or keys; name an empty one";
                return Err(Error::Setup(reason.into()));
            }
        }
        Ok(())
    }

    /// Copies the rows of one moment into an empty database, all of them or none.
    pub async fn copy_into(&self, target: &Self) -> Result<()> {
        let (mut from, mut to) =
            (self.engine.begin_snapshot().await?, target.engine.begin().await?);
        for (table, key) in TABLES {
            copy_table(&mut from, &mut to, table, key).await?;
        }
        if matches!(target.engine, Engine::Postgres(_)) {
            to.run(sql(CATCH_UP)).await?;
        }
        to.commit().await
    }
}

async fn copy_table(
    from: &mut Transaction,
    to: &mut Transaction,
    table: &str,
    key: &[&str],
) -> Result<()> {
    let order = key.join(", ");
    let mut select = sql(format!("SELECT * FROM {table}"));
    loop {
        let page = from.run(select.push(&format!(" ORDER BY {order} LIMIT"), PAGE_ROWS)).await?;
        let Some(last) = page.last() else { return Ok(()) };
        let columns: Vec<&str> = last.columns().iter().map(Column::name).collect();
        let mut insert = sql(format!("INSERT INTO {table} ({}) VALUES", columns.join(", ")));
        for (number, row) in page.iter().enumerate() {
            insert =
                push_row(insert.push_words(if number == 0 { "" } else { "," }), row, &columns)?;
        }
        to.run(insert).await?;
        select = push_row(sql(format!("SELECT * FROM {table} WHERE ({order}) >")), last, key)?;
    }
}

/// Appends the row's values in these columns, in brackets.
fn push_row(mut statement: Statement, row: &AnyRow, columns: &[&str]) -> Result<Statement> {
    for (number, &column) in columns.iter().enumerate() {
        let before = if number == 0 { " (" } else { "," };
        let raw = row.try_get_raw(column)?;
        statement = match raw.type_info().kind() {
            // A bound null would need the column's type.
            _ if raw.is_null() => statement.push_words(before).push_words("NULL"),
            AnyTypeInfoKind::Text => statement.push(before, Value::Text(row.try_get(column)?)),
            AnyTypeInfoKind::Double => statement.push(before, Value::Real(row.try_get(column)?)),
            _ => statement.push(before, Value::Integer(row.try_get(column)?)),
        };
    }
    Ok(statement.push_words(")"))
}
