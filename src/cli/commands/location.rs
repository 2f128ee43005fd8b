//! `location add`, `list`, `rename` and `remove`

use std::path::PathBuf;

use anyhow::{bail, ensure};
use packhorse::{Address, Credentials, LocationInfo};
use serde_json::json;

use crate::cli::failure::Usage;
use crate::cli::output::Output;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Location {
    /// Add another repository or a server
    #[command(after_help = "Example:\n  packhorse location add team http://127.0.0.1:8000")]
    Add {
        /// What to call it
        name: String,
        /// A repository's folder, or an http:// or https:// URL
        #[arg(value_name = "URL_OR_PATH")]
        address: String,
        /// Check that the address is of this type
        #[arg(long = "type", value_name = "TYPE")]
        kind: Option<Kind>,
        #[command(flatten)]
        credentials: CredentialArgs,
    },
    /// Give a server's location a new token or certificate authority
    #[command(arg_required_else_help = true, group(clap::ArgGroup::new("any").args(["token", "ca_cert"]).multiple(true).required(true)))]
    Login {
        /// Its name
        name: String,
        #[command(flatten)]
        credentials: CredentialArgs,
    },
    /// List the locations
    List,
    /// Give a location another name
    Rename {
        /// Its name now
        old: String,
        /// Its new name
        new: String,
    },
    /// Forget a location, and print the packets that only it listed, which become orphans
    Remove {
        /// Its name
        name: String,
        /// Print the orphans, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum Kind {
    Path,
    Http,
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct CredentialArgs {
    /// The server's token, or '$NAME' to read it from that variable each time
    #[arg(long, allow_hyphen_values = true)]
    token: Option<String>,
    /// Trust this certificate authority, in PEM, for the server
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
}

impl CredentialArgs {
    pub(super) fn read(self, address: &Address) -> Result<Credentials> {
        let is_given = self.token.is_some() || self.ca_cert.is_some();
        ensure!(
            !is_given || matches!(address, Address::Http(_)),
            Usage("--token and --ca-cert are for a server, not a path".to_owned())
        );
        self.load()
    }

    fn load(self) -> Result<Credentials> {
        let authority = self.ca_cert.map(fs_err::read_to_string).transpose()?;
        Ok(authority.into_iter().fold(
            self.token.into_iter().fold(Credentials::new(), Credentials::token),
            Credentials::authority,
        ))
    }
}

impl Location {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        match self {
            Self::Add { name, address, kind, credentials } => {
                let address = address.parse()?;
                match (kind, &address) {
                    (None, _)
                    | (Some(Kind::Path), Address::Path(_))
                    | (Some(Kind::Http), Address::Http(_)) => {}
                    _ => bail!("{address} is not of the type that --type gives"),
                }
                let credentials = credentials.read(&address)?;
                repository.add_location(&name, &address)?;
                repository.set_credentials(&name, &credentials)?;
                context.console.note(format_args!("added location {name:?}"));
                Ok(Exit::Done)
            }
            Self::Login { name, credentials } => {
                repository.set_credentials(&name, &credentials.load()?)?;
                context.console.note(format_args!("saved for location {name:?}"));
                Ok(Exit::Done)
            }
            Self::List => {
                let locations = repository.locations()?;
                context.report(&locations, |out| print_locations(out, &locations))
            }
            Self::Rename { old, new } => {
                repository.rename_location(&old, &new)?;
                context.console.note(format_args!("renamed location {old:?} to {new:?}"));
                Ok(Exit::Done)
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

pub(super) fn print_locations(out: &Output, locations: &[LocationInfo]) {
    let as_row = |location: &LocationInfo| {
        let LocationInfo { name, kind, packets, address, .. } = location.clone();
        [name, kind, packets.to_string(), address.unwrap_or_default()]
    };
    out.headed_table(["LOCATION", "TYPE", "PACKETS", "ADDRESS"], locations.iter().map(as_row));
}
