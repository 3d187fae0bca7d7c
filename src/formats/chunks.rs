//! Reading clouds that need not fit in memory.

use std::sync::mpsc::{SyncSender, sync_channel};

use super::decode::Content;
use super::error::{ErrorCode, FormatError, Result};
use super::filter::Filter;
use super::input::{Geometry, Input, InputFile, ReadOptions};
use super::read::read;
use crate::cloud::{PointCloud, Station};
use crate::geometry::subsample;

pub const CHUNK_POINTS: usize = 1 << 17;
/// What stays of a file's cloud, for the checks of where it lies.
const KEPT_POINTS: usize = 1024;

pub enum Chunk {
    /// The next points, without stations. A position that is not finite only holds a place in the count.
    Points(PointCloud),
    /// The end of a file. Its stations count their points from its first.
    End(Vec<Station>),
}

#[derive(Debug, Clone)]
pub struct Sink(SyncSender<Chunk>);

impl Sink {
    pub(super) fn send(&self, chunk: Chunk) -> Result<()> {
        self.0.send(chunk).map_err(|_| FormatError::new(ErrorCode::Io, "reading was stopped"))
    }

    /// Sends the rest of a cloud, and leaves a sample in its place. A mesh stays.
    pub(super) fn drain(&self, content: &mut Content) -> Result<()> {
        let Geometry::Cloud(cloud) = &mut content.geometry else { return Ok(()) };
        if std::mem::replace(&mut content.is_drained, true) {
            return Ok(());
        }
        let sample = subsample(&cloud.positions, KEPT_POINTS).filter(|own| own.x.is_finite());
        let sample = PointCloud { positions: sample.copied().collect(), ..PointCloud::default() };
        let mut rest = std::mem::replace(cloud, sample);
        let stations = std::mem::take(&mut rest.stations);
        self.send(Chunk::Points(rest))?;
        self.send(Chunk::End(stations))
    }
}

/// Like [`read`], but the points of clouds go to `consume`, which runs on a thread of its own. The input that is
/// returned has only a few of them. Two readings of the same files give the same chunks.
pub fn read_in_chunks<E: From<FormatError> + Send>(
    files: &[InputFile],
    options: &ReadOptions,
    filter: Filter,
    consume: impl FnMut(Chunk) -> Result<(), E> + Send,
) -> Result<Input, E> {
    let (sender, receiver) = sync_channel(2);
    std::thread::scope(|scope| {
        let consumer = scope.spawn(|| receiver.into_iter().try_for_each(consume));
        let input = read(files, options, &Filter { sink: Some(Sink(sender)), ..filter });
        // If the consumer failed, that is why reading stopped.
        consumer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(input?)
    })
}
