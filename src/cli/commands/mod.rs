//! The commands, a file for each or for a small group.

mod address;
mod bundle;
mod completions;
mod config;
mod describe;
mod diff;
mod draft;
mod files;
mod free;
mod graph;
mod import;
mod init;
mod list;
mod location;
mod make;
mod outdated;
pub(super) mod packagemap;
mod path;
mod reproduce;
mod run;
mod search;
mod serve;
mod show;
mod status;
mod token;
mod transfer;
mod verify;

use crate::cli::{Context, Result};

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Make a repository
    Init(init::Init),
    /// Make a packet of a folder or a file, and print its id
    Import(import::ImportArgs),
    /// Run a command in a fresh folder, make a packet of that folder, and print its id
    Run(run::RunArgs),
    /// Bring the results of packhorse.toml up to date, and print the ids of the packets made
    Make(make::MakeArgs),
    /// Run a packet's recorded command again, and compare; exit 3 if a file differs
    Reproduce(reproduce::ReproduceArgs),
    /// Write one packet from many processes
    #[command(subcommand)]
    Draft(draft::Command),
    /// List packets in a table
    List(list::List),
    /// Describe one packet
    Show(show::Show),
    /// Print one file of a packet
    Cat(files::Cat),
    /// Copy a packet's files into a folder
    Checkout(files::CheckoutArgs),
    /// Print a read-only path at which a script can open a packet or one of its files
    Path(path::PathArgs),
    /// Compare two packets' parameters, dependencies, files and text
    Diff(diff::DiffArgs),
    /// Draw what packets depend on
    Graph(graph::GraphArgs),
    /// List the packets to make again because a dependency has a newer version; exit 3 if any
    Outdated(outdated::OutdatedArgs),
    /// Print the ids of the packets that match a query
    Search(search::Search),
    /// Check how a query is written, and print it in its standard form
    Parse(search::Parse),
    /// Show how many packets each clause of a query matches
    #[command(after_help = "Use it to learn why a query finds nothing.\n\n\
        Example:\n  packhorse explain 'latest(name == \"survey\" && parameter:year == 2024)'")]
    Explain(search::Search),
    /// Show packets, sizes, locations and unfinished work
    #[command(after_help = "Example:\n  packhorse status --json")]
    Status,
    /// Check the repository for damage, or repair it; exit 3 while anything is wrong
    Verify(verify::VerifyArgs),
    /// Drop local copies of packets, and print their ids
    Remove(free::RemoveArgs),
    /// Free disk space by deleting unused files, and old packets if you say which to keep
    Gc(free::Gc),
    /// Rescue the remaining files of damaged or lost packets into a folder
    Salvage(free::Salvage),
    /// Show or change how packets are stored
    #[command(subcommand)]
    Config(config::Command),
    /// Convert a repository from the older layout, which R orderly 2 shows as empty
    #[command(after_help = "Example:\n  packhorse migrate --root old-project")]
    Migrate,
    /// Manage the places that packets are shared with
    #[command(subcommand)]
    Location(location::Location),
    /// Learn which packets the locations hold, without their files
    Fetch(transfer::FetchArgs),
    /// Copy packets here from the locations, and print the ids that became present
    Pull(transfer::PullArgs),
    /// Send packets and their dependencies to a location, and print the ids sent
    Push(transfer::PushArgs),
    /// Make a repository with a location `origin`, and pull everything from it
    Clone(transfer::CloneArgs),
    /// Carry packets in a zip file
    #[command(subcommand)]
    Bundle(bundle::Command),
    /// Serve the repository over HTTP, with pages for browsing it
    Serve(serve::Serve),
    /// The same as `serve --allow-anonymous`, under outpack_server's name
    StartServer(serve::Serve),
    /// Manage the tokens that the server takes
    #[command(subcommand)]
    Token(token::Command),
    /// Keep, check and change Roxie package maps
    #[command(subcommand)]
    Packagemap(Box<packagemap::Command>),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Completions),
}

impl Command {
    /// A server has its own way of stopping.
    pub(super) fn is_server(&self) -> bool {
        matches!(self, Self::Serve(_) | Self::StartServer(_))
    }

    pub(super) fn run(self, context: &Context) -> Result {
        match self {
            Self::Init(command) => command.run(context),
            Self::Import(command) => command.run(context),
            Self::Run(command) => command.run(context),
            Self::Make(command) => command.run(context),
            Self::Reproduce(command) => command.run(context),
            Self::Diff(command) => command.run(context),
            Self::Graph(command) => command.run(context),
            Self::Outdated(command) => command.run(context),
            Self::Config(command) => command.run(context),
            Self::Bundle(command) => command.run(context),
            Self::Completions(command) => command.run(context),
            Self::Migrate => config::migrate(context),
            Self::Draft(command) => command.run(context),
            Self::Verify(command) => command.run(context),
            Self::Remove(command) => command.run(context),
            Self::Gc(command) => command.run(context),
            Self::Salvage(command) => command.run(context),
            Self::List(command) => command.run(context),
            Self::Show(command) => command.run(context),
            Self::Cat(command) => command.run(context),
            Self::Path(command) => command.run(context),
            Self::Checkout(command) => command.run(context),
            Self::Search(command) => command.search(context),
            Self::Parse(command) => command.run(context),
            Self::Explain(command) => command.explain(context),
            Self::Status => status::run(context),
            Self::Location(command) => command.run(context),
            Self::Fetch(command) => command.run(context),
            Self::Pull(command) => command.run(context),
            Self::Push(command) => command.run(context),
            Self::Clone(command) => command.run(context),
            Self::Serve(command) => command.run(context),
            Self::StartServer(command) => command.anonymous().run(context),
            Self::Token(command) => command.run(context),
            Self::Packagemap(command) => command.run(context),
        }
    }
}
