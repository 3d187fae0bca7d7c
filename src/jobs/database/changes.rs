//! Hints that a job has changed. Some are missed, so whoever waits for one also polls.
//!
//! On PostgreSQL they reach other processes through NOTIFY. That is sent in batches and after the
//! commit, because a transaction that notifies holds a lock of the whole server until it is on disk.

use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::PgListener;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{broadcast, mpsc};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::postgres::{CONNECT_TIMEOUT, PING_TIMEOUT, Pool};
use super::statement::{sql, within};
use crate::jobs::{Id, Result, Status};

const CHANNEL: &str = "meshwright_jobs";
/// A notification holds up to 8000 bytes.
const BATCH: usize = 200;
const BACKLOG: usize = 4096;
/// A listener that has heard nothing for this long checks that its connection is alive.
const PING_AFTER: Duration = Duration::from_secs(10);

#[derive(Debug, Clone)]
pub struct Change {
    pub job: Id,
    pub status: Status,
}

pub struct Changes {
    here: broadcast::Sender<Change>,
    elsewhere: Option<mpsc::Sender<Change>>,
    poll: Duration,
    tasks: TaskTracker,
    stop: CancellationToken,
}

impl Changes {
    /// Other processes' changes are found by polling alone.
    pub fn local() -> Self {
        Self {
            here: broadcast::channel(BACKLOG).0,
            elsewhere: None,
            poll: Duration::from_millis(250),
            tasks: TaskTracker::new(),
            stop: CancellationToken::new(),
        }
    }

    pub fn shared(pool: &Pool) -> Self {
        let (mut changes, own_name) = (Self::local(), Id::random());
        let (sender, receiver) = mpsc::channel(BACKLOG);
        (changes.elsewhere, changes.poll) = (Some(sender), Duration::from_secs(2));
        let stop = || changes.stop.clone();
        changes.tasks.spawn(notify(pool.clone(), own_name.clone(), receiver, stop()));
        let listening = listen(pool.clone(), own_name, changes.here.clone());
        changes.tasks.spawn(stop().run_until_cancelled_owned(listening));
        changes
    }

    pub fn announce(&self, job: &Id, status: Status) {
        let change = Change { job: job.clone(), status };
        // These fail if nobody listens, or if the database is away.
        self.elsewhere.as_ref().map(|sender| sender.try_send(change.clone()));
        self.here.send(change).ok();
    }

    pub fn watch(&self) -> Watch {
        Watch { hints: self.here.subscribe(), poll: self.poll }
    }

    pub async fn close(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Drop for Changes {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

pub struct Watch {
    hints: broadcast::Receiver<Change>,
    poll: Duration,
}

impl Watch {
    /// Returns when it is worth reading the database again.
    pub async fn changed(&mut self, matters: impl Fn(&Change) -> bool) {
        let hint = async {
            loop {
                match self.hints.recv().await {
                    Ok(change) if !matters(&change) => {}
                    Ok(_) | Err(RecvError::Lagged(_)) => break,
                    Err(RecvError::Closed) => std::future::pending().await,
                }
            }
        };
        tokio::time::timeout(self.poll, hint).await.ok();
        // The read that follows covers the hints that have piled up.
        self.hints = self.hints.resubscribe();
    }
}

/// The payload is the sender's name, then each job and its status, with spaces between.
async fn notify(
    pool: Pool,
    own_name: Id,
    mut changes: mpsc::Receiver<Change>,
    stop: CancellationToken,
) {
    let mut batch = Vec::new();
    loop {
        tokio::select! {
            biased;
            1.. = changes.recv_many(&mut batch, BATCH) => {}
            () = stop.cancelled() => return,
        }
        let words =
            batch.drain(..).map(|Change { job, status }| format!(" {job} {}", status.name()));
        let payload = own_name.to_string() + &words.collect::<String>();
        if let Ok(mut connection) = pool.acquire().await {
            let send = sql("SELECT 1 FROM pg_notify($1, $2)").bind(CHANNEL).bind(payload);
            connection.run(send).await.ok();
        }
        // Lets a busy queue's changes gather, since each notification wakes every process.
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

async fn listen(pool: Pool, own_name: Id, here: broadcast::Sender<Change>) {
    let relay = async || -> Result<std::convert::Infallible> {
        // A new pool each time, as a silent connection never leaves the old one.
        let mut listener = PgListener::connect_with(&pool.for_listener()).await?;
        within(CONNECT_TIMEOUT, listener.listen(CHANNEL)).await?;
        loop {
            let Ok(notification) = timeout(PING_AFTER, listener.recv()).await else {
                within(PING_TIMEOUT, listener.execute("SELECT 1")).await?;
                continue;
            };
            let notification = notification?;
            let mut words = notification.payload().split(' ');
            if words.next() == Some(own_name.as_str()) {
                continue;
            }
            while let Some(job) = words.next().and_then(Id::parse)
                && let Some(status) = words.next().and_then(Status::parse)
            {
                here.send(Change { job, status }).ok();
            }
        }
    };
    loop {
        let Err(error) = relay().await;
        tracing::warn!(%error, "cannot listen for changes; polling meanwhile");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}
