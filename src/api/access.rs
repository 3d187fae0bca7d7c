//! Who may come in.
//!
//! Once a key has existed, `/v1` needs one. Until then, being on this machine is the credential,
//! and since a browser lends that to any web page, requests that speak for one are refused.

use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::Ordering;

use axum::extract::{ConnectInfo, Request};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;

use super::problem::{Problem, Result};
use super::{ApiSettings, App, State};
use crate::jobs::{self, Owner};

#[derive(Debug, Clone, Copy)]
pub struct Caller {
    pub owner: Owner,
    pub is_admin: bool,
}

impl Caller {
    pub fn sees(self, owner: Owner) -> bool {
        self.is_admin || self.owner == owner
    }
}

pub async fn guard(app: State, mut request: Request, next: Next) -> Result<Response> {
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
    let keyless = admit_without_key(peer, request.headers(), &app.settings);
    if request.uri().path().split('/').nth(1) == Some("v1") {
        let caller = match app.has_keys().await? {
            true => authenticate(&app, request.headers()).await?,
            false => keyless.map(|()| Caller { owner: Owner::ANONYMOUS, is_admin: false })?,
        };
        request.extensions_mut().insert(caller);
    } else if keyless.is_err() && !app.has_keys().await? {
        keyless?;
    }
    Ok(next.run(request).await)
}

impl App {
    pub(super) async fn has_keys(&self) -> jobs::Result<bool> {
        if !self.has_keys.load(Ordering::Relaxed) && self.store.database.has_keys().await? {
            self.has_keys.store(true, Ordering::Relaxed);
        }
        Ok(self.has_keys.load(Ordering::Relaxed))
    }
}

async fn authenticate(app: &App, headers: &HeaderMap) -> Result<Caller> {
    let refuse = |detail| {
        Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail)
            .with_header(header::WWW_AUTHENTICATE, "Bearer")
    };
    let (_, key) = (headers.get(header::AUTHORIZATION))
        .and_then(|value| value.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or_else(|| refuse("send an API key in the header `Authorization: Bearer KEY`"))?;
    let key = jobs::find_key(&app.store.database, key.trim()).await?;
    let key = key.ok_or_else(|| refuse("the key is unknown; ask the operator for one"))?;
    if key.revoked_at.is_some() {
        return Err(refuse("the key was revoked; ask the operator for a new one"));
    }
    Ok(Caller { owner: key.owner, is_admin: key.is_admin })
}

fn admit_without_key(
    peer: Option<IpAddr>,
    headers: &HeaderMap,
    settings: &ApiSettings,
) -> Result<()> {
    let refuse = |code, what: &str| {
        let detail = format!("this server has no API key yet, and until it has one it {what}");
        Err(Problem::new(StatusCode::FORBIDDEN, code, detail))
    };
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = text(header::HOST);
    if !settings.allow_anonymous {
        let is_relayed = ["forwarded", "x-forwarded-for"].iter().any(|&h| headers.contains_key(h));
        if is_relayed || !peer.is_some_and(is_loopback) {
            return refuse("loopback_only", "serves only its own machine, and no proxy");
        }
        if !host.is_none_or(names_loopback) {
            return refuse("foreign_host", "answers only to localhost and loopback addresses");
        }
    }
    let is_own = |origin: &str| {
        let authority = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
        authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host))
    };
    if !text(header::ORIGIN).is_none_or(is_own) && !settings.lists_origin(headers) {
        return refuse("foreign_origin", "refuses requests from other sites' pages");
    }
    Ok(())
}

/// Refuses to listen where every request would be refused.
pub fn check_exposure(
    addresses: &[SocketAddr],
    has_keys: bool,
    allow_anonymous: bool,
) -> Result<(), &'static str> {
    if has_keys || allow_anonymous || addresses.iter().all(|address| is_loopback(address.ip())) {
        return Ok(());
    }
    Err("without an API key the server serves loopback only; run `meshwright keys create NAME`, \
         or set `allow_anonymous = true` to let anyone in")
}

fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        let is_local =
            name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(is_loopback);
        is_local && !host.contains('@')
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admits(peer: &str, headers: &[(&'static str, &str)], from_anywhere: bool) -> bool {
        let headers = headers.iter().map(|&(n, v)| (n.parse().unwrap(), v.parse().unwrap()));
        let settings = ApiSettings { allow_anonymous: from_anywhere, ..ApiSettings::default() };
        admit_without_key(peer.parse().ok(), &headers.collect(), &settings).is_ok()
    }

    #[test]
    fn only_loopback_peers_are_admitted_unless_the_operator_says_so() {
        let local = [("host", "localhost:8080")];
        for peer in ["127.0.0.1", "::1", "::ffff:127.0.0.1"] {
            assert!(admits(peer, &local, false));
        }
        assert!(!admits("192.0.2.1", &local, false));
        assert!(admits("192.0.2.1", &[("host", "scans.example")], true));
        let foreign_page = [("host", "scans.example"), ("origin", "https://other.example")];
        assert!(!admits("192.0.2.1", &foreign_page, true));
    }

    #[test]
    fn listening_beyond_loopback_takes_a_key_or_the_operators_word() {
        let addresses = ["127.0.0.1:1", "0.0.0.0:1"].map(|text| text.parse().unwrap());
        assert!(check_exposure(&addresses[..1], false, false).is_ok());
        assert!(check_exposure(&addresses, false, false).is_err());
        assert!(check_exposure(&addresses, true, false).is_ok());
        assert!(check_exposure(&addresses, false, true).is_ok());
    }

    #[test]
    fn a_host_that_only_looks_local_is_foreign() {
        for host in ["localhost", "LOCALHOST:1", "127.0.0.2:80", "[::1]:8080"] {
            assert!(names_loopback(host), "{host}");
        }
        for host in ["localhost.other.example", "127.0.0.1.other.example", "a@localhost", ""] {
            assert!(!names_loopback(host), "{host}");
        }
    }
}
