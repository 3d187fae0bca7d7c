use async_trait::async_trait;

use super::{Sqlite, now, rows};
use crate::jobs::Result;
use crate::jobs::database::{Key, Keys};

#[async_trait]
impl Keys for Sqlite {
    async fn add_key(&self, name: &str, hash: &str, is_admin: bool) -> Result<bool> {
        let query = sqlx::query(
            "INSERT OR IGNORE INTO api_keys (name, hash, is_admin, created_at) VALUES (?, ?, ?, ?)",
        );
        let query = query.bind(name).bind(hash).bind(is_admin).bind(now());
        Ok(query.execute(&self.writer).await?.rows_affected() == 1)
    }

    async fn key(&self, hash: &str) -> Result<Option<Key>> {
        let query = sqlx::query("SELECT * FROM api_keys WHERE hash = ? AND revoked_at IS NULL");
        query.bind(hash).fetch_optional(&self.readers).await?.as_ref().map(rows::key).transpose()
    }

    async fn keys(&self) -> Result<Vec<Key>> {
        let query = sqlx::query("SELECT * FROM api_keys ORDER BY id");
        query.fetch_all(&self.readers).await?.iter().map(rows::key).collect()
    }

    async fn has_keys(&self) -> Result<bool> {
        let query = sqlx::query_scalar("SELECT EXISTS (SELECT 1 FROM api_keys)");
        Ok(query.fetch_one(&self.readers).await?)
    }

    async fn revoke_key(&self, name: &str) -> Result<bool> {
        let sql = "UPDATE api_keys SET revoked_at = ? WHERE name = ? AND revoked_at IS NULL";
        let revoked = sqlx::query(sql).bind(now()).bind(name).execute(&self.writer).await?;
        Ok(revoked.rows_affected() == 1)
    }
}
