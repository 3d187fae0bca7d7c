use tempfile::NamedTempFile;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use super::*;

#[test]
fn keys_are_needed_unless_the_operator_says_otherwise() {
    let refusal = |settings| configure(AmazonS3Builder::new(), &settings).err();
    let without_keys = refusal(JobSettings::default()).unwrap();
    assert!(without_keys.to_string().contains("s3_access_key_id"));
    let opted_in = JobSettings { s3_machine_credentials: true, ..JobSettings::default() };
    assert!(refusal(opted_in.clone()).is_none());
    let s3_endpoint = Some("localhost:9000".into());
    assert!(refusal(JobSettings { s3_endpoint, ..opted_in }).is_some());
}

/// A storage whose server is the listener.
async fn on_loopback(max_silence: Duration) -> (S3Storage, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let settings = JobSettings {
        s3_endpoint: Some(format!("http://{}", listener.local_addr().unwrap())),
        s3_access_key_id: Some("tester".into()),
        s3_secret_access_key: Some("only-for-tests".into()),
        ..JobSettings::default()
    };
    let builder = configure(AmazonS3Builder::new(), &settings).unwrap().with_bucket_name("scans");
    (S3Storage::new(builder, "", max_silence).unwrap(), listener)
}

fn file_of(length: u64) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    file.as_file().set_len(length).unwrap();
    file
}

/// Takes one PUT of `length` bytes, in ten steps with a pause before each.
async fn take_put(listener: &TcpListener, length: usize, pause: Duration) {
    let mut stream = BufReader::new(listener.accept().await.unwrap().0);
    let mut line = String::new();
    while line != "\r\n" {
        line.clear();
        assert!(stream.read_line(&mut line).await.unwrap() > 0);
    }
    for _ in 0..10 {
        tokio::time::sleep(pause).await;
        stream.read_exact(&mut vec![0; length / 10]).await.unwrap();
    }
    let answer = "HTTP/1.1 200 OK\r\nETag: \"1\"\r\nContent-Length: 0\r\n\r\n";
    stream.write_all(answer.as_bytes()).await.unwrap();
}

#[tokio::test]
async fn a_steady_upload_may_take_longer_than_a_silence() {
    let max_silence = Duration::from_millis(100);
    let (storage, listener) = on_loopback(max_silence).await;
    let file = file_of(1_000_000);
    let (stored, ()) =
        tokio::join!(storage.put("a", file.path()), take_put(&listener, 1_000_000, max_silence));
    stored.unwrap();
    assert!(storage.is_known_writable());
}

#[tokio::test]
async fn an_upload_that_gets_no_answer_ends() {
    let (storage, _listener) = on_loopback(Duration::from_millis(100)).await;
    assert!(matches!(storage.put("a", file_of(10).path()).await, Err(Error::StorageAway(_))));
    assert!(!storage.is_known_writable());
}

#[tokio::test]
async fn a_small_file_does_not_wait_for_large_ones() {
    let (storage, listener) = on_loopback(MAX_SILENCE).await;
    let _all_turns = storage.puts.acquire_many(PUTS_AT_ONCE as u32).await.unwrap();
    let file = file_of(100);
    let both = async {
        tokio::join!(storage.put("a", file.path()), take_put(&listener, 100, Duration::ZERO))
    };
    tokio::time::timeout(2 * MAX_SILENCE, both).await.unwrap().0.unwrap();
}

#[tokio::test]
async fn an_object_is_deleted_with_the_request_that_every_store_has() {
    let (storage, listener) = on_loopback(MAX_SILENCE).await;
    let first_line = async {
        let (mut stream, mut head) =
            (BufReader::new(listener.accept().await.unwrap().0), String::new());
        while !head.ends_with("\r\n\r\n") {
            assert!(stream.read_line(&mut head).await.unwrap() > 0);
        }
        stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await.unwrap();
        head
    };
    let (deleted, head) = tokio::join!(storage.delete("a"), first_line);
    assert!(deleted.is_ok() && head.starts_with("DELETE /scans/a "), "{head}");
}
