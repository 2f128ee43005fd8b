//! `draft` and its subcommands

use std::collections::BTreeMap;
use std::path::PathBuf;

use indicatif::HumanBytes;
use packhorse::{
    Contribution, DraftStatus, Error, NewDraft, PacketId, PacketPath, RankState, RankStatus,
    Repository,
};
use serde_json::json;

use crate::cli::failure::Usage;
use crate::cli::output::Output;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::values::{self, Assignment};
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Open a draft, which is a packet that many processes write, and print its id
    Start(Start),
    /// Add one process's files to a draft
    Add(Add),
    /// Take files, or a whole rank, back out of a draft
    Remove(Remove),
    /// List the open drafts, oldest first
    #[command(after_help = "Example:\n  packhorse draft list")]
    List,
    /// Show whether a draft is ready to commit, and which ranks it waits for; exit 3 if not ready
    #[command(
        after_help = "A rank is one of the processes that write the draft. Each has one of these states:\n  \
        complete  It has as many files as `draft add --expect` said, or never gave a number\n  \
        short     It has fewer files than it expects\n  \
        over      It has more files than it expects\n  \
        absent    It has not taken part\n\n\
        The draft is ready when every rank is complete, no two ranks have \
        different content at one path, and no dependency has been purged or is absent from a \
        tree that must be complete.\n\n\
        Example:\n  packhorse draft status \"$draft\""
    )]
    Status {
        /// The draft's id, which `draft start` printed
        id: PacketId,
    },
    /// Turn a draft into a packet, and print its id; exit 3 if the draft is not ready
    #[command(after_help = "Example:\n  packhorse draft commit \"$draft\"")]
    Commit {
        /// The draft's id, which `draft start` printed
        id: PacketId,
    },
    /// Give up a draft without making a packet, so that `gc` can free its files
    #[command(after_help = "Example:\n  packhorse draft abort \"$draft\"")]
    Abort {
        /// The draft's id, which `draft start` printed
        id: PacketId,
        /// Check that the draft is open, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        match self {
            Self::Start(command) => command.run(context, &repository),
            Self::Add(command) => command.run(context, &repository),
            Self::Remove(command) => command.run(&repository),
            Self::List => list(context, &repository),
            Self::Status { id } => {
                let status = repository.draft(id)?.status()?;
                context.report(&status, |out| print_status(out, &status))?;
                Ok(if status.ready { Exit::Done } else { Exit::Problems })
            }
            Self::Commit { id } => match repository.draft(id)?.commit() {
                Err(error @ Error::DraftNotReady(_)) => {
                    context.console.error(&error, error.hint());
                    Ok(Exit::Problems)
                }
                id => {
                    let id = id?;
                    context.report(&json!({"id": id}), |out| out.line(id))
                }
            },
            Self::Abort { id, dry_run: true } => match repository.draft(id)?.status() {
                Ok(_) | Err(Error::UnreadableDraft(..)) => Ok(Exit::Done),
                Err(error) => Err(error.into()),
            },
            Self::Abort { id, dry_run: false } => {
                repository.draft(id)?.abort()?;
                context
                    .console
                    .note(format_args!("gave up draft {id}; `packhorse gc` frees its files"));
                Ok(Exit::Done)
            }
        }
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Each process is a rank, numbered from 0. Give them the id, so that each \
    can run `draft add`. Then run `draft commit` once to make the packet.\n\n\
    Example:\n  packhorse draft start checkpoint -p step=100 --ranks 64")]
