use super::OptionError;
use crate::align::MAX_SCANS;
use crate::appearance::AppearanceError;
use crate::cloud::CloudError;
use crate::formats::FormatError;
use crate::progress::Canceled;
use crate::reconstruct::ReconstructError;
use crate::render::RenderError;

/// Why a job gave no mesh. Its message names the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Cause);

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error(transparent)]
    Option(#[from] OptionError),
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Cloud(#[from] CloudError),
    #[error(transparent)]
    Reconstruct(#[from] ReconstructError),
    #[error(transparent)]
    Canceled(#[from] Canceled),
    #[error(transparent)]
    Render(#[from] RenderError),
    #[error("the data in memory has {0}")]
    InvalidData(String),
    #[error(
        "there are {0} scans, and at most {MAX_SCANS} can be aligned; send fewer, or keep their poses with align=none"
    )]
    TooManyScans(usize),
    #[error("the reference cannot be used: {0}")]
    Reference(Box<Error>),
    #[error(
        "the tiles need {needed} MB for temporary files in {folder}, where {free} MB are free; make room, or \
         choose another folder with TMPDIR or the service's data_dir"
    )]
    DiskTooSmall { needed: u64, free: u64, folder: String },
    #[error("a temporary file of the tiles failed: {0}")]
    TileFile(#[from] std::io::Error),
    #[error("the mesh has no face with an area")]
    EmptyMesh,
    #[error("the start file has no faces; start must be a mesh")]
    StartIsCloud,
    #[error("the start mesh lies away from the input; both must be in the same coordinates")]
    StartIsElsewhere,
    #[error("the result is not a manifold mesh; this is a fault of meshwright, please report it")]
    InvalidResult,
}

impl Cause {
    pub fn of_reference(self) -> Self {
        if matches!(self, Self::Option(_)) { self } else { Self::Reference(Box::new(Error(self))) }
    }
}

impl From<AppearanceError> for Cause {
    fn from(error: AppearanceError) -> Self {
        match error {
            AppearanceError::Render(error) => error.into(),
            AppearanceError::Canceled(error) => error.into(),
        }
    }
}

impl Error {
    /// A stable name for the kind of error.
    pub fn code(&self) -> &'static str {
        match &self.0 {
            Cause::Option(error) => error.code(),
            Cause::Format(error) => error.code(),
            Cause::Cloud(CloudError::TooFewPoints(_)) => "too_few_points",
            Cause::Cloud(_) | Cause::EmptyMesh => "degenerate_input",
            Cause::Reconstruct(ReconstructError::NoSurface) => "no_surface",
            Cause::Reconstruct(ReconstructError::GridTooLarge | ReconstructError::ShellTooThin) => {
                "grid_too_large"
            }
            Cause::Canceled(_) | Cause::Reconstruct(ReconstructError::Canceled(_)) => "canceled",
            Cause::Reference(error) => error.code(),
            Cause::InvalidData(_) => "invalid_data",
            Cause::TooManyScans(_) => "too_many_scans",
            Cause::StartIsCloud | Cause::StartIsElsewhere => "invalid_start",
            Cause::Render(RenderError::NoAdapter) => "no_gpu",
            Cause::Render(RenderError::Device(_)) => "gpu_failed",
            Cause::DiskTooSmall { .. } => "disk_too_small",
            Cause::TileFile(_) => "io_error",
            Cause::InvalidResult => "invalid_result",
        }
    }

    /// Whether the files or the options are at fault, so that trying again would not help.
    pub fn is_bad_input(&self) -> bool {
        match &self.0 {
            Cause::Format(error) => error.is_bad_input(),
            Cause::Reference(error) => error.is_bad_input(),
            Cause::Canceled(_)
            | Cause::Reconstruct(ReconstructError::Canceled(_))
            | Cause::Render(RenderError::Device(_))
            | Cause::DiskTooSmall { .. }
            | Cause::TileFile(_)
            | Cause::InvalidResult => false,
            Cause::Option(_)
            | Cause::Cloud(_)
            | Cause::Reconstruct(
                ReconstructError::NoSurface
                | ReconstructError::GridTooLarge
                | ReconstructError::ShellTooThin,
            )
            | Cause::Render(RenderError::NoAdapter)
            | Cause::InvalidData(_)
            | Cause::TooManyScans(_)
            | Cause::EmptyMesh
            | Cause::StartIsCloud
            | Cause::StartIsElsewhere => true,
        }
    }

    pub(super) fn new(cause: Cause) -> Self {
        Self(cause)
    }
}
