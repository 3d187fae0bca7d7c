//! The child process of a worker: it runs the pipeline once, and knows no database.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, process, thread};

use serde_json::json;

use super::panics;
use super::protocol::{Event, Fault, Probe, TILES_FOLDER, Task, TaskFile};
use crate::formats::{self, InputFile, MeshFormat};
use crate::jobs::job::{JobError, Outputs};
use crate::jobs::{Figures, REFERENCE_ARTIFACT, binary, level_artifact, tile_artifact};
use crate::mesh::IndexedMesh;
use crate::pipeline::tiled::{self, Done};
use crate::pipeline::{self, Observer, Outcome, Reference, Renderer, Request, TileSetStyle};
use crate::progress::{Canceled, Progress};
use crate::render::{AdapterChoice, Device, listen_to_gpu};

/// Reads a task from standard input, and reports on standard output.
pub fn execute_task() -> io::Result<()> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    let task: Task = serde_json::from_str(&line)?;
    yield_to_server();
    thread::spawn(|| {
        io::copy(&mut io::stdin(), &mut io::sink()).ok();
        process::exit(1);
    });
    pipeline::join_the_threads();
    panics::record_locations();
    listen_to_gpu(|state| drop(send(&Event::Gpu(state))));
    let reporter = Reporter { folder: task.folder.clone().into(), last: Mutex::new(("", 0.0)) };
    let outcome = panics::catch(|| run(task, &reporter), || reporter.last().0);
    send(&outcome.flatten().unwrap_or_else(Event::Failed))
}

/// Says on standard output which GPU `renderer=gpu` would use.
pub fn name_adapter() -> io::Result<()> {
    yield_to_server();
    let adapter = Device::open(AdapterChoice::Any).ok().map(|device| device.name);
    writeln!(io::stdout(), "{}", json!(Probe { adapter }))
}

/// When cores or memory run short, the job should suffer and not the server. Both are best efforts.
fn yield_to_server() {
    rustix::process::nice(10).ok();
    fs::write("/proc/self/oom_score_adj", "1000").ok();
}

fn run(task: Task, reporter: &Reporter) -> Result<Event, Fault> {
    let input = |file: TaskFile| InputFile::stored(file.path, file.name);
    let mut request = Request::new(task.inputs.into_iter().map(input).collect(), task.options);
    request.start = task.start.map(input);
    request.reference = task.reference.map(input).map(Reference::File);
    if task.gpu_failure.is_some() {
        request.options.renderer = Renderer::Cpu;
    }
    let folder = reporter.folder.join(TILES_FOLDER);
    let done = match &task.step {
        Some((step, workers)) => {
            let (stage, span) = step.span();
            let [start, end] = if task.is_tile { [0.0, 1.0] } else { span };
            let listener = |fraction| reporter.progress(stage, fraction);
            let progress = Progress::new(&listener).part(start, end);
            progress.report(0.0).ok();
            step.perform(&folder, &request.options, *workers, true, progress)
        }
        None => match tiled::plan(&request, || Ok(folder), task.memory, reporter).map_err(fault)? {
            Some(round) => Ok(Done::Round(round)),
            None => pipeline::run_whole(&request, reporter).map(|own| Done::Job(Box::new(own))),
        },
    };
    let mut outcome = match done.map_err(fault)? {
        Done::Tile => return Ok(Event::Stepped(None)),
        Done::Round(round) => return Ok(Event::Stepped(Some(round))),
        Done::Job(outcome) => *outcome,
    };
    if let Some(cause) = task.gpu_failure {
        outcome.options.renderer = Renderer::Auto;
        outcome.warnings.push(format!(
            "the GPU failed: {cause}; the appearance was optimized on the CPU instead"
        ));
    }
    let tiles = task
        .step
        .map(|_| save_tile_set(&mut outcome, &reporter.folder))
        .transpose()
        .map_err(fault)?;
    let mut outputs = save(outcome, &task.stem, &reporter.folder)?;
    outputs.artifacts.extend(tiles.into_iter().flatten());
    Ok(Event::Succeeded(Box::new(outputs)))
}

fn fault(error: pipeline::Error) -> Fault {
    let fault = if error.is_bad_input() { Fault::Final } else { Fault::Transient };
    fault(JobError::new(error.code(), &error))
}

