//! Fetching a file, and after a break only the rest of it.

use reqwest::{Method, StatusCode, header};

use super::answer::{Answer, JobFailure};
use super::client::{Client, Retry, TransientError, read_body};

pub async fn download(client: &Client, path: &str) -> Result<Answer, JobFailure> {
    let (mut partial, mut retry, mut furthest) = (None, Retry::default(), 0);
    loop {
        let error = match fetch_rest(client, path, &mut partial).await {
            Ok(answer) => return answer.found(),
            Err(error) => error,
        };
        // Patience is for a server that is away, not for a link that breaks often.
        let received = partial.as_ref().map_or(0, |answer| answer.body.len());
        if received > furthest {
            (retry, furthest) = (Retry::default(), received);
        }
        client.pause(&mut retry, error).await?;
    }
}

/// Takes up `partial` if there is one, and leaves there what has arrived if it fails.
async fn fetch_rest(
    client: &Client,
    path: &str,
    partial: &mut Option<Answer>,
) -> Result<Answer, TransientError> {
    let mut request = client.request(Method::GET, path);
    // Only a strong tag promises that the rest belongs to the same bytes.
    if let Some(earlier) = partial
        && let Ok(tag) = earlier.header("etag")
        && !tag.starts_with("W/")
    {
        let range = format!("bytes={}-", earlier.body.len());
        request = request.header(header::RANGE, range).header(header::IF_RANGE, tag);
    }
    let mut response = client.begin(request).await?;
    let head = Answer::head_of(&response);
    let mut answer = match (head.status, partial.take()) {
        (StatusCode::PARTIAL_CONTENT, Some(earlier)) if continues(&earlier, &head) => earlier,
        (StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE, _) => {
            return Err(TransientError::new("the server sent another range than was asked for"));
        }
        _ => head,
    };
    match read_body(&mut response, &mut answer.body).await {
        Ok(()) => Ok(answer),
        Err(error) => {
            *partial = Some(answer).filter(|answer| answer.status == StatusCode::OK);
            Err(error)
        }
    }
}

fn continues(earlier: &Answer, next: &Answer) -> bool {
    let start = format!("bytes {}-", earlier.body.len());
    next.header("content-range").is_ok_and(|range| range.starts_with(&start))
}
