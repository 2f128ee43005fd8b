//! `remove` and `gc`

use std::time::Duration;

use humantime::parse_duration;
use packhorse::{Collect, Collected, Remove};

use crate::cli::select::{self, ScopeArgs};
use crate::cli::text::{amount, count};
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse remove 'name == \"survey\" && parameter:year < 2020' --dry-run"
)]
pub(in crate::cli) struct RemoveArgs {
    /// The packets; a name means its latest
    query: String,
    /// Drop even an only copy, or a packet that something needs
    #[arg(long)]
    force: bool,
    /// For data added by mistake: erase metadata and unshared bytes at once, and refuse the id from now on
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
        print(context, self.dry_run, &repository.remove(&remove.dry_run(self.dry_run))?)
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "AGE is like 0s, 12h or 30d. With any of the first three flags, a packet goes unless one of them \
    keeps it, or something that stays needs it.\n\nExample:\n  packhorse gc --keep-last 3 --older-than 30d --dry-run"
)]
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
    /// How long unused files wait in the trash
    #[arg(long, value_name = "AGE", value_parser = parse_duration, default_value = "24h")]
    grace: Duration,
    /// Drop even an only copy, and what is left of packets that a repair withdrew
    #[arg(long)]
    force: bool,
    /// Say what would go, and change nothing
    #[arg(long)]
    dry_run: bool,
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
        let collect = self.keep_last.into_iter().fold(collect, Collect::keep_last);
        let collect = self.older_than.into_iter().fold(collect, Collect::older_than);
        print(context, self.dry_run, &context.repository()?.collect(&collect)?)
    }
}

fn print(context: &Context, dry_run: bool, done: &Collected) -> Result {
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
        console.note("note: `packhorse gc` deletes those once their grace period is over");
    }
    if done.restored > 0 {
        console.note(format_args!(
            "note: put back {} that turned out to be needed",
            count(done.restored, "item")
        ));
    }
    if !done.only_copies.is_empty() {
        console.warning(format_args!(
            "kept {} that no location confirms it holds; push first, or use --force",
            count(done.only_copies.len(), "packet")
        ));
    }
    Ok(exit)
}
