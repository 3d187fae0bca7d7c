//! `meshwright serve` and `meshwright worker`.

use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::logging;
use super::settings::{Location, Settings};
use crate::api::Server;
use crate::cli::Failure;
use crate::jobs::{self, Store};

#[derive(Default, clap::Args)]
pub struct Serve {
    /// The address and port to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,

    #[command(flatten)]
    worker: Worker,
}

#[derive(Default, clap::Args)]
pub struct Worker {
    /// How many jobs to run at once [default: a quarter of the cores, at least 2]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,

    #[command(flatten)]
    location: Location,
}

impl Serve {
    pub async fn execute(self) -> Result<(), Failure> {
        let mut settings = self.worker.settings()?;
        settings.api.listen = self.listen.unwrap_or(settings.api.listen);
        // On one machine, no worker with a GPU is to be expected later.
        if settings.jobs.is_one_machine() {
            settings.jobs.gpu_wait_seconds.get_or_insert(0);
        }
        run(settings, true).await
    }
}

impl Worker {
    pub async fn execute(self) -> Result<(), Failure> {
        let settings = self.settings()?;
        if settings.jobs.workers == 0 {
            return Err(Failure::usage("`workers` is 0, so this process would do nothing"));
        }
        run(settings, false).await
    }

    fn settings(self) -> Result<Settings, Failure> {
        let mut settings = self.location.settings()?;
        settings.jobs.workers = self.workers.unwrap_or(settings.jobs.workers);
        Ok(settings)
    }
}

async fn run(settings: Settings, serves_api: bool) -> Result<(), Failure> {
    logging::start(&settings.log);
    let [drain, abort, interrupted, closing] = std::array::from_fn(|_| CancellationToken::new());
    let grace = Duration::from_secs(settings.jobs.drain_seconds.into());
    tokio::spawn(await_signals(drain.clone(), abort.clone(), interrupted.clone(), grace)?);

    let store = Store::open(settings.jobs).await?;
    let webhooks = jobs::deliver_webhooks(store.clone())?;
    let (mut server, mut delay) = (None, Duration::ZERO);
    if serves_api {
        let bound = Server::bind(store.clone(), settings.api, drain.clone(), closing.clone());
        let bound = bound.await?;
        delay = bound.shutdown_delay();
        server = Some(tokio::spawn(bound.run()));
    }
    let mut chores = vec![tokio::spawn(webhooks), tokio::spawn(jobs::keep_house(store.clone()))];
    chores.extend(serves_api.then(|| tokio::spawn(jobs::tidy_up(store.clone()))));
    tracing::info!(workers = store.settings.workers, worker_id = %store.scratch.id, "started");

    // The API outlives the workers, so that clients see the last jobs end.
    let await_load_balancers = async {
        drain.cancelled().await;
        tokio::select! {
            () = tokio::time::sleep(delay) => {}
            () = interrupted.cancelled() => {}
            () = abort.cancelled() => {}
        }
    };
    tokio::join!(
        jobs::run_workers(store.clone(), drain.clone(), abort.clone()),
        await_load_balancers
    );
    closing.cancel();
    if let Some(mut server) = server
        && abort.run_until_cancelled(&mut server).await.is_none()
    {
        // Long enough for the requests that only wait to notice, and answer.
        timeout(Duration::from_millis(500), server).await.ok();
    }
    chores.iter().for_each(tokio::task::JoinHandle::abort);
    timeout(Duration::from_secs(1), store.database.close()).await.ok();
    tracing::info!("stopped");
    Ok(())
}

/// The first signal starts the drain. A second, or the end of `grace`, cuts it short.
/// Ctrl-C also sets `interrupted`: it comes from a person, who should not wait for load balancers.
fn await_signals(
    drain: CancellationToken,
    abort: CancellationToken,
    interrupted: CancellationToken,
    grace: Duration,
) -> std::io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        for (step, patience) in [(drain, Duration::MAX), (abort, grace)] {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => interrupted.cancel(),
                () = tokio::time::sleep(patience) => {}
            }
            tracing::info!("shutting down; running jobs finish or go back to the queue");
            step.cancel();
        }
    })
}
