//! `diff`

use indicatif::HumanBytes;
use packhorse::{Catalog, Changed, ChangedFile, ChangedPaths, Compare, Difference};

use crate::cli::output::Output;
use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse diff 'latest(name == \"report\" && parameter:year == 2023)' report"
)]
pub(in crate::cli) struct DiffArgs {
    /// The packet to start from
    #[arg(value_name = "PACKET")]
    from: String,
    /// The packet to compare it with
    #[arg(value_name = "PACKET")]
    to: String,
    /// Only name the files that differ, and read none as text
    #[arg(long)]
    brief: bool,
    /// Also compare the two packets' dependencies, and theirs in turn, to show why a result changed
    #[arg(long)]
    upstream: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl DiffArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = self.scope.reader(context)?;
        let (from, _) = self.scope.find(context, &repository, &self.from)?;
        let (to, catalog) = self.scope.find(context, &repository, &self.to)?;
        let difference =
            repository.diff(&Compare::new(from, to).text(!self.brief).upstream(self.upstream))?;
        context.report(&difference, |out| {
            print(out, &difference, &catalog);
            for further in &difference.upstream {
                out.text("\nupstream");
                print(out, further, &catalog);
            }
        })
    }
}

fn print(out: &Output, difference: &Difference, catalog: &Catalog) {
    let Difference { from, to, parameters, depends, files, executable, empty_folders, .. } =
        difference;
    out.line(format_args!("from {}", text::packet(catalog, *from)));
    out.line(format_args!("to   {}", text::packet(catalog, *to)));
    let parameters = parameters.iter().flat_map(|(key, Changed { from, to })| {
        let sides = [('-', from), ('+', to)].into_iter();
        sides.filter_map(move |(sign, value)| Some(format!("{sign} {key}={}", value.as_ref()?)))
    });
    let depends =
        [('-', &depends.removed), ('+', &depends.added)].into_iter().flat_map(|(sign, ids)| {
            ids.iter().map(move |id| format!("{sign} {}", text::packet(catalog, *id)))
        });
    let sections = [
        ("parameters", Vec::from_iter(parameters)),
        ("dependencies", depends.collect()),
        ("files", files.iter().map(summary).collect()),
        ("executable", signed(executable)),
        ("empty folders", signed(empty_folders)),
    ];
    if difference.is_empty() {
        out.text("\nthe same parameters, dependencies and content");
    }
    for (heading, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
        out.text(format_args!("\n{heading}"));
        out.lines(lines);
    }
    for ChangedFile { path, text, .. } in files {
        if let Some(text) = text.as_ref().filter(|text| !text.is_empty()) {
            let text = text.trim_end_matches('\n');
            out.text(format_args!("\n--- {from}/{path}\n+++ {to}/{path}\n{text}"));
        }
    }
}

fn signed(ChangedPaths { removed, added, .. }: &ChangedPaths) -> Vec<String> {
    let removed = removed.iter().map(|path| format!("- {path}"));
    removed.chain(added.iter().map(|path| format!("+ {path}"))).collect()
}

fn summary(ChangedFile { path, file, text, .. }: &ChangedFile) -> String {
    match [&file.from, &file.to].map(|file| file.as_ref().map(|file| HumanBytes(file.size))) {
        _ if text.as_deref() == Some("") => format!("~ {path} (only line ends or the encoding)"),
        [Some(from), Some(to)] => format!("~ {path} ({from} to {to})"),
        [Some(size), None] => format!("- {path} ({size})"),
        [None, size] => format!("+ {path} ({})", size.unwrap_or(HumanBytes(0))),
    }
}
