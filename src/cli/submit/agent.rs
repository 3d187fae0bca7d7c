//! The station agent: submits each finished file of a folder once, and fetches its mesh.
//!
//! It keeps one record per file name in a hidden folder among the meshes.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::{Deserialize, Serialize};

use super::client::Client;
use super::folder::{self, Stamp, cannot_read};
use super::results;
use super::resume::{self, ResumeFile};
use super::submission::{Fields, Mode, Submission};
use crate::cli::failure::Exit;
use crate::cli::outputs::{Extras, cannot_write};
use crate::cli::require::Requirements;
use crate::cli::{Failure, print_line, tell};
use crate::formats::MeshFormat;
use crate::jobs::sha256;

/// Among the meshes: the folder of those that miss the requirements.
const REJECTED: &str = "rejected";
const JOBS_AT_ONCE: usize = 8;
const LOOK_EVERY: Duration = Duration::from_millis(500);
/// After trouble on this machine, such as a full disk.
const RETRY_AFTER: Duration = Duration::from_secs(10);

pub struct WatchOptions {
    pub folder: PathBuf,
    pub output: PathBuf,
    pub settle: Duration,
    /// Each folder in the watched one is a job too, and is handled like a file.
    pub subfolders: bool,
    pub format: MeshFormat,
    pub extras: Extras,
    pub fields: Fields,
    pub reference: Option<PathBuf>,
    /// A result that misses them goes into a folder of its own.
    pub requirements: Requirements,
}

/// A stored format: only add to it.
#[derive(Serialize, Deserialize)]
struct Record {
    stamp: Stamp,
    content_hash: String,
    /// The name of its mesh, without the extension.
    stem: String,
    /// The mesh was written, or the job failed for good.
    is_done: bool,
    has_mesh: bool,
}

/// What the agent has seen of a file since it started.
struct WatchedFile {
    stamp: Stamp,
    /// When to submit it, if it stays as it is. `None` once that is done.
    due: Option<Instant>,
}

struct Agent<'a> {
    client: &'a Client,
    options: &'a WatchOptions,
    records: PathBuf,
    stems: Mutex<HashSet<String>>,
    _lock: File,
}

/// Runs until the server refuses the key or the options.
pub async fn watch(client: &Client, options: &WatchOptions) -> Result<(), Failure> {
    let agent = Agent::open(client, options)?;
    tell(format!(
        "watching {}; meshes go to {}",
        options.folder.display(),
        options.output.display()
    ));
    let (mut files, mut busy) = (HashMap::new(), HashSet::new());
    let (mut submissions, mut ticks) = (FuturesUnordered::new(), tokio::time::interval(LOOK_EVERY));
    loop {
        tokio::select! {
            _ = ticks.tick() => {
                for (path, stamp) in agent.finished_files(&mut files, &busy) {
                    busy.insert(path.clone());
                    let agent = &agent;
                    submissions.push(async move { (agent.handle(&path, stamp).await, path) });
                }
            }
            Some((result, path)) = submissions.next() => {
                busy.remove(&path);
                let Err(failure) = result else { continue };
                if matches!(failure.exit, Exit::Access | Exit::Usage) {
                    return Err(failure);
                }
                tell(format!("error: {}; trying again later", failure.message));
                if let Some(watched) = files.get_mut(&path) {
                    watched.due.get_or_insert(Instant::now() + RETRY_AFTER);
                }
            }
        }
    }
}

