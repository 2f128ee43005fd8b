//! `show`

use std::io::Read;

use indicatif::HumanBytes;
use packhorse::{Amount, Artefact, Catalog, Description, Git, Packet, WorkTree};

use crate::cli::output::Output;
use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "With --json, prints the metadata as it is stored.\n\nExample:\n  packhorse show report"
)]
pub(in crate::cli) struct Show {
    /// A query with one match, an id, or a name for its latest packet
    packet: String,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Show {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (id, catalog) = self.scope.find(context, &repository, &self.packet)?;
        if context.wants_json() {
            context
                .out
                .content(repository.metadata_bytes(id)?.trim_ascii_end().chain(&b"\n"[..]))?;
        } else {
            let packet = repository.packet(id)?;
            let description = repository.description(id)?;
            print_facts(&context.out, &packet, &description, &catalog);
            print_description(&context.out, &packet, &description);
            print_dependencies(&context.out, &packet, &catalog);
            print_files(&context.out, &packet);
        }
        Ok(Exit::Done)
    }
}

fn print_facts(out: &Output, packet: &Packet, description: &Description, catalog: &Catalog) {
    let absence = if catalog.is_present(packet.id) { "" } else { " (not present)" };
    let facts = [
        ("id", packet.id.to_string()),
        ("name", packet.name.to_string()),
        ("display", description.display.clone().unwrap_or_default()),
        ("parameters", text::parameters(&packet.parameters)),
        ("made", packet.time.end.to_string()),
        ("command", command_of(packet).unwrap_or_default()),
        ("git", packet.git.as_ref().map(describe_git).unwrap_or_default()),
        ("work tree", packet.work_tree().map(describe_work_tree).unwrap_or_default().to_owned()),
        ("held by", text::join(catalog.locations_of(packet.id), ", ") + absence),
    ];
    let given = facts.into_iter().filter(|(_, value)| !value.is_empty());
    out.table(given.map(|(label, value)| [label.to_owned(), value]));
}

fn print_description(out: &Output, packet: &Packet, description: &Description) {
    let Description { long, fields, artefacts, .. } = description;
    if let Some(long) = long {
        out.text("\ndescription");
        out.lines(long.lines().map(|line| format!("  {line}")));
    }
    if !fields.is_empty() {
        out.text("\ncustom fields");
        out.table(fields.iter().map(|(key, value)| [format!("  {key}"), text::json(value)]));
    }
    if description.singles_out_artefacts(packet) {
        out.text("\nartefacts");
        for Artefact { description, paths, .. } in artefacts {
            out.line(format_args!(
                "  {}: {}",
                description.as_deref().unwrap_or("Files"),
                text::join(paths, ", ")
            ));
        }
    }
}

fn command_of(packet: &Packet) -> Option<String> {
    shlex::try_join(packet.command()?.iter().map(String::as_str)).ok()
}

fn describe_git(git: &Git) -> String {
    let branch = git.branch.iter().map(|branch| format!("on {branch}"));
    text::join(git.sha.iter().cloned().chain(branch).chain(git.url.iter().cloned()), " ")
}

fn describe_work_tree(WorkTree { dirty, untracked, .. }: WorkTree) -> &'static str {
    match (dirty, untracked) {
        (true, true) => "had uncommitted changes and untracked files",
        (true, false) => "had uncommitted changes",
        (false, true) => "had untracked files",
        (false, false) => "was clean",
    }
}

fn print_dependencies(out: &Output, packet: &Packet, catalog: &Catalog) {
    if !packet.depends.is_empty() {
        out.text("\ndepends on");
    }
    for dependency in &packet.depends {
        let name =
            catalog.get(dependency.packet).map_or("(not known here)", |known| known.name.as_str());
        let query = dependency.query.as_deref().unwrap_or_default();
        out.line(format!("  {}  {name}  {query}", dependency.packet).trim_end());
        out.lines(
            dependency.files.iter().map(|file| format!("    {} from {}", file.here, file.there)),
        );
    }
}

fn print_files(out: &Output, packet: &Packet) {
    let amount = Amount { files: packet.files.len() as u64, bytes: packet.size() };
    out.text(format_args!("\n{}", text::amount(amount)));
    out.table(
        packet
            .files
            .iter()
            .map(|file| [format!("  {}", file.path), HumanBytes(file.size).to_string()]),
    );
}
