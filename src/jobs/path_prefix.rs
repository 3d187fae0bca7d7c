//! The path under which a proxy publishes the service.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Requests may come with or without the prefix, so it must not look like one of the routes.
const ROUTES: [&str; 6] = ["v1", "console", "healthz", "readyz", "metrics", "openapi.json"];

/// Empty, or like `/tools/meshwright`. It is safe in a URL and in a header.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct PathPrefix(String);

impl PathPrefix {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for PathPrefix {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let path = text.trim_matches('/');
        if path.is_empty() {
            return Ok(Self::default());
        }
        let is_plain = |segment: &str| {
            segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte))
                && !matches!(segment, "" | "." | "..")
        };
        if !path.split('/').all(is_plain) {
            return Err("it must be a path like /meshwright, of letters, digits and -_.~".into());
        }
        match path.split('/').next().filter(|first| ROUTES.contains(first)) {
            Some(route) => Err(format!("it must not begin with /{route}, which is a route")),
            None => Ok(Self(format!("/{path}"))),
        }
    }
}

impl fmt::Display for PathPrefix {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_is_normalized_or_refused() {
        let parse = |text: &str| PathPrefix::try_from(text.to_owned()).map(|prefix| prefix.0);
        for (given, normal) in [("", ""), ("/", ""), ("mesh/", "/mesh"), ("/api/v1", "/api/v1")] {
            assert_eq!(parse(given).unwrap(), normal);
        }
        for refused in ["https://a.example/b", "/a b", "/a//b", "/a/../b", "/v1/mesh", "/{id}"] {
            assert!(parse(refused).is_err(), "{refused}");
        }
    }
}