impl<'a> Agent<'a> {
    fn open(client: &'a Client, options: &'a WatchOptions) -> Result<Self, Failure> {
        let WatchOptions { folder, output, .. } = options;
        fs::read_dir(folder).map_err(|error| cannot_read(folder, error))?;
        if output.canonicalize().ok() == folder.canonicalize().ok() {
            return Err(Failure::usage("the meshes need another folder than the watched one"));
        }
        let records = output.join(".meshwright");
        let lock = fs::create_dir_all(&records).and_then(|()| File::create(records.join("lock")));
        let lock = lock.map_err(|error| Failure::new(cannot_write(output, error)))?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Failure::new(cannot_write(output, "another agent is using it")));
        }
        let mut stems = HashSet::new();
        for entry in fs::read_dir(&records)?.flatten() {
            if entry.path().extension().is_some_and(|extension| extension == "record") {
                stems.extend(resume::load(&entry.path())?.map(|record: Record| record.stem));
            }
        }
        Ok(Self { client, options, records, stems: stems.into(), _lock: lock })
    }

    /// Looks at the folder, and returns the files to handle now.
    fn finished_files(
        &self,
        files: &mut HashMap<PathBuf, WatchedFile>,
        busy: &HashSet<PathBuf>,
    ) -> Vec<(PathBuf, Stamp)> {
        // A folder on a network may be away for a while.
        let WatchOptions { folder, output, subfolders, .. } = self.options;
        let Ok(mut scans) = folder::scans_in(folder) else { return Vec::new() };
        if *subfolders {
            scans.extend(folder::subfolders_in(folder, output).unwrap_or_default());
        }
        let (mut earlier, now) = (std::mem::take(files), Instant::now());
        let mut finished = Vec::new();
        for (path, stamp) in scans {
            let unchanged = earlier.remove(&path).filter(|watched| watched.stamp == stamp);
            let due = Some(now + self.options.settle);
            let mut watched = unchanged.unwrap_or(WatchedFile { stamp, due });
            let has_room = busy.len() + finished.len() < JOBS_AT_ONCE && !busy.contains(&path);
            if has_room && watched.due.is_some_and(|due| due <= now) {
                let record = resume::load::<Record>(&self.record_path(&path)).ok().flatten();
                if record.is_some_and(|record| record.is_done && record.stamp == stamp) {
                    watched.due = None;
                } else if !folder::is_being_written(&path) {
                    watched.due = None;
                    finished.push((path.clone(), stamp));
                }
            }
            files.insert(path, watched);
        }
        finished
    }

    fn record_path(&self, file: &Path) -> PathBuf {
        let name = sha256(file.file_name().unwrap_or_default().as_bytes());
        self.records.join(&name[..32]).with_extension("record")
    }

    async fn handle(&self, path: &Path, stamp: Stamp) -> Result<(), Failure> {
        let WatchOptions { output, format, fields, reference, requirements, .. } = self.options;
        let files = folder::files_of(path).map_err(|error| cannot_read(path, error))?;
        let fields = fields.with("name", path.is_dir().then(|| folder::stem_of(path)));
        let submission = Submission::new(
            self.client,
            &files,
            [None, reference.as_deref()],
            &fields,
            Mode::Agent,
        )?;
        let content_hash =
            tokio::task::spawn_blocking(move || folder::content_hash(&files)).await?;
        let content_hash = content_hash.map_err(|error| cannot_read(path, error))?;
        if Stamp::now(path) != Some(stamp) {
            return Ok(());
        }
        let record_path = self.record_path(path);
        let mut record = match resume::load::<Record>(&record_path)? {
            // Touched or copied again, but the same scan.
            Some(record) if record.content_hash == content_hash => Record { stamp, ..record },
            earlier => {
                let unused = earlier.filter(|record| !record.has_mesh).map(|record| record.stem);
                let stem = unused.unwrap_or_else(|| self.new_stem(path));
                Record { stamp, content_hash, stem, is_done: false, has_mesh: false }
            }
        };
        resume::save(&record, &record_path)?;
        if record.is_done {
            return Ok(());
        }
        // The options are not part of the identity: changing them must not submit a file again.
        let identity = format!("{} {}", self.client.server, record.content_hash);
        let mut state = ResumeFile::open(record_path.with_extension("ticket"), identity)?;
        let fetch = async |job: &_| {
            let metrics = results::metrics(self.client, job).await?;
            let folder = if requirements.check(&metrics).is_ok() {
                output.clone()
            } else {
                output.join(REJECTED)
            };
            fs::create_dir_all(&folder)?;
            let mesh = folder.join(format!("{}.{}", record.stem, format.extension()));
            results::fetch(self.client, job, &metrics, &mesh, *format, &self.options.extras).await
        };
        let summary = submission.run(&mut state, fetch).await;
        record.has_mesh = summary.is_ok();
        match summary {
            Ok(summary) => drop(print_line(summary)),
            Err(failure) if failure.exit == Exit::Job => {
                tell(format!("error: {}: {}", path.display(), failure.message));
            }
            // The server refused the options, so its request must not be repeated with better ones.
            Err(failure) if failure.exit == Exit::Usage => {
                state.remove();
                return Err(failure);
            }
            Err(failure) => return Err(failure),
        }
        record.is_done = true;
        resume::save(&record, &record_path)?;
        state.remove();
        Ok(())
    }

    /// Never that of another scan's mesh, so none is overwritten.
    fn new_stem(&self, path: &Path) -> String {
        let (stem, extension) = (folder::stem_of(path), self.options.format.extension());
        let mut taken = self.stems.lock().unwrap_or_else(PoisonError::into_inner);
        let mut candidate = stem.clone();
        for number in 2.. {
            let exists = self.options.output.join(format!("{candidate}.{extension}")).exists();
            if !exists && taken.insert(candidate.clone()) {
                break;
            }
            candidate = format!("{stem}-{number}");
        }
        candidate
    }
}