/// Its levels take too long to make when they are asked for. Returns each file after its artifact.
fn save_tile_set(
    outcome: &mut Outcome,
    folder: &Path,
) -> Result<Vec<(String, String)>, pipeline::Error> {
    let style =
        TileSetStyle { up: outcome.options.result_up(), is_compressed: false, has_levels: true };
    let mut files = Vec::new();
    let mut write = |name: &str, bytes: &[u8]| {
        files.push((tile_artifact(name), name.to_owned()));
        formats::write_bytes(bytes, &folder.join(name))
    };
    outcome.warnings.extend(pipeline::tile_set(
        &outcome.mesh,
        style,
        Progress::silent(),
        &mut write,
    )?);
    Ok(files)
}

fn save(outcome: Outcome, stem: &str, folder: &Path) -> io::Result<Outputs> {
    const EVIDENCE_FILE: &str = "result.evidence";
    const METRICS_FILE: &str = "metrics.json";
    let save_mesh = |name: &str, mesh: &IndexedMesh| {
        let file = format!("{name}.mesh");
        binary::save(mesh, &folder.join(&file)).map(|()| file)
    };
    let levels = outcome.levels.iter().zip(1..).map(|(mesh, level)| (level_artifact(level), mesh));
    let artifacts =
        levels.chain(outcome.reference.iter().map(|mesh| (REFERENCE_ARTIFACT.into(), mesh)));
    let artifacts = artifacts.map(|(name, mesh)| Ok((name.clone(), save_mesh(&name, mesh)?)));
    outcome.evidence.iter().try_for_each(|own| binary::save(own, &folder.join(EVIDENCE_FILE)))?;
    fs::write(folder.join(METRICS_FILE), serde_json::to_vec(&outcome.metrics)?)?;
    let metrics = outcome.metrics.as_ref();
    Ok(Outputs {
        mesh: Some(save_mesh("result", &outcome.mesh)?),
        metrics: Some(METRICS_FILE.into()),
        evidence: Some(EVIDENCE_FILE.into()),
        artifacts: artifacts.collect::<io::Result<_>>()?,
        companions: companion_names(&outcome.mesh, stem),
        figures: metrics.map(Figures::of),
        options: Some(json!(outcome.options)),
        quality: metrics.and_then(|own| own.quality.clone()),
        inspection: metrics.and_then(|own| own.inspection.clone()),
        warnings: outcome.warnings,
        ..Outputs::default()
    })
}

fn companion_names(mesh: &IndexedMesh, stem: &str) -> Vec<String> {
    if mesh.materials.is_empty() {
        return Vec::new();
    }
    let companions = formats::encode(mesh, MeshFormat::Obj, stem).map(|obj| obj.companions);
    companions.into_iter().flatten().map(|(name, _)| name).collect()
}

struct Reporter {
    folder: PathBuf,
    last: Mutex<(&'static str, f64)>,
}

impl Reporter {
    /// The stage and the fraction that were last sent.
    fn last(&self) -> MutexGuard<'_, (&'static str, f64)> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Reporter {
    fn progress(&self, stage: &'static str, fraction: f64) -> Result<(), Canceled> {
        const SMALLEST_STEP: f64 = 0.002;
        let mut last = self.last();
        if stage == last.0 && fraction < last.1 + SMALLEST_STEP {
            return Ok(());
        }
        *last = (stage, fraction.max(last.1));
        send(&Event::Progress { stage: stage.into(), fraction: last.1 }).map_err(|_| Canceled)
    }

    fn wants_stage_meshes(&self) -> bool {
        true
    }

    fn stage_mesh(&self, stage: &'static str, mesh: &IndexedMesh) {
        let file = format!("stage-{stage}.mesh");
        let event = match binary::save(mesh, &self.folder.join(&file)) {
            Ok(()) => Event::StageMesh { stage: stage.into(), file },
            Err(error) => Event::Failed(error.into()),
        };
        // If the parent is gone, this process is about to end.
        send(&event).ok();
    }
}

fn send(event: &Event) -> io::Result<()> {
    io::stdout().write_all(format!("{}\n", json!(event)).as_bytes())
}
