//! `location add`, `login`, `list`, `rename` and `remove`

use packhorse::{Address, LocationInfo, Repository};
use serde_json::json;

use crate::cli::commands::address::{AddressArgs, CredentialArgs};
use crate::cli::failure::Usage;
use crate::cli::output::Output;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Location {
    /// Add another repository, a server or a bucket
    #[command(after_help = "Example:\n  packhorse location add team http://127.0.0.1:8000")]
    Add {
        /// What to call it
        name: String,
        /// A repository's folder, or an http://, https://, ssh:// or s3:// URL
        #[arg(value_name = "URL_OR_PATH")]
        address: String,
        /// Store the path relative to this repository, for a share that other machines mount elsewhere
        #[arg(long)]
        relative: bool,
        /// Succeed if a location has this name and this address already
        #[arg(long, conflicts_with = "relative")]
        if_missing: bool,
        #[command(flatten)]
        reach: AddressArgs,
    },
    /// Log in to a Packit, or give any server's location a new token or certificate authority
    #[command(after_help = "Example:\n  packhorse location login team --token '$TEAM_TOKEN'")]
    Login {
        /// Its name
        name: String,
        #[command(flatten)]
        credentials: CredentialArgs,
    },
    /// List the locations
    #[command(after_help = "Example:\n  packhorse location list")]
    List,
    /// Give a location another name
    #[command(after_help = "Example:\n  packhorse location rename origin team")]
    Rename {
        /// Its name now
        old: String,
        /// Its new name
        new: String,
    },
    /// Forget a location, and print the packets that only it listed, which become orphans
    #[command(after_help = "Example:\n  packhorse location remove team --dry-run")]
    Remove {
        /// Its name
        name: String,
        /// Print the orphans, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

impl Location {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        match self {
            Self::Add { name, address, relative, if_missing, reach } => {
                let (address, credentials) = reach.read(&address)?;
                let was_there = repository.locations()?.iter().any(|known| known.name == name);
                match &address {
                    Address::Path(path) if relative => {
                        repository.add_relative_location(&name, path)?;
                    }
                    _ if relative => {
                        return Err(Usage("--relative is for a folder".to_owned()).into());
                    }
                    _ if if_missing => repository.add_location_if_missing(&name, &address)?,
                    _ => repository.add_location(&name, &address)?,
                }
                repository.set_credentials(&name, &credentials)?;
                let verb = if was_there { "kept" } else { "added" };
                context.console.note(format_args!("{verb} location {name:?}"));
                report_one(context, &repository, &name)
            }
            Self::Login { name, credentials } => {
                if credentials.is_empty() {
                    repository.log_in(&name, |prompt| {
                        context.console.announce(format_args!(
                            "open {} and enter the code {}",
                            prompt.verification_uri, prompt.user_code
                        ));
                    })?;
                } else {
                    repository.set_credentials(&name, &credentials.read()?)?;
                }
                context.console.note(format_args!("saved for location {name:?}"));
                if let Err(error) = repository.check_location(&name) {
                    context.console.warning(format_args!("it does not work at present: {error}"));
                }
                Ok(Exit::Done)
            }
            Self::List => {
                let locations = repository.locations()?;
                context.report(&locations, |out| print_locations(out, &locations))
            }
            Self::Rename { old, new } => {
                repository.rename_location(&old, &new)?;
                context.console.note(format_args!("renamed location {old:?} to {new:?}"));
                report_one(context, &repository, &new)
            }
            Self::Remove { name, dry_run } => {
                let (orphans, verb) = if dry_run {
                    (repository.listed_only_by(&name)?, "would remove")
                } else {
                    (repository.remove_location(&name)?, "removed")
                };
                let count = text::count(orphans.len(), "packet");
                context.console.note(format_args!("{verb} location {name:?}, orphaning {count}"));
                context.report(&json!({"orphans": orphans}), |out| out.lines(&orphans))
            }
        }
    }
}

fn report_one(context: &Context, repository: &Repository, name: &str) -> Result {
    context.report(&repository.locations()?.iter().find(|location| location.name == name), |_| {})
}

pub(super) fn print_locations(out: &Output, locations: &[LocationInfo]) {
    let as_row = |location: &LocationInfo| {
        let LocationInfo { name, kind, packets, address, .. } = location.clone();
        [name, kind, packets.to_string(), address.unwrap_or_default()]
    };
    out.headed_table(["LOCATION", "TYPE", "PACKETS", "ADDRESS"], locations.iter().map(as_row));
}
