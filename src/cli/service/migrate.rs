//! `meshwright migrate`.

use super::settings::Location;
use crate::cli::{Failure, print_line};
use crate::jobs::{JobSettings, Store};

#[derive(clap::Args)]
pub struct Migrate {
    /// The new, empty database. A password can also be given as $PGPASSWORD
    #[arg(long, value_name = "URL")]
    to_database: String,

    /// The new storage. The endpoint and keys of an s3: one come from the settings
    #[arg(long, value_name = "URL")]
    to_storage: String,

    #[command(flatten)]
    location: Location,
}

impl Migrate {
    pub async fn execute(self) -> Result<(), Failure> {
        let mut settings = self.location.settings()?.jobs;
        let (database_url, storage_url) = (Some(self.to_database), Some(self.to_storage));
        // Settings that name the new place already cannot mean it as the old one.
        settings.database_url.take_if(|url| database_url.as_ref() == Some(url));
        settings.storage_url.take_if(|url| storage_url.as_ref() == Some(url));
        let source = Store::open_existing(settings.clone()).await?;
        let data_dir = source.scratch.path().join("transit");
        let target = JobSettings { database_url, storage_url, data_dir, ..settings };
        let target = Store::open(target).await?;
        let copied = source.migrate_to(&target).await?;
        target.database.close().await;
        print_line(format!(
            "copied {} jobs and {} files; start the service with the new database_url and storage_url",
            copied.jobs, copied.files
        ))
    }
}
