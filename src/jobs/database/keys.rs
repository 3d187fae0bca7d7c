//! The hashes of API keys.

use super::statement::sql;
use super::{Database, Key, rows};
use crate::jobs::{Owner, Result};

impl Database {
    /// False if a key of that name is in use.
    pub async fn add_key(&self, name: &str, hash: &str, is_admin: bool) -> Result<bool> {
        let insert = sql("INSERT INTO api_keys (name, hash, is_admin, created_at)
                          VALUES ($1, $2, $3, now_ms()) ON CONFLICT DO NOTHING RETURNING id");
        Ok(!self.engine.write(insert.bind(name).bind(hash).bind(is_admin)).await?.is_empty())
    }

    /// Also a revoked one.
    pub async fn key(&self, hash: &str) -> Result<Option<Key>> {
        let select = sql("SELECT * FROM api_keys WHERE hash = $1");
        self.engine.read(select.bind(hash)).await?.first().map(rows::key).transpose()
    }

    pub async fn default_profile(&self, key: Owner) -> Result<Option<String>> {
        let found = self.engine.read(sql("SELECT * FROM api_keys WHERE id = $1").bind(key)).await?;
        Ok(found.first().map(rows::key).transpose()?.and_then(|key| key.profile))
    }

    pub async fn keys(&self) -> Result<Vec<Key>> {
        self.engine
            .read(sql("SELECT * FROM api_keys ORDER BY id"))
            .await?
            .iter()
            .map(rows::key)
            .collect()
    }

    /// Revoked keys count.
    pub async fn has_keys(&self) -> Result<bool> {
        Ok(!self.engine.read(sql("SELECT id FROM api_keys LIMIT 1")).await?.is_empty())
    }

    /// False if no key of that name is in use.
    pub async fn revoke_key(&self, name: &str) -> Result<bool> {
        let revoke = sql("UPDATE api_keys SET revoked_at = now_ms()
                          WHERE name = $1 AND revoked_at IS NULL RETURNING id");
        Ok(!self.engine.write(revoke.bind(name)).await?.is_empty())
    }
}
