//! The commands that work on a database and its stored files.

mod keys;
mod logging;
mod migrate;
mod serve;
mod settings;

use std::path::PathBuf;
use std::time::Duration;

use clap::Subcommand;

use super::Failure;
use crate::jobs::{self, Store};
use settings::Location;

#[derive(Subcommand)]
pub enum Command {
    /// Serve the API and run jobs (the default command)
    Serve(serve::Serve),
    /// Run jobs for a server that has the same database and storage
    Worker(serve::Worker),
    /// Create, list and revoke API keys
    Keys(keys::Keys),
    /// Copy the database and the stored files, while the service runs, to a new data folder
    Backup {
        /// The folder to create. To restore, use it as --data-dir
        folder: PathBuf,
        #[command(flatten)]
        location: Location,
    },
    /// Copy the jobs, keys and files of a stopped service to another database and storage
    Migrate(migrate::Migrate),
    /// How a worker looks for a GPU
    #[command(hide = true)]
    NameAdapter,
    /// What a worker starts as its child process
    #[command(hide = true)]
    ExecuteTask,
}

impl Command {
    pub fn execute(self) -> Result<(), Failure> {
        match self {
            Self::Serve(command) => block_on(command.execute()),
            Self::Worker(command) => block_on(command.execute()),
            Self::Keys(command) => block_on(command.execute()),
            Self::Backup { folder, location } => block_on(async {
                let store = Store::open_existing(location.settings()?.jobs).await?;
                Ok(store.back_up(&folder).await?)
            }),
            Self::Migrate(command) => block_on(command.execute()),
            Self::NameAdapter => Ok(jobs::name_adapter()?),
            Self::ExecuteTask => Ok(jobs::execute_task()?),
        }
    }
}

impl Default for Command {
    fn default() -> Self {
        Self::Serve(serve::Serve::default())
    }
}

pub fn block_on(command: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    // A read from a dead disk must not keep the process alive.
    runtime.shutdown_timeout(Duration::from_secs(1));
    result
}
