//! `status`

use indicatif::HumanBytes;
use packhorse::{Amount, Liveness, LocationInfo, Settings, Status, Unfinished};
use serde::Serialize;

use crate::cli::commands::location::print_locations;
use crate::cli::{Context, Result, text};

#[derive(Serialize)]
struct Overview<'a> {
    root: String,
    settings: &'a Settings,
    #[serde(flatten)]
    status: Status,
    locations: Vec<LocationInfo>,
}

pub(super) fn run(context: &Context) -> Result {
    let repository = context.repository()?;
    let overview = Overview {
        root: repository.root().display().to_string(),
        settings: repository.settings(),
        status: repository.status()?,
        locations: repository.locations()?,
    };
    context.report(&overview, |out| {
        let Status { present, known, orphans, content, unique, saved_bytes, .. } = overview.status;
        let facts = [
            ("root", overview.root.clone()),
            ("storage", overview.settings.to_string()),
            ("packets", format!("{present} present, {known} known, {orphans} orphaned")),
            ("content", text::amount(content)),
            ("unique", format!("{}, saving {}", text::amount(unique), HumanBytes(saved_bytes))),
        ];
        out.table(
            facts
                .into_iter()
                .chain(loose_ends(&overview.status))
                .map(|(label, value)| [label.to_owned(), value]),
        );
        out.line("");
        print_locations(out, &overview.locations);
    })
}

fn loose_ends(status: &Status) -> Vec<(&'static str, String)> {
    let mut lines =
        Vec::from_iter(status.unfinished.iter().map(|work| ("unfinished", describe(work))));
    lines.extend(status.drafts.iter().map(|id| ("draft", id.to_string())));
    lines
        .extend(status.withdrawn.iter().map(|id| ("withdrawn", format!("{id}, which is damaged"))));
    lines.extend(status.runs.iter().map(|id| {
        ("run", format!(".outpack/packhorse/runs/{id}, which is yours to delete if it failed"))
    }));
    lines.extend(
        status
            .converting
            .then(|| ("converting", "unless `config set` is still running, repeat it".to_owned())),
    );
    let kept = [
        ("partial", status.partial, "for an interrupted transfer to go on from"),
        ("trash", status.trash, "for gc to delete after the grace period"),
        ("set aside", status.set_aside, "in .outpack/packhorse/set-aside, for you to look at"),
    ];
    let kept = kept.into_iter().filter(|(_, amount, _)| *amount != Amount::default());
    lines.extend(
        kept.map(|(label, amount, purpose)| {
            (label, format!("{}, {purpose}", text::amount(amount)))
        }),
    );
    lines
}

fn describe(
    Unfinished { operation, host, pid, started, state, staged, .. }: &Unfinished,
) -> String {
    let who = started.map_or_else(
        || "an operation".to_owned(),
        |time| format!("{operation} by process {pid} on {host} since {time}"),
    );
    let state = match state {
        Liveness::Running => "running",
        Liveness::Dead => "dead, and cleared up by the next write or gc",
        _ => "perhaps running",
    };
    format!("{who}, with {}: {state}", text::amount(*staged))
}
