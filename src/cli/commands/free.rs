//! `remove`, `gc` and `salvage`

use std::path::PathBuf;
use std::time::Duration;

use humantime::parse_duration;
use packhorse::{Collect, Collected, Doubt, Kept, Remove, Settings};

use crate::cli::commands::address::BackendArgs;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::text::{amount, count};
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Unless you purge it, a packet stays known, and `pull` brings it back from \
    a location that holds it. Its unused files go to the trash, and `gc` deletes them after \
    the grace period.\n\n\
    Example:\n  packhorse remove 'name == \"survey\" && parameter:year < 2020' --dry-run"
)]
pub(in crate::cli) struct RemoveArgs {
    /// The packets; a name means its latest
    query: String,
    /// Drop a packet even if no location holds it, or something else needs it
    #[arg(long)]
    force: bool,
    /// For data added by mistake: erase the metadata, and the content that no other packet has, at
    /// once, and refuse the id from now on
    #[arg(long)]
    purge: bool,
    /// Say what would go, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl RemoveArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let remove =
            Remove::matching(select::latest_of(&self.query)?).bindings(select::environment());
        let repository = context.repository()?;
        let remove = remove
            .scope(self.scope.prepare(context, &repository)?)
            .force(self.force)
            .purge(self.purge);
        print(
            context,
            self.dry_run,
            Place::Here,
            &repository.remove(&remove.dry_run(self.dry_run))?,
        )
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "With --keep-last, --older-than or --keep, a packet is dropped unless one \
    of those flags keeps it, or something that stays needs it. With none of them, no packet \
    is dropped. AGE is like 0s, 12h or 30d.\n\n\
    Unused files first go to the trash, in case R or Python is about to use \
    them. A later gc deletes them once the grace period is over. If no other tool is \
    writing, --grace 0s frees the space at once.\n\n\
    Example:\n  packhorse gc --keep-last 3 --older-than 30d --dry-run")]
pub(in crate::cli) struct Gc {
    /// Keep the last N packets of each name and set of parameters
    #[arg(long, value_name = "N")]
    keep_last: Option<usize>,
    /// Keep the packets that are younger than this
    #[arg(long, value_name = "AGE", value_parser = parse_duration)]
    older_than: Option<Duration>,
    /// Keep the packets that match; a name means its latest
    #[arg(long, value_name = "QUERY")]
    keep: Vec<String>,
    /// The grace period: how long unused files wait in the trash before they are deleted
    #[arg(long, value_name = "AGE", value_parser = parse_duration, default_value = "24h")]
    grace: Duration,
    /// Drop a packet even if no location holds it, and give up the files that `salvage` would rescue
    #[arg(long)]
    force: bool,
    /// Say what would go, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Free space in this location, which must be a bucket, and not in the repository here
    #[arg(long, conflicts_with = "backend")]
    location: Option<String>,
    #[command(flatten)]
    backend: BackendArgs,
}

impl Gc {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut collect = Collect::new()
            .bindings(select::environment())
            .grace(self.grace)
            .force(self.force)
            .dry_run(self.dry_run);
        for text in &self.keep {
            collect = collect.keep(select::latest_of(text)?);
        }
        if let Some(count) = self.keep_last {
            collect = collect.keep_last(count);
        }
        if let Some(age) = self.older_than {
            collect = collect.older_than(age);
        }
        if let Some(name) = &self.location {
            collect = collect.location(name);
        }
        let scratch;
        let mut place = if self.location.is_some() { Place::Bucket } else { Place::Here };
        let mut repository = context.repository();
        if let Some(bucket) = self.backend.bucket()? {
            (collect, place) = (collect.bucket(bucket), Place::Bucket);
            // Outside a repository, no packet has another copy.
            if repository.is_err() && context.named_root().is_none() {
                scratch = tempfile::tempdir()?;
                repository = Ok(context.open_options().init(&scratch, Settings::default())?);
            }
        }
        print(context, self.dry_run, place, &repository?.collect(&collect)?)
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "It copies the files that are in doubt: those that `gc` keeps because they \
    may belong to a packet that is no longer present. Afterwards, `gc --force` gives them \
    up.\n\n\
    Each packet gets a folder named by its id. Content that no metadata names \
    goes in `unnamed`, under its hash.\n\n\
    Example:\n  packhorse salvage ../rescued"
)]
pub(in crate::cli) struct Salvage {
    /// A folder that does not exist yet
    dir: PathBuf,
}

