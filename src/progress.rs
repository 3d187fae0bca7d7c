//! How a stage reports progress and learns of cancellation.

/// The watcher asked for the work to stop.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the job was canceled")]
pub struct Canceled;

/// Hears how far the work has come, and stops it by answering [`Canceled`].
pub type Listener<'a> = dyn Fn(f64) -> Result<(), Canceled> + Sync + 'a;

/// One step's share of the whole job's progress.
#[derive(Clone, Copy)]
pub struct Progress<'a> {
    listener: &'a Listener<'a>,
    start: f64,
    length: f64,
}

impl<'a> Progress<'a> {
    pub fn new(listener: &'a Listener<'a>) -> Self {
        Self { listener, start: 0.0, length: 1.0 }
    }

    /// Progress that nobody watches.
    pub fn silent() -> Progress<'static> {
        Progress::new(&|_| Ok(()))
    }

    /// The share of this step between two fractions of it.
    pub fn part(self, from: f64, to: f64) -> Self {
        Self { start: self.start + from * self.length, length: (to - from) * self.length, ..self }
    }

    /// Says that `fraction` of this step is done.
    pub fn report(self, fraction: f64) -> Result<(), Canceled> {
        (self.listener)(self.start + fraction.clamp(0.0, 1.0) * self.length)
    }
}
