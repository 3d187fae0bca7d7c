//! Listing the jobs that meet several conditions.
//!
//! Each condition has an index that gives its jobs newest first. The list walks down in steps, and in each follows
//! the index whose next entries reach back farthest. No planner could know which that is: it depends on the values.

use sqlx::Row;

use super::engine::Engine;
use super::statement::{Statement, Value, sql};
use super::{Database, Filter, rows};
use crate::jobs::{Job, Result};

/// The index entries that one step looks at.
const STEP: u32 = 1000;

struct Condition {
    table: &'static str,
    column: &'static str,
    value: Value,
}

impl Condition {
    /// Its entries below `bound`, which is SQL, newest first.
    fn entries_before(&self, bound: &str, engine: &Engine, before: Statement) -> Statement {
        let Self { table, column, value } = self;
        let select = before.push_words(&format!("SELECT seq FROM {table} WHERE {column}"));
        match engine {
            // SQLite does not seek by a comparison of rows.
            Engine::Sqlite(_) => (select.push(" =", value.clone()))
                .push_words(&format!(" AND seq < {bound} ORDER BY seq DESC")),
            // The comparison of rows leaves PostgreSQL's planner no other index.
            Engine::Postgres(_) => (select.push(" >=", value.clone()))
                .push(&format!(" AND ({column}, seq) < ("), value.clone())
                .push_words(&format!(", {bound}) ORDER BY {column} DESC, seq DESC")),
        }
    }

    /// For `found.seq`. A look into the index is quicker than reading the job's wide row.
    fn test(&self, engine: &Engine, before: Statement) -> Statement {
        self.entries_before("found.seq + 1", engine, before.push_words(" AND found.seq = ("))
            .push_words(" LIMIT 1)")
    }
}

impl Filter {
    fn conditions(&self) -> Vec<Condition> {
        let texts = [
            ("status", self.status.map(|own| own.name().to_owned())),
            ("key_name", self.key.clone()),
            ("name", self.name.clone()),
            ("verdict", self.verdict.map(|own| own.to_string())),
            ("inspection", self.inspection.map(|own| own.to_string())),
        ];
        let columns =
            texts.into_iter().filter_map(|(column, text)| Some((column, Value::from(text?))));
        let columns = columns.chain(self.owner.map(|owner| ("owner", owner.into())));
        let entries = self.metadata.entries().into_iter();
        let entries = entries.map(|entry| Condition {
            table: "job_metadata",
            column: "entry",
            value: entry.into(),
        });
        columns
            .map(|(column, value)| Condition { table: "jobs", column, value })
            .chain(entries)
            .collect()
    }
}

impl Database {
    /// Newest first.
    pub async fn list(&self, filter: &Filter) -> Result<Vec<Job>> {
        let conditions = filter.conditions();
        let Some((first, mut before)) = self.seq_range(filter).await? else {
            return Ok(Vec::new());
        };
        let mut found: Vec<i64> = Vec::new();
        while before > first && found.len() < filter.limit as usize {
            let (mut sparsest, mut reached) = (None, before);
            for condition in
                conditions.iter().map(Some).chain(conditions.is_empty().then_some(None))
            {
                let last = self
                    .entries_before(condition, before, sql(""))
                    .push_words(&format!(" LIMIT 1 OFFSET {}", STEP - 1));
                let last = self.seqs(last).await?.pop().unwrap_or(0);
                if last < reached {
                    (sparsest, reached) = (condition, last);
                }
            }
            let step = self.entries_before(sparsest, before, sql("SELECT seq FROM ("));
            let mut step = step.push(&format!(" LIMIT {STEP}) AS found WHERE seq >="), first);
            step = step.push_words(" AND (SELECT 1 FROM jobs /* INDEXED BY jobs_that_are_tiles */ WHERE seq = found.seq AND parent IS NOT NULL) IS NULL");
            for condition in &conditions {
                step = condition.test(&self.engine, step);
            }
            for (time, comparison) in [(filter.created_after, ">"), (filter.created_before, "<")] {
                let Some(time) = time else { continue };
                let created = "(SELECT created_at FROM jobs WHERE seq = found.seq)";
                step = step.push(&format!(" AND {created} {comparison}"), time);
            }
            let wanted = filter.limit as usize - found.len();
            found.extend(
                self.seqs(step.push_words(&format!(" ORDER BY seq DESC LIMIT {wanted}"))).await?,
            );
            before = reached;
        }
        let select =
            sql("SELECT * FROM jobs WHERE seq IN (SELECT CAST(value AS bigint) FROM listed($1))");
        let mut jobs = rows::jobs(&self.engine.read(select.bind(rows::json(found))).await?)?;
        jobs.sort_by_key(|job| -job.seq);
        Ok(jobs)
    }

    /// The first number that the filter's times and cursor allow, and the one after the last. Numbers rise with
    /// time but for jobs that overlap or a clock that is set, so a step's worth of jobs at either end is looked at.
    async fn seq_range(&self, filter: &Filter) -> Result<Option<(i64, i64)>> {
        let mut range = (1, filter.before_seq.unwrap_or(i64::MAX));
        for (time, comparison, order) in
            [(filter.created_after, ">", "ASC"), (filter.created_before, "<", "DESC")]
        {
            let Some(time) = time else { continue };
            let nearest = format!(
                "SELECT seq FROM jobs WHERE created_at {comparison} $1 ORDER BY created_at {order}, seq {order} LIMIT {STEP}"
            );
            let extreme =
                sql(format!("SELECT seq FROM ({nearest}) AS nearest ORDER BY seq {order} LIMIT 1"));
            let Some(seq) = self.seqs(extreme.bind(time)).await?.pop() else { return Ok(None) };
            range = if order == "ASC" { (seq, range.1) } else { (range.0, range.1.min(seq + 1)) };
        }
        Ok(Some(range))
    }

    async fn seqs(&self, select: Statement) -> Result<Vec<i64>> {
        self.engine.read(select).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Without a condition, those of all jobs.
    fn entries_before(
        &self,
        condition: Option<&Condition>,
        seq: i64,
        before: Statement,
    ) -> Statement {
        match condition {
            Some(condition) => condition.entries_before(&seq.to_string(), &self.engine, before),
            None => before
                .push("SELECT seq FROM jobs WHERE seq <", seq)
                .push_words(" ORDER BY seq DESC"),
        }
    }
}
