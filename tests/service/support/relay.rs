use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

/// Stands for the network between two programs on loopback, and can make it fail.
pub struct Relay {
    pub address: String,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    accepted: AtomicUsize,
    /// The connections with a lower number carry nothing more.
    silenced: AtomicUsize,
    requests: Mutex<Vec<u8>>,
}

impl Relay {
    pub fn to(server: &str) -> Self {
        Self::breaking_after(usize::MAX, server)
    }

    /// Each connection breaks once it has brought this many bytes from the server.
    pub fn breaking_after(bytes: usize, server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay =
            Self { address: listener.local_addr().unwrap().to_string(), shared: Arc::default() };
        let (shared, server) = (relay.shared.clone(), server.to_owned());
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let number = shared.accepted.fetch_add(1, SeqCst);
                let Ok(server) = TcpStream::connect(&server) else { continue };
                let [client_copy, server_copy] =
                    [&client, &server].map(|end| end.try_clone().unwrap());
                let (up, down) = (shared.clone(), shared.clone());
                thread::spawn(move || up.copy(number, client_copy, server_copy, None));
                thread::spawn(move || down.copy(number, server, client, Some(bytes)));
            }
        });
        relay
    }

    /// As in a failover: open connections swallow what is sent and never close. New ones work.
    pub fn silence(&self) {
        self.shared.silenced.store(self.shared.accepted.load(SeqCst), SeqCst);
    }

    /// How often clients have sent these words.
    pub fn count(&self, words: &str) -> usize {
        String::from_utf8_lossy(&self.shared.requests.lock().unwrap()).matches(words).count()
    }
}

impl Shared {
    /// Only the way from the server has an `allowance`.
    fn copy(
        &self,
        number: usize,
        mut from: TcpStream,
        mut to: TcpStream,
        mut allowance: Option<usize>,
    ) {
        let is_silent = || number < self.silenced.load(SeqCst);
        let mut buffer = vec![0; 1 << 16];
        to.set_nodelay(true).ok();
        while allowance != Some(0)
            && let Ok(count @ 1..) = from.read(&mut buffer)
        {
            let chunk = &buffer[..count.min(allowance.unwrap_or(count))];
            match &mut allowance {
                Some(left) => *left -= chunk.len(),
                None => self.requests.lock().unwrap().extend(chunk),
            }
            if !is_silent() && to.write_all(chunk).is_err() {
                break;
            }
        }
        if !is_silent() {
            to.shutdown(Shutdown::Write).ok();
        }
    }
}
