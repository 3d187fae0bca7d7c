//! Announces the end of a job, signed as the Standard Webhooks specification describes.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use base64::prelude::*;
use reqwest::Client;
use ring::hmac;
use tokio::task::JoinSet;
use url::{Host, Url};

use super::database::Delivery;
use super::{Error, Job, JobSettings, JobView, Result, Store, http_client, root_cause};

/// Marks a secret that is written in Base64.
const SECRET_PREFIX: &str = "whsec_";
const TIMEOUT: Duration = Duration::from_secs(10);
/// If the caller dies, another takes over after this time.
const TERM: Duration = Duration::from_secs(15);
const MAX_CALLS_AT_ONCE: usize = 32;
/// With pauses that double from a second to an hour, these take about a day.
const MAX_ATTEMPTS: u32 = 36;

/// The URL in its normal form if the operator allows it, or else why not.
pub fn check_webhook(settings: &JobSettings, text: &str) -> Result<Url, String> {
    let url = Url::parse(text).map_err(|error| format!("it is not a URL: {error}"))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err("it must begin with http:// or https://".into());
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err("it must hold no user name or password".into());
    }
    let mut listed = settings.webhook_hosts.iter().filter_map(|entry| parse_host(entry));
    let matches = |(host, port): (Host, Option<u16>)| {
        url.host().is_some_and(|own| own.to_owned() == host)
            && (port.is_none() || port == url.port_or_known_default())
    };
    if !listed.any(matches) {
        return Err("the operator has not listed its host in the setting `webhook_hosts`".into());
    }
    Ok(url)
}

/// `host` or `host:port`.
fn parse_host(entry: &str) -> Option<(Host, Option<u16>)> {
    let (host, port) = match entry.rsplit_once(':').filter(|_| !entry.ends_with(']')) {
        Some((host, port)) => (host, Some(port.parse().ok()?)),
        None => (entry, None),
    };
    Some((Host::parse(host).ok().filter(|_| !host.contains('*'))?, port))
}

/// Checks the settings, and returns the task that delivers webhooks until it is dropped.
pub fn deliver_webhooks(store: Arc<Store>) -> Result<impl Future<Output = ()> + Send> {
    let caller = (!store.settings.webhook_hosts.is_empty()).then(|| Caller::new(store));
    let caller = caller.transpose()?;
    Ok(async {
        if let Some(caller) = caller {
            Arc::new(caller).run().await;
        }
    })
}

struct Caller {
    store: Arc<Store>,
    client: Client,
    key: hmac::Key,
}

impl Caller {
    fn new(store: Arc<Store>) -> Result<Self> {
        let settings = &store.settings;
        if let Some(entry) = settings.webhook_hosts.iter().find(|e| parse_host(e).is_none()) {
            return Err(Error::Setup(format!("webhook_hosts: {entry:?} is not HOST or HOST:PORT")));
        }
        let key = settings.webhook_secret.as_deref().and_then(signing_key).ok_or_else(|| {
            Error::Setup(
                "webhook_hosts needs a webhook_secret of at least 16 bytes; \
                 make one with: echo whsec_$(openssl rand -base64 32)"
                    .into(),
            )
        })?;
        if !settings.webhook_secret.iter().any(|secret| secret.starts_with(SECRET_PREFIX)) {
            tracing::warn!(
                "webhook_secret is plain text, which Standard Webhooks libraries do not take; \
                 write it as whsec_ and its Base64, here and in the receiver, and the signatures \
                 stay the same"
            );
        }
        let client = http_client(|builder| builder.no_proxy().timeout(TIMEOUT))?;
        Ok(Self { store, client, key })
    }

    async fn run(self: Arc<Self>) {
        let mut watch = self.store.database.watch();
        let mut calls = JoinSet::new();
        loop {
            while calls.try_join_next().is_some() {}
            match self.store.database.claim_webhooks(MAX_CALLS_AT_ONCE - calls.len(), TERM).await {
                Ok(jobs) => jobs.into_iter().for_each(|job| {
                    calls.spawn(self.clone().deliver(job));
                }),
                Err(error) => tracing::error!(%error, "cannot look for webhooks"),
            }
            watch.changed(|change| change.status.has_ended()).await;
        }
    }

    async fn deliver(self: Arc<Self>, job: Job) {
        let Some(webhook) = &job.webhook else { return };
        let result = self.call(&job, &webhook.url).await;
        let (outcome, delivery) = match result {
            Ok(()) => ("delivered", Delivery::Delivered),
            Err(_) if webhook.attempts >= MAX_ATTEMPTS => ("failed", Delivery::GivenUp),
            Err(_) => {
                let pause = 2_u64.saturating_pow(webhook.attempts - 1).min(3600);
                ("retried", Delivery::RetryIn(Duration::from_secs(pause)))
            }
        };
        self.store.telemetry.count_webhook(outcome);
        tracing::info!(job_id = %job.id, outcome, error = result.err(), "webhook called");
        if let Err(error) = self.store.database.settle_webhook(&job.id, delivery).await {
            tracing::error!(job_id = %job.id, %error, "cannot record a webhook call");
        }
    }

    async fn call(&self, job: &Job, url: &str) -> Result<(), String> {
        // The list may have changed since the job was accepted.
        let url = check_webhook(&self.store.settings, url)?;
        let body =
            serde_json::json!(JobView::new(job, &self.store.settings.path_prefix)).to_string();
        let timestamp = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let signature = hmac::sign(&self.key, format!("{}.{timestamp}.{body}", job.id).as_bytes());
        let request = (self.client.post(url))
            .header("content-type", "application/json")
            .header("webhook-id", job.id.as_str())
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", format!("v1,{}", BASE64_STANDARD.encode(signature)));
        let status = request.body(body).send().await.map_err(root_cause)?.status();
        if status.is_success() { Ok(()) } else { Err(format!("the answer was {status}")) }
    }
}

fn signing_key(secret: &str) -> Option<hmac::Key> {
    let bytes = match secret.strip_prefix(SECRET_PREFIX) {
        Some(encoded) => BASE64_STANDARD.decode(encoded).ok()?,
        None => secret.into(),
    };
    (bytes.len() >= 16).then(|| hmac::Key::new(hmac::HMAC_SHA256, &bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_hosts_and_ports_pass() {
        let hosts = ["Hooks.Example", "127.0.0.1:9000", "[::1]", "tls.example:443"];
        let webhook_hosts = hosts.map(String::from).to_vec();
        let settings = JobSettings { webhook_hosts, ..JobSettings::default() };
        for (url, is_allowed) in [
            ("https://hooks.example:8443/a?b", true),
            ("http://127.0.0.1:9000/", true),
            ("http://[::1]:5/", true),
            ("https://tls.example/", true),
            ("http://tls.example/", false),
            ("http://127.0.0.1:9001/", false),
            ("http://hooks.example.other.example/", false),
            ("http://hooks.example@other.example/", false),
            ("http://user:secret@hooks.example/", false),
            ("ftp://hooks.example/", false),
            ("hooks.example", false),
        ] {
            assert_eq!(check_webhook(&settings, url).is_ok(), is_allowed, "{url}");
        }
    }
}
