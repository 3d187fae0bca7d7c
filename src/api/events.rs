//! A job's progress as server-sent events.

use std::sync::Arc;

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::stream;

use super::extract::OwnJob;
use super::{App, State};
use crate::jobs::{Job, JobView, Watch};

/// Follow a job
///
/// Each event's data is the whole job: first as it is now, then after every change. The stream ends
/// with the job.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs", params(("id" = String, Path)),
    responses((status = 200, description = "The events", content_type = "text/event-stream")),
)]
pub async fn events(app: State, OwnJob(job): OwnJob) -> impl IntoResponse {
    let feed = Feed { watch: app.store.database.watch(), app: app.0, job, sent: None };
    let events = stream::unfold(feed, |mut feed| async move {
        let view = feed.next().await?;
        Some((Event::default().json_data(view), feed))
    });
    // Or nginx would hold the events back.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default()))
}

struct Feed {
    app: Arc<App>,
    watch: Watch,
    job: Job,
    sent: Option<JobView>,
}

impl Feed {
    async fn next(&mut self) -> Option<JobView> {
        loop {
            let view = Some(self.app.view(&self.job));
            if view != self.sent {
                self.sent.clone_from(&view);
                return view;
            }
            if self.job.status.has_ended() || self.app.closing.is_cancelled() {
                return None;
            }
            self.watch.changed(|change| change.job == self.job.id).await;
            self.job = self.app.job(&self.job.id).await.ok()?;
        }
    }
}
