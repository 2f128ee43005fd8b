//! `get`, `get-part`, `info` and `list`

use packhorse::PacketId;
use packhorse::packagemap::{Listing, MapId, PackageMaps, Target};
use packhorse::roxie::PackageMap;
use serde_json::json;

use crate::cli::commands::packagemap::args::{At, MapArgs};
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap get roxie people.pkg --at 2024-01-31")]
pub(in crate::cli) struct Get {
    #[command(flatten)]
    map: MapArgs,
    #[command(flatten)]
    at: At,
}

impl Get {
    pub(super) fn run(self, context: &Context) -> Result {
        let (maps, map) = (context.repository()?.package_maps(), self.map.id(context)?);
        print_map(
            context,
            &maps,
            &map,
            self.at.version(context, &maps.history(Some(map.target()))?, &map)?,
        )
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap get-part roxie people.pkg contacts.pkg")]
pub(in crate::cli) struct GetPart {
    #[command(flatten)]
    map: MapArgs,
    /// The part's name
    part: String,
    #[command(flatten)]
    at: At,
}

impl GetPart {
    pub(super) fn run(self, context: &Context) -> Result {
        let (maps, map) = (context.repository()?.package_maps(), self.map.id(context)?);
        let version = self.at.version(context, &maps.history(Some(map.target()))?, &map)?;
        let bytes = maps.content(version)?.part(&self.part)?;
        if context.wants_json() {
            let xml = PackageMap::parse(&self.part, &bytes)?.to_string();
            return context.report(&json!({"id": version, "part": self.part, "xml": xml}), |_| {});
        }
        context.out.content(bytes.as_slice())?;
        Ok(Exit::Done)
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap info roxie --at '2024-01-30 14:00'")]
pub(in crate::cli) struct Info {
    /// The Roxie target
    target: Target,
    /// Print the map that is active for this process mask, or for the process of this name
    #[arg(long, value_name = "MASK")]
    process: Option<String>,
    #[command(flatten)]
    at: At,
}

impl Info {
    pub(super) fn run(self, context: &Context) -> Result {
        let maps = context.repository()?.package_maps();
        let (map, version) =
            self.at.named_or_active(context, &maps, &self.target, None, self.process.as_deref())?;
        context.console.note(format_args!("{map}, version {version}"));
        print_map(context, &maps, &map, version)
    }
}

fn print_map(context: &Context, maps: &PackageMaps, map: &MapId, version: PacketId) -> Result {
    let content = maps.content(version)?;
    if context.wants_json() {
        let parts = Vec::from_iter(content.part_names());
        let described = json!({"id": version, "target": map.target(), "map": map.name(), "parts": parts, "xml": content.to_string()});
        return context.report(&described, |_| {});
    }
    context.out.content(content.to_bytes().as_slice())?;
    Ok(Exit::Done)
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap list roxie")]
pub(in crate::cli) struct List {
    /// Only the maps for this target
    target: Option<Target>,
    /// Print the list as the platform's `PackageSets` XML, which `load` reads
    #[arg(long)]
    xml: bool,
    #[command(flatten)]
    at: At,
}

impl List {
    pub(super) fn run(self, context: &Context) -> Result {
        let history =
            self.at.history(&context.repository()?.package_maps(), self.target.as_ref())?;
        if self.xml {
            context.out.text(history.registry().trim_end());
            return Ok(Exit::Done);
        }
        let listings = history.list();
        if listings.is_empty() {
            context.console.note("no package maps");
        }
        let as_row = |listing: &Listing| {
            let Listing { map, version, .. } = listing;
            [map.target().to_string(), map.name().to_owned(), version.to_string(), state(listing)]
        };
        context.report(&listings, |out| {
            out.headed_table(["TARGET", "MAP", "NEWEST", "STATE"], listings.iter().map(as_row));
        })
    }
}

fn state(listing: &Listing) -> String {
    let on_mask = |(mask, version): (&String, &PacketId)| {
        let which = if *version == listing.version { String::new() } else { format!("{version} ") };
        if mask == "*" { format!("{which}active") } else { format!("{which}active on {mask}") }
    };
    let marks = [
        (!listing.active, "inactive"),
        (listing.staged, "edits staged"),
        (listing.forked, "forked"),
    ];
    let marks = marks.into_iter().filter(|(applies, _)| *applies).map(|(_, mark)| mark.to_owned());
    text::join(listing.processes.iter().map(on_mask).chain(marks), ", ")
}