impl Salvage {
    pub(super) fn run(self, context: &Context) -> Result {
        let salvaged = context.repository()?.salvage(&self.dir)?;
        let exit = context.report(&salvaged, |out| out.lines(&salvaged.packets))?;
        let (console, dir) = (&context.console, self.dir.display());
        if salvaged.named.files > 0 {
            let packets = count(salvaged.packets.len(), "packet");
            console.note(format_args!("copied {} of {packets} to {dir}", amount(salvaged.named)));
        }
        if salvaged.unnamed.files > 0 {
            let (files, folder) = (amount(salvaged.unnamed), self.dir.join("unnamed"));
            console.note(format_args!(
                "copied {files} that no metadata names to {}",
                folder.display()
            ));
        }
        if salvaged.named.files + salvaged.unnamed.files == 0 {
            console.note("no files are in doubt, so nothing was copied");
        }
        Ok(exit)
    }
}

#[derive(Clone, Copy)]
enum Place {
    Here,
    Bucket,
}

fn print(context: &Context, dry_run: bool, place: Place, done: &Collected) -> Result {
    let exit = context.report(done, |out| out.lines(&done.packets))?;
    let [removed, freed, moved] =
        if dry_run { ["would remove", "free", "move"] } else { ["removed", "freed", "moved"] };
    let console = &context.console;
    console.note(format_args!(
        "{removed} {}, {freed} {} and {moved} {} to the trash",
        count(done.packets.len(), "packet"),
        amount(done.freed),
        amount(done.trashed),
    ));
    if done.trashed.files > 0 && !dry_run {
        let command = match place {
            Place::Here => "`packhorse gc`",
            Place::Bucket => "another gc of the bucket",
        };
        console.note(format_args!("note: {command} deletes those once their grace period is over"));
    }
    if done.restored > 0 {
        console.note(format_args!(
            "note: put back {} that turned out to be needed",
            count(done.restored, "item")
        ));
    }
    if !done.only_copies.is_empty() {
        let why = match place {
            Place::Here => "no location confirms it holds; push first",
            Place::Bucket => {
                "no repository here has a copy of; run this in one that has pulled them"
            }
        };
        let packets = count(done.only_copies.len(), "packet");
        console.warning(format_args!("kept {packets} that {why}, or use --force"));
    }
    explain_kept(context, &done.kept);
    Ok(exit)
}

fn explain_kept(context: &Context, kept: &[Kept]) {
    const SHOWN: usize = 10;
    let console = &context.console;
    for Kept { id, doubt, files_unknown, amount: size, .. } in kept.iter().take(SHOWN) {
        let size = amount(*size);
        if *files_unknown {
            console.warning(format_args!(
                "kept {size} and all that is in the trash, which may belong to {id}: {doubt}, and its list of files is lost"
            ));
        } else {
            console.warning(format_args!("kept {size} of {id}: {doubt}"));
        }
    }
    if kept.len() > SHOWN {
        console.warning(format_args!("and {} more, which --json lists", kept.len() - SHOWN));
    }
    if kept.iter().any(|kept| kept.doubt == Doubt::Unrecorded && !kept.files_unknown) {
        console
            .note("hint: `packhorse verify --repair` makes a packet present again if it is whole");
    }
    if kept.iter().any(|kept| kept.doubt == Doubt::DamagedDraft) {
        console
            .note("hint: add the draft's files again, or give it up with `packhorse draft abort`");
    }
    if !kept.is_empty() {
        console.note("hint: `packhorse salvage DIR` copies those files out, and `packhorse gc --force` gives them up");
    }
}
