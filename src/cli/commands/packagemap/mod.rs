//! `packagemap` and its subcommands, which take the positionals and flags of `ecl packagemap`.

mod add;
mod args;
mod check;
mod cluster;
mod connection;
mod data;
mod diff;
mod ecl;
mod ecl_settings;
mod fmt;
mod folder;
mod input;
mod inspect;
mod live;
mod log;
mod outcome;
mod print_diff;
mod publish;
mod read;
mod share;
mod unused;

pub(in crate::cli) use ecl::respell;

use crate::cli::{Context, Result};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Record a whole map, and print its version's id
    Add(add::Add),
    /// Append files to a map as parts, in one version
    AddPart(add::AddPart),
    /// Take a part out of a map
    #[command(visible_alias = "delete-part")]
    RemovePart(add::RemovePart),
    /// Promote a map to another target
    Copy(add::CopyArgs),
    /// Record many maps from the platform's own XML, and activate those that it marks as active
    Load(add::Load),
    /// Give each package of a map a part of its own
    Split(folder::Split),
    /// Write a map into a folder, with a file for each part
    Export(folder::Export),
    /// Apply the edits that were made in an exported folder to the map
    Sync(folder::SyncArgs),
    /// Make a map's newest version active, with any staged edits
    Activate(live::Activate),
    /// Make a map inactive in this repository
    Deactivate(live::Withdraw),
    /// Deactivate a map and mark it as gone; its history stays
    Delete(live::Withdraw),
    /// Go back to the version that was active before
    Rollback(live::Rollback),
    /// Undo one change, and keep all later ones
    Revert(live::Revert),
    /// Combine changes that were made to one map in different repositories
    Merge(live::Merge),
    /// Make a cluster serve the active version, and print the deployment's id
    Deploy(cluster::DeployArgs),
    /// Record the maps that a cluster has, and which are active
    Capture(cluster::Capture),
    /// Compare what a cluster serves with the active version; exit 3 if they differ
    Drift(cluster::DriftArgs),
    /// Print or change the subfiles of a superfile
    Superfile(data::Superfile),
    /// Make a list of edits to superfiles as one version, or none of them
    Apply(data::Apply),
    /// Print or change which superfiles a query can read
    Bind(data::Bind),
    /// Make packets that describe files on the cluster, and print their ids
    Register(data::Register),
    /// Update the superfiles that follow a packet query, as set by `superfile --from`
    Refresh(data::Refresh),
    /// Print a map's newest version
    Get(read::Get),
    /// Print one part of a map
    GetPart(read::GetPart),
    /// Print the map that is active for a target
    Info(read::Info),
    /// List the maps, and which are active
    List(read::List),
    /// List versions, activations and deployments, newest first
    Log(log::LogArgs),
    /// Show who added each subfile, when, and why
    Blame(log::BlameArgs),
    /// Show what differs between two versions, and which queries notice
    Diff(diff::DiffArgs),
    /// Show what differs between two map files or folders, without a repository
    Compare(diff::Compare),
    /// Show which files a query reads, and what decided it
    #[command(visible_alias = "query-files")]
    Resolve(inspect::Resolve),
    /// Show which maps, superfiles and queries hold a file
    Uses(inspect::Uses),
    /// Print the files that no map needs any longer
    Unused(unused::UnusedArgs),
    /// Check a map, with or without a cluster; exit 3 on an error
    Validate(check::Validate),
    /// Print a map in one layout, and mend the forms that Roxie ignores
    Fmt(fmt::Fmt),
    /// Print a hash that changes exactly when a map's meaning does
    Fingerprint(check::Fingerprint),
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        match self {
            Self::Add(command) => command.run(context),
            Self::AddPart(command) => command.run(context),
            Self::RemovePart(command) => command.run(context),
            Self::Copy(command) => command.run(context),
            Self::Load(command) => command.run(context),
            Self::Split(command) => command.run(context),
            Self::Export(command) => command.run(context),
            Self::Sync(command) => command.run(context),
            Self::Activate(command) => command.run(context),
            Self::Deactivate(command) => command.deactivate(context),
            Self::Delete(command) => command.delete(context),
            Self::Rollback(command) => command.run(context),
            Self::Revert(command) => command.run(context),
            Self::Merge(command) => command.run(context),
            Self::Deploy(command) => command.run(context),
            Self::Capture(command) => command.run(context),
            Self::Drift(command) => command.run(context),
            Self::Superfile(command) => command.run(context),
            Self::Apply(command) => command.run(context),
            Self::Bind(command) => command.run(context),
            Self::Register(command) => command.run(context),
            Self::Refresh(command) => command.run(context),
            Self::Get(command) => command.run(context),
            Self::GetPart(command) => command.run(context),
            Self::Info(command) => command.run(context),
            Self::List(command) => command.run(context),
            Self::Log(command) => command.run(context),
            Self::Blame(command) => command.run(context),
            Self::Diff(command) => command.run(context),
            Self::Compare(command) => command.run(context),
            Self::Resolve(command) => command.run(context),
            Self::Uses(command) => command.run(context),
            Self::Unused(command) => command.run(context),
            Self::Validate(command) => command.run(context),
            Self::Fmt(command) => command.run(context),
            Self::Fingerprint(command) => command.run(context),
        }
    }
}
