//! Profiles with their stored references.

use super::database::Profile;
use super::storage::Folder;
use super::{Owner, Received, Result, Store};

impl Store {
    /// `files` has the reference, if it is new. False if the reference was deleted in the meantime.
    pub async fn save_profile(&self, profile: &Profile, files: &[Received]) -> Result<bool> {
        let unused = self.database.save_profile(profile, &self.put_inputs(files).await?).await?;
        self.discard(Folder::Input, unused.as_deref().unwrap_or_default()).await;
        Ok(unused.is_some())
    }

    /// False if there was none. Jobs that were made with it keep their reference.
    pub async fn delete_profile(&self, owner: Owner, name: &str) -> Result<bool> {
        let unused = self.database.delete_profile(owner, name).await?;
        self.discard(Folder::Input, unused.as_deref().unwrap_or_default()).await;
        Ok(unused.is_some())
    }
}