pub(in crate::cli) struct Start {
    /// The packet's name
    name: String,
    /// Set a parameter
    #[arg(short, long = "parameter", value_name = "KEY=VALUE")]
    parameters: Vec<Assignment>,
    /// Record that it is made from this packet
    #[arg(long, value_name = "PACKET")]
    depends: Vec<String>,
    /// How many ranks must take part [default: every rank up to the highest that takes part]
    #[arg(long, value_name = "N")]
    ranks: Option<u32>,
    /// Label the draft with any key and value, which `draft status` shows
    #[arg(long = "tag", value_name = "KEY=VALUE")]
    tags: Vec<Assignment>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Start {
    fn run(self, context: &Context, repository: &Repository) -> Result {
        let mut new = NewDraft::new(self.name)
            .bindings(select::environment())
            .scope(self.scope.prepare(context, repository)?);
        for (key, value) in values::parameters(context, &self.parameters)? {
            new = new.parameter(key, value);
        }
        for text in &self.depends {
            new = new.depends_on(select::latest_of(text)?);
        }
        for tag in self.tags {
            new = new.tag(tag.key, tag.value);
        }
        if let Some(ranks) = self.ranks {
            new = new.ranks(ranks);
        }
        let id = repository.start_draft(&new)?.id();
        context.report(&json!({"id": id}), |out| out.line(id))
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse draft add \"$draft\" -C scratch state.7 --rank 7 --expect 1"
)]
pub(in crate::cli) struct Add {
    /// The draft's id, which `draft start` printed
    id: PacketId,
    /// Files or folders to add, each of which keeps this relative path in the packet
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The folder that the paths start from
    #[arg(short = 'C', long = "directory", value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// The number of this process among those that write the draft, from 0
    #[arg(long, default_value_t = 0)]
    rank: u32,
    /// How many files this rank must have in all before the draft is ready; may be 0
    #[arg(long, value_name = "N")]
    expect: Option<u64>,
    /// Label this rank with any key and value, which `draft status` shows
    #[arg(long = "tag", value_name = "KEY=VALUE")]
    tags: Vec<Assignment>,
}

impl Add {
    fn run(self, context: &Context, repository: &Repository) -> Result {
        if self.paths.is_empty() && self.expect.is_none() && self.tags.is_empty() {
            return Err(Usage(
                "name some files, or give --expect 0 for a rank that has none".to_owned(),
            )
            .into());
        }
        let mut files = Contribution::rank(self.rank).folder(self.folder);
        for path in self.paths {
            files = files.path(path);
        }
        for tag in self.tags {
            files = files.tag(tag.key, tag.value);
        }
        if let Some(count) = self.expect {
            files = files.expect(count);
        }
        let added = repository.draft(self.id)?.add(&files)?;
        context.console.note(format_args!("rank {} added {}", self.rank, text::amount(added)));
        context.report(&added, |_| {})
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse draft remove \"$draft\" --rank 7")]
pub(in crate::cli) struct Remove {
    /// The draft's id, which `draft start` printed
    id: PacketId,
    /// Files or folders of the draft [default: the whole rank that --rank names]
    #[arg(value_name = "PATH", required_unless_present = "rank")]
    paths: Vec<String>,
    /// Only from this rank
    #[arg(long)]
    rank: Option<u32>,
}

impl Remove {
    fn run(self, repository: &Repository) -> Result {
        let draft = repository.draft(self.id)?;
        let paths: Vec<_> = self
            .paths
            .iter()
            .map(|path| PacketPath::from_typed(path))
            .collect::<std::result::Result<_, _>>()?;
        match self.rank {
            Some(rank) if paths.is_empty() => draft.remove_rank(rank)?,
            rank => draft.remove(rank, &paths)?,
        }
        Ok(Exit::Done)
    }
}

fn list(context: &Context, repository: &Repository) -> Result {
    let mut drafts = Vec::new();
    for draft in repository.drafts()? {
        match draft.status() {
            Ok(status) => drafts.push(status),
            Err(Error::UnknownDraft(_) | Error::DraftCommitted(_)) => {}
            Err(error) => {
                context.console.warning(format_args!("skipping draft {}: {error}", draft.id()));
            }
        }
    }
    let as_row = |draft: &DraftStatus| {
        let complete = draft.ranks.iter().filter(|rank| rank.state == RankState::Complete).count();
        let files: u64 = draft.ranks.iter().map(|rank| rank.files).sum();
        let ranks = format!("{complete} of {}", draft.ranks.len());
        [
            draft.id.to_string(),
            draft.name.to_string(),
            ranks,
            files.to_string(),
            text::parameters(&draft.parameters),
        ]
    };
    context.report(&drafts, |out| {
        out.headed_table(["ID", "NAME", "RANKS", "FILES", "PARAMETERS"], drafts.iter().map(as_row));
    })
}

fn print_status(out: &Output, status: &DraftStatus) {
    let tags = |tags: &BTreeMap<String, String>| {
        text::join(tags.iter().map(|(key, value)| format!("{key}={value}")), " ")
    };
    let verdict = if status.ready { "ready" } else { "not ready" };
    out.line(
        format!("draft {} of {} is {verdict}  {}", status.id, status.name, tags(&status.tags))
            .trim_end(),
    );
    let as_row = |rank: &RankStatus| {
        let expected = rank.expected.map_or_else(|| "-".to_owned(), |count| count.to_string());
        [
            rank.rank.to_string(),
            rank.state.to_string(),
            expected,
            rank.files.to_string(),
            HumanBytes(rank.bytes).to_string(),
            tags(&rank.tags),
        ]
    };
    out.headed_table(
        ["RANK", "STATE", "EXPECTED", "FILES", "SIZE", "TAGS"],
        status.ranks.iter().map(as_row),
    );
    for id in &status.missing_dependencies {
        out.line(format_args!("missing: its dependency {id} was purged or removed"));
    }
    out.lines(status.conflicts.iter().map(|(path, ranks)| {
        format!("conflict: ranks {} disagree on {path}", text::join(ranks, " and "))
    }));
}
