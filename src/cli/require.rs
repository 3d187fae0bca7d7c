//! The flag `--require`, by which a script learns of a result that is not what it needs.

use super::Failure;
use super::failure::Exit;
use crate::measure::{Metrics, Verdict};
use crate::metrology::CheckResult;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Requirement {
    /// The verdict on the mesh is good
    Good,
    /// Every check has passed
    Pass,
}

#[derive(Clone, Default, clap::Args)]
pub struct Requirements {
    /// Exit with 6, after writing the files, unless the result is all of these
    #[arg(long, value_enum, value_delimiter = ',', value_name = "LIST")]
    require: Vec<Requirement>,
}

impl Requirements {
    pub fn are_given(&self) -> bool {
        !self.require.is_empty()
    }

    pub fn check(&self, metrics: &Metrics) -> Result<(), Failure> {
        let miss = |requirement: &Requirement| match (
            requirement,
            metrics.verdict(),
            metrics.inspection(),
        ) {
            (Requirement::Good, Some(Verdict::Good), _) => None,
            (Requirement::Good, Some(verdict), _) => Some(format!("the verdict is {verdict}")),
            (Requirement::Good, None, _) => Some("there is no verdict".into()),
            (Requirement::Pass, _, Some(own)) => (own.result != CheckResult::Pass)
                .then(|| format!("the inspection's result is {}", own.result)),
            (Requirement::Pass, _, None) => Some("the job has no checks to pass".into()),
        };
        let misses: Vec<String> = self.require.iter().filter_map(miss).collect();
        if misses.is_empty() {
            Ok(())
        } else {
            Err(Failure::of(Exit::Requirement, misses.join(", and ")))
        }
    }
}
