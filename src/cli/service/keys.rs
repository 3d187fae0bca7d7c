//! `meshwright keys`.

use super::settings::Location;
use crate::cli::{Failure, print_line};
use crate::jobs::{self, Database, time_text};

#[derive(clap::Args)]
pub struct Keys {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    location: Location,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print a new key. From then on, every request to /v1 needs a key
    Create {
        /// Whose key it is
        name: String,
        /// Let it see and change the jobs and uploads of all keys
        #[arg(long)]
        admin: bool,
    },
    /// Print each key's name, role, time of creation and state, separated by tabs
    List,
    /// Refuse a key from now on. Its jobs stay, for admin keys to see
    Revoke {
        /// The name that the key was created with
        name: String,
    },
}

impl Keys {
    pub async fn execute(self) -> Result<(), Failure> {
        let database = Database::open(&self.location.settings()?.jobs).await?;
        match self.action {
            Action::Create { name, admin } => {
                print_line(jobs::create_key(&database, &name, admin).await?)?;
            }
            Action::List => {
                for key in database.keys().await? {
                    let role = if key.is_admin { "admin" } else { "user" };
                    let revoked = key.revoked_at.map(|time| format!("revoked {}", time_text(time)));
                    let state = revoked.as_deref().unwrap_or("active");
                    print_line([&key.name, role, &time_text(key.created_at), state].join("\t"))?;
                }
            }
            Action::Revoke { name } => {
                if !database.revoke_key(&name).await? {
                    let advice = "`meshwright keys list` shows the names";
                    return Err(Failure::new(format!("no active key has that name; {advice}")));
                }
            }
        }
        database.close().await;
        Ok(())
    }
}
