//! Saved settings, and the keys' defaults among them.

use sqlx::Row;

use super::engine::Transaction;
use super::statement::sql;
use super::{Database, Profile, inputs, rows};
use crate::jobs::{Id, InputRef, Owner, Result};

impl Database {
    /// The owner's own and the shared ones, by name. Of two with one name, the owner's own comes first.
    pub async fn profiles(&self, owner: Owner, name: Option<&str>) -> Result<Vec<Profile>> {
        let select =
            sql("SELECT * FROM profiles WHERE owner IN ($1, $2)").bind(owner).bind(Owner::ADMINS);
        let select = name.into_iter().fold(select, |select, name| select.push(" AND name =", name));
        self.engine
            .read(select.push_words(" ORDER BY name, owner DESC"))
            .await?
            .iter()
            .map(rows::profile)
            .collect()
    }

    /// Replaces one of the same owner and name. Returns the inputs that are no longer used and so forgotten, or
    /// `None` if the profile's own reference is gone.
    pub async fn save_profile(
        &self,
        profile: &Profile,
        new_inputs: &[(InputRef, String)],
    ) -> Result<Option<Vec<Id>>> {
        let mut transaction = self.engine.begin().await?;
        for (input, object) in new_inputs {
            inputs::insert_whole(&mut transaction, profile.owner, input, object).await?;
        }
        let wanted = Vec::from_iter(profile.spec.reference.iter().map(|own| own.id.clone()));
        if inputs::lock(&mut transaction, &wanted).await? != wanted {
            return Ok(None);
        }
        // The row is made or locked first, so that of two who save at once the second sees the first's reference.
        let lock = sql("INSERT INTO profiles (owner, name, spec, updated_at) VALUES ($1, $2, '{}', 0)
                        ON CONFLICT (owner, name) DO UPDATE SET updated_at = 0 RETURNING reference_id");
        let earlier = transaction.run(lock.bind(profile.owner).bind(&*profile.name)).await?;
        let save = sql(
            "UPDATE profiles SET spec = $3, reference_id = $4, updated_at = now_ms() WHERE owner = $1 AND name = $2",
        );
        let save = save.bind(profile.owner).bind(&*profile.name).bind(rows::json(&profile.spec));
        transaction.run(save.bind(wanted.first().map(Id::as_str))).await?;
        forget_references(transaction, &earlier).await.map(Some)
    }

    /// Returns the inputs that are forgotten with it, or `None` if there was no such profile.
    pub async fn delete_profile(&self, owner: Owner, name: &str) -> Result<Option<Vec<Id>>> {
        let mut transaction = self.engine.begin().await?;
        let delete =
            sql("DELETE FROM profiles WHERE owner = $1 AND name = $2 RETURNING reference_id");
        match &transaction.run(delete.bind(owner).bind(name)).await?[..] {
            [] => Ok(None),
            deleted => forget_references(transaction, deleted).await.map(Some),
        }
    }

    /// For a copy of the database whose original has lost this input meanwhile.
    pub async fn delete_profiles_with(&self, reference: &Id) -> Result<()> {
        self.engine
            .write(sql("DELETE FROM profiles WHERE reference_id = $1").bind(reference))
            .await
            .map(drop)
    }

    pub async fn set_default_profile(&self, key: Owner, profile: Option<&str>) -> Result<()> {
        self.engine
            .write(sql("UPDATE api_keys SET profile = $1 WHERE id = $2").bind(profile).bind(key))
            .await
            .map(drop)
    }
}

async fn forget_references(
    mut transaction: Transaction,
    rows: &[sqlx::any::AnyRow],
) -> Result<Vec<Id>> {
    let reference =
        |row: &sqlx::any::AnyRow| Id::parse(&row.try_get::<Option<String>, _>(0).ok()??);
    let unused =
        inputs::forget_unused(&mut transaction, &Vec::from_iter(rows.iter().filter_map(reference)))
            .await?;
    transaction.commit().await.map(|()| unused)
}
