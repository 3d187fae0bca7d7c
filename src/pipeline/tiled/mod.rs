//! A job in tiles, as steps that share nothing but the files of one folder.
//!
//! `plan` sorts the points into tiles. Each tile reconstructs its surface. `join` zips the surfaces together, and
//! collapses them to one budget. Each tile fits its region of that mesh, whose border stays. `finish` welds the
//! regions. The steps of the tiles can run anywhere and in any order, and give the same bytes.

mod buckets;
mod finish;
mod join;
mod overview;
mod plan;
mod points;
mod records;
mod region;
mod site;
mod surface;

use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::error::{Cause, Error};
use super::log::Stage;
use super::{Observer, Options, Outcome, Request};
use crate::measure::usable_memory_bytes;
use crate::progress::Progress;
use records::Part;
use site::{SITE_FILE, Site};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Surface(usize),
    Join,
    Region(usize),
    Finish,
}

/// One step, with the files that it reads.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    step: Step,
    pub needs: Vec<String>,
}

/// Tasks that can run side by side, and the one that follows them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Round {
    pub tiles: Vec<Task>,
    pub then: Task,
    pub tile_points: usize,
}

pub enum Done {
    Tile,
    Round(Round),
    Job(Box<Outcome>),
}

impl Task {
    fn new(step: Step, needs: impl IntoIterator<Item = String>) -> Self {
        Self { step, needs: [SITE_FILE.into()].into_iter().chain(needs).collect() }
    }

    /// Its stage, and the job's progress at the start and the end of that.
    pub fn span(&self) -> (&'static str, [f64; 2]) {
        let (stage, span) = match self.step {
            Step::Surface(_) => (Stage::Reconstruct, [PLANNED, 0.6]),
            Step::Join => (Stage::Simplify, [0.6, 0.7]),
            Step::Region(_) => (Stage::Fit, [0.7, 0.95]),
            Step::Finish => (Stage::Measure, [0.95, 1.0]),
        };
        (stage.name(), span)
    }

    #[cfg(feature = "service")]
    pub fn may_render(&self) -> bool {
        matches!(self.step, Step::Region(_))
    }

    /// `workers` is how many have made the tiles so far. `progress` is that of this task alone.
    pub fn perform(
        &self,
        folder: &Path,
        options: &Options,
        workers: usize,
        wants_metrics: bool,
        progress: Progress,
    ) -> Result<Done, Error> {
        let perform = || {
            let work = Work { site: Site::load(folder)?, folder, options, began: Instant::now() };
            match self.step {
                Step::Surface(tile) => {
                    surface::reconstruct(&work, tile, progress).map(|()| Done::Tile)
                }
                Step::Join => join::join(&work, progress).map(Done::Round),
                Step::Region(tile) => region::fit(&work, tile, progress).map(|()| Done::Tile),
                Step::Finish => finish::finish(&work, workers, wants_metrics, progress)
                    .map(|own| Done::Job(Box::new(own))),
            }
        };
        perform().map_err(Error::new)
    }
}

/// The job's progress once its points are sorted.
const PLANNED: f64 = 0.12;

/// What every step after the plan has.
struct Work<'a> {
    site: Site,
    folder: &'a Path,
    options: &'a Options,
    began: Instant,
}

impl Work<'_> {
    fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }
}

/// Sorts the points into files in the folder that `make_folder` gives. `None` if the job is to run whole in this
/// much `memory`.
pub fn plan(
    request: &Request,
    make_folder: impl FnOnce() -> std::io::Result<std::path::PathBuf>,
    memory: u64,
    observer: &dyn Observer,
) -> Result<Option<Round>, Error> {
    let listener = |fraction| observer.progress(Stage::Read.name(), fraction);
    plan::plan(request, make_folder, memory, Progress::new(&listener).part(0.0, PLANNED))
        .map_err(Error::new)
}

/// All steps in this process, one after the other. `None` if the job is to run whole.
pub(super) fn run(request: &Request, observer: &dyn Observer) -> Result<Option<Outcome>, Error> {
    let mut folder = None;
    let make_folder = || Ok(folder.insert(tempfile::tempdir()?).path().to_owned());
    let planned = plan(request, make_folder, usable_memory_bytes(), observer)?;
    let (Some(mut round), Some(folder)) = (planned, &folder) else { return Ok(None) };
    let perform = |task: &Task, number: usize, count: usize| {
        let (stage, [start, end]) = task.span();
        let listener = |fraction| observer.progress(stage, fraction);
        let share = |number: usize| number as f64 / count as f64;
        let progress =
            Progress::new(&listener).part(start, end).part(share(number), share(number + 1));
        let done =
            task.perform(folder.path(), &request.options, 1, observer.wants_metrics(), progress)?;
        if let Step::Surface(tile) = task.step {
            let removed = std::fs::remove_file(folder.path().join(Part::Points.file(tile)));
            removed.map_err(|error| Error::new(Cause::from(error)))?;
        }
        Ok(done)
    };
    loop {
        for (number, task) in round.tiles.iter().enumerate() {
            perform(task, number, round.tiles.len())?;
        }
        match perform(&round.then, 0, 1)? {
            Done::Round(next) => round = next,
            Done::Job(outcome) => return Ok(Some(*outcome)),
            Done::Tile => unreachable!("a round ends with a step of the whole site"),
        }
    }
}
