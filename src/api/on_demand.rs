//! Files that are made when they are asked for, in bounded memory and only while a client waits.

use std::sync::Arc;

use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::App;
use super::disposition::Disposition;
use super::problem::Result;
use super::ranges::{Download, Source};
use super::unread::WARNING_HEADER;
use crate::jobs::blocking;
use crate::progress::{Canceled, Progress};

/// The largest picture takes about 250 MB while it is drawn.
const WORKERS_PER_QUEUE: usize = 2;

/// Bounds the cores and the memory that one kind of file takes.
pub struct Queue(Arc<Semaphore>);

impl Default for Queue {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(WORKERS_PER_QUEUE)))
    }
}

impl Queue {
    /// Waits for a turn, loads, and then works off the async threads. If this is dropped, the
    /// work's progress says `Canceled`, and the turn lasts until the work has really ended.
    async fn run<L: Send + 'static, T: Send + 'static>(
        &self,
        load: impl Future<Output = Result<L>>,
        work: impl FnOnce(L, Progress) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.0.clone().acquire_owned().await;
        let loaded = load.await?;
        let abandoned = CancellationToken::new();
        let _on_drop = abandoned.clone().drop_guard();
        blocking(move || {
            let listener = |_| if abandoned.is_cancelled() { Err(Canceled) } else { Ok(()) };
            let result = work(loaded, Progress::new(&listener));
            drop(turn);
            Ok(result)
        })
        .await?
    }
}

pub struct OnDemand<'a> {
    pub queue: &'a Queue,
    pub source: Source,
    pub media_type: &'static str,
    pub disposition: Disposition,
}

pub struct Content {
    pub bytes: Vec<u8>,
    /// What the format could not keep.
    pub warnings: Vec<String>,
}

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, warnings: Vec::new() }
    }
}

impl OnDemand<'_> {
    /// Neither loads nor makes anything for a client that has the file already.
    pub async fn respond<L: Send + 'static>(
        self,
        app: &App,
        request: &HeaderMap,
        load: impl Future<Output = Result<L>>,
        make: impl FnOnce(L, Progress) -> Result<Content> + Send + 'static,
    ) -> Result<Response> {
        let Self { queue, source, media_type, disposition } = self;
        if let Some(response) = source.not_modified(request) {
            return Ok(response);
        }
        let scratch = app.store.scratch.path().to_owned();
        let work = move |loaded, progress: Progress| {
            let Content { bytes, warnings } = make(loaded, progress)?;
            progress.report(1.0)?;
            Ok((Download::new(bytes, &source, &scratch), warnings))
        };
        let (download, warnings) = queue.run(load, work).await?;
        let mut response = download.respond(request, media_type, &disposition).await?;
        for warning in warnings.into_iter().flat_map(HeaderValue::try_from) {
            response.headers_mut().append(WARNING_HEADER, warning);
        }
        Ok(response)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn abandoned_work_is_told_to_stop_and_keeps_its_turn_until_it_does() {
        let queue = Queue::default();
        let (started, has_started) = oneshot::channel();
        let (proceed, may_proceed) = mpsc::channel();
        let (report, reported) = oneshot::channel();
        let work = move |(), progress: Progress| {
            started.send(()).unwrap();
            may_proceed.recv().unwrap();
            report.send(progress.report(0.5)).unwrap();
            Ok(())
        };
        tokio::select! {
            _ = queue.run(async { Ok(()) }, work) => unreachable!("the work is held up"),
            _ = has_started => {}
        }
        assert_eq!(queue.0.available_permits(), WORKERS_PER_QUEUE - 1);
        proceed.send(()).unwrap();
        assert_eq!(reported.await.unwrap(), Err(Canceled));
    }
}
