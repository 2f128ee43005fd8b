//! `add`, `add-part`, `remove-part`, `copy` and `load`

use std::path::PathBuf;

use anyhow::ensure;
use packhorse::packagemap::{MapId, Promotion, Target};
use packhorse::roxie::Collection;
use packhorse::{Hash, HashAlgorithm};

use crate::cli::commands::packagemap::args::{At, MapArgs, Process, Revise, TakeArgs};
use crate::cli::commands::packagemap::ecl::GlobalScope;
use crate::cli::commands::packagemap::input;
use crate::cli::commands::packagemap::publish::Publish;
use crate::cli::commands::packagemap::share::Targets;
use crate::cli::failure::{Refusal, Usage};
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap add roxie people.pkg --activate")]
pub(in crate::cli) struct Add {
    /// The Roxie target; * and ? are wildcards
    target: Target,
    /// The map's XML, or - for stdin
    file: PathBuf,
    /// The map's name [default: the file's]
    #[arg(long, value_name = "MAP", required_if_eq("file", "-"))]
    pmid: Option<String>,
    /// Make a new version of a map that exists; without --activate, it is staged
    #[arg(short = 'O', long, visible_alias = "replace", overrides_with = "overwrite")]
    overwrite: bool,
    #[command(flatten)]
    revise: Revise,
    #[command(flatten)]
    global_scope: GlobalScope,
}

impl Add {
    pub(super) fn run(mut self, context: &Context) -> Result {
        self.revise.ignore_idle_process(context);
        self.global_scope.warn(context);
        let repository = context.repository()?;
        let content = input::map(&self.file)?;
        let map = MapId::new(
            self.target.as_str(),
            &self.pmid.or_else(|| input::file_name(&self.file)).unwrap_or_default(),
        )?;
        let change = self.revise.change(context, &repository)?.overwrite(self.overwrite);
        self.revise.publish.run(context, map.target(), &change, |maps, change| {
            maps.add(&map, content.clone(), change)
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap add-part roxie people.pkg contacts.pkg --delete-prev"
)]
pub(in crate::cli) struct AddPart {
    #[command(flatten)]
    map: MapArgs,
    /// The parts' XML, or - for stdin
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The name of the one part [default: the file's]
    #[arg(long, value_name = "NAME")]
    part_name: Option<String>,
    /// Replace a part of the same name; the new one comes last
    #[arg(long, visible_alias = "delete-previous")]
    delete_prev: bool,
    #[command(flatten)]
    revise: Revise,
}

impl AddPart {
    pub(super) fn run(self, context: &Context) -> Result {
        if self.part_name.is_some() && self.files.len() > 1 {
            return Err(Usage("--part-name can name only one file".to_owned()).into());
        }
        let repository = context.repository()?;
        let mut parts = Vec::new();
        for file in &self.files {
            let name = self.part_name.clone().or_else(|| input::file_name(file));
            let name = name.ok_or_else(|| {
                Refusal::new("the part has no name", "give it one with --part-name")
            })?;
            parts.push((name, input::map(file)?));
        }
        let change = self.revise.change(context, &repository)?.overwrite(self.delete_prev);
        let map = self.map.id(context)?;
        let digests = Vec::from_iter(
            parts
                .iter()
                .map(|(name, part)| (name, Hash::of(HashAlgorithm::Sha256, &part.to_bytes()))),
        );
        let request = ("add-part", &map, digests);
        self.revise.publish.run_once(context, (map.target(), &request), &change, |maps, change| {
            maps.add_parts(&map, parts.clone(), change)
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap remove-part roxie people.pkg contacts.pkg"
)]
pub(in crate::cli) struct RemovePart {
    #[command(flatten)]
    map: MapArgs,
    /// The part's name
    part: String,
    #[command(flatten)]
    revise: Revise,
}

impl RemovePart {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let change = self.revise.change(context, &repository)?;
        let map = self.map.id(context)?;
        let request = ("remove-part", &map, &self.part);
        self.revise.publish.run_once(context, (map.target(), &request), &change, |maps, change| {
            maps.remove_part(&map, &self.part, change)
        })
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap copy staging/people.pkg roxie --replace --activate"
)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(in crate::cli) struct CopyArgs {
    /// The map to copy. Its active version is taken, or its newest if none is active
    #[arg(value_name = "TARGET/MAP", value_parser = source)]
    source: MapId,
    /// The target to copy it to
    target: Target,
    /// The copy's name [default: the same]
    #[arg(long, value_name = "MAP")]
    pmid: Option<String>,
    /// Make the copy active
    #[arg(short = 'A', long)]
    activate: bool,
    /// Leave the destination's active version as it is until `activate`; this is the default
    #[arg(long, conflicts_with = "activate")]
    stage: bool,
    /// Replace the map if the destination has it, which undoes any changes made there
    #[arg(short = 'O', long, visible_alias = "overwrite", overrides_with = "replace")]
    replace: bool,
    /// Copy only the parts whose names match this, in which * and ? are wildcards; may be repeated
    #[arg(long = "part", value_name = "GLOB")]
    parts: Vec<String>,
    /// Copy only what has changed since the last promotion, and keep the destination's own changes
    #[arg(long)]
    merge: bool,
    #[command(flatten)]
    take: TakeArgs,
    /// Do not depend on the data packets that the original depends on
    #[arg(long)]
    no_data_depends: bool,
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    at: At,
    #[command(flatten)]
    publish: Publish,
}

impl CopyArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let to =
            MapId::new(self.target.as_str(), self.pmid.as_deref().unwrap_or(self.source.name()))?;
        let change = self
            .process
            .apply(self.publish.record.change())
            .activate(self.activate)
            .stage(self.stage);
        let change = change.overwrite(self.replace).data_depends(!self.no_data_depends);
        let targets = Targets { changed: Some(&self.target), source: Some(self.source.target()) };
        let mut promotion = Promotion::new(self.source.clone()).merge(self.merge);
        if let Some(moment) = self.at.moment() {
            promotion = promotion.at(moment);
        }
        for pattern in &self.parts {
            promotion = promotion.part(pattern);
        }
        self.publish.run(context, targets, &self.take.apply(change), |maps, change| {
            maps.promote(&promotion, &to, change)
        })
    }
}

fn source(text: &str) -> Result<MapId> {
    ensure!(
        !text.starts_with("//"),
        "copy works within this repository, and cannot read from a cluster; use `capture` first"
    );
    let (target, map) = text.split_once('/').or_else(|| text.split_once("::")).unwrap_or_default();
    ensure!(!target.is_empty(), "expected a target, a slash and a map's name");
    Ok(MapId::new(target, map)?)
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap load maps.xml sets.xml")]
pub(in crate::cli) struct Load {
    /// XML files: `PackageMaps` collections, which hold maps, and `PackageSets` registries, which say which are active
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The target for any map that does not name its own
    #[arg(long)]
    target: Option<Target>,
    /// Do not depend on the data packets of the files that the maps name
    #[arg(long)]
    no_data_depends: bool,
    #[command(flatten)]
    publish: Publish,
}

impl Load {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut collection = Collection::new();
        for file in &self.files {
            collection.read(&input::label(file), &input::bytes(file)?)?;
        }
        let change = self.publish.record.change().data_depends(!self.no_data_depends);
        self.publish.run_many(context, &change, |maps, change| {
            maps.load(&collection, self.target.as_ref(), change)
        })
    }
}
