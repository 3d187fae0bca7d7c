//! API keys. A key is 256 random bits, too many to guess, so a fast hash protects it well enough.

use super::database::{Database, Key};
use super::id::random_hex;
use super::{Error, Result, sha256};

/// Returns the key itself, which cannot be had again.
pub async fn create_key(database: &Database, name: &str, is_admin: bool) -> Result<String> {
    if name.trim().is_empty() || name.chars().count() > 100 || name.contains(char::is_control) {
        return Err(Error::Setup("a key's name is 1 to 100 printable characters".into()));
    }
    let key = format!("mw_{}", random_hex(32));
    if !database.add_key(name, &sha256(key.as_bytes()), is_admin).await? {
        return Err(Error::Setup(format!(
            "a key named {name:?} exists; revoke it or pick another"
        )));
    }
    Ok(key)
}

/// Also a revoked one.
pub async fn find_key(database: &Database, key: &str) -> Result<Option<Key>> {
    database.key(&sha256(key.as_bytes())).await
}
