//! `superfile`, `apply`, `bind`, `register` and `refresh`

use std::path::PathBuf;

use anyhow::ensure;
use packhorse::packagemap::{EditList, Moment, SuperfileEdit};
use packhorse::roxie::{Binding, Lookup};

use crate::cli::commands::packagemap::args::{MapArgs, Revise, Which};
use crate::cli::commands::packagemap::input;
use crate::cli::failure::Usage;
use crate::cli::values::{self, Assignment};
use crate::cli::{Context, Result, select};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Given no change to make, this prints the subfiles. A change to an active map becomes active at once, \
    unless you pass --stage. It reaches a cluster only with --server.\n\n\
    Example:\n  \
    packhorse packagemap superfile roxie people.pkg key::people\n  \
    packhorse packagemap superfile roxie people.pkg key::people --add key::people::tuesday --keep 7"
)]
#[command(group(clap::ArgGroup::new("edit").multiple(true).conflicts_with_all(["moment", "active"])))]
#[command(group(clap::ArgGroup::new("start")))]
pub(in crate::cli) struct Superfile {
    #[command(flatten)]
    map: MapArgs,
    /// The superfile
    name: String,
    /// Append this subfile, unless the superfile has it already
    #[arg(long, value_name = "FILE", group = "edit")]
    add: Vec<String>,
    /// Take this subfile out; `refresh` does not bring it back
    #[arg(long, value_name = "FILE", group = "edit")]
    remove: Vec<String>,
    /// Replace all the subfiles with these
    #[arg(long, value_name = "FILE", num_args = 0.., groups = ["edit", "start"])]
    replace: Option<Vec<String>>,
    /// Set the subfiles to the `logical_file` of each packet that matches this query, oldest first, now and on each `refresh`
    #[arg(long, value_name = "QUERY", groups = ["edit", "start"])]
    from: Option<String>,
    /// Put the subfiles back as they were in this version, or in the one that was active at this time
    #[arg(long, value_name = "ID|TIME", groups = ["edit", "start"])]
    restore: Option<Moment>,
    /// After the edit, drop all but the last N subfiles and those that are pinned
    #[arg(long, value_name = "N", group = "edit")]
    keep: Option<usize>,
    /// Never let --keep drop this subfile, now or later
    #[arg(long, value_name = "FILE", group = "edit")]
    pin: Vec<String>,
    /// Let --keep drop this subfile again
    #[arg(long, value_name = "FILE", group = "edit")]
    unpin: Vec<String>,
    /// Make the superfile if there is none, in a package and a part named after it
    #[arg(long, group = "edit")]
    create: bool,

    /// Which package's superfile, if several define it; with --create, the package to put it in
    #[arg(long, value_name = "ID")]
    package: Option<String>,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    revise: Revise,
}

impl Superfile {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (maps, map) = (repository.package_maps(), self.map.id(context)?);
        if let Some(edit) = self.edit()? {
            let change = self.revise.change(context, &repository)?;
            return self.revise.publish.run_once(
                context,
                (map.target(), &(&map, &edit)),
                &change,
                |maps, change| maps.edit_superfile(&map, &edit, change),
            );
        }
        let history = maps.history(Some(map.target()))?;
        let version = self.which.version(context, &history, &map)?;
        let subfiles = maps.content(version)?.subfiles(&self.name, self.package.as_deref())?;
        // A cluster drops the tilde too, so a list written both ways prints one way.
        let subfiles = Vec::from_iter(subfiles.iter().map(|name| name.trim_start_matches('~')));
        context.report(&subfiles, |out| out.lines(&subfiles))
    }

    fn edit(&self) -> Result<Option<SuperfileEdit>> {
        let starts_afresh = self.replace.is_some() || self.from.is_some() || self.restore.is_some();
        if !starts_afresh
            && !self.create
            && self.keep.is_none()
            && [&self.add, &self.remove, &self.pin, &self.unpin]
                .iter()
                .all(|files| files.is_empty())
        {
            return Ok(None);
        }
        let mut edit = SuperfileEdit::new(&self.name).create(self.create);
        if let Some(package) = &self.package {
            edit = edit.package(package);
        }
        if let Some(files) = &self.replace {
            edit = edit.replace(files);
        }
        if let Some(query) = &self.from {
            edit = edit.from_query(select::latest_of(query)?);
        }
        if let Some(moment) = self.which.at.deployed.apply(self.restore) {
            ensure!(
                self.restore.is_some(),
                Usage("in an edit, --deployed goes with --restore".to_owned())
            );
            edit = edit.restore(moment);
        }
        for file in &self.remove {
            edit = edit.remove(file);
        }
        for file in &self.add {
            edit = edit.add(file);
        }
        for file in &self.pin {
            edit = edit.pin(file);
        }
        for file in &self.unpin {
            edit = edit.unpin(file);
        }
        if let Some(count) = self.keep {
            edit = edit.keep(count);
        }
        Ok(Some(edit))
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Each line of FILE is one edit, such as `add key::people key::people::tuesday`. It has add, remove or \
    replace, then a superfile, and then subfiles, split by spaces, tabs, commas or semicolons. If one \
    line fails, nothing is changed.\n\n\
    Example:\n  \
    packhorse packagemap apply roxie people.pkg tonight.csv --strict"
)]
pub(in crate::cli) struct Apply {
    #[command(flatten)]
    map: MapArgs,
    /// The list of edits, as text or CSV, or - for stdin
    file: PathBuf,
    #[command(flatten)]
    revise: Revise,
}

impl Apply {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let name = input::label(&self.file);
        let list = EditList::parse(&name, &input::bytes(&self.file)?)?;
        if list.is_empty() {
            context.console.warn_loudly(format_args!("{name} has no edits"));
        }
        let change = self.revise.change(context, &repository)?;
        let map = self.map.id(context)?;
        self.revise.publish.run_once(
            context,
            (map.target(), &(&map, &list)),
            &change,
            |maps, change| maps.apply(&map, &list, change),
        )
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "With no change, prints the superfiles that the query sees.\n\n\
    Example:\n  packhorse packagemap bind roxie people.pkg search --add key::people")]
pub(in crate::cli) struct Bind {
    #[command(flatten)]
    map: MapArgs,
    /// The query's name, or the id of one version of it
    query_name: String,
    /// Let the query read this superfile, by adding the package that defines it as a base
    #[arg(long, value_name = "SUPERFILE")]
    add: Vec<String>,
    /// Take out the query's base that defines this superfile
    #[arg(long, value_name = "SUPERFILE")]
    remove: Vec<String>,
    /// Which package, if several define a superfile that is added
    #[arg(long, value_name = "ID")]
    package: Option<String>,
    #[command(flatten)]
    revise: Revise,
}

impl Bind {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (maps, map) = (repository.package_maps(), self.map.id(context)?);
        if self.add.is_empty() && self.remove.is_empty() {
            let content = maps.content(maps.history(Some(map.target()))?.newest(&map)?.event.id)?;
            let superfiles = Vec::from_iter(
                content.resolve(&Lookup::query(self.query_name))?.superfiles.into_keys(),
            );
            return context.report(&superfiles, |out| out.lines(&superfiles));
        }
        let change = self.revise.change(context, &repository)?;
        let mut binding = Binding::new(self.query_name);
        for base in &self.add {
            binding = binding.add(base);
        }
        for base in &self.remove {
            binding = binding.remove(base);
        }
        if let Some(package) = &self.package {
            binding = binding.package(package);
        }
        self.revise.publish.run_once(
            context,
            (map.target(), &(&map, &binding)),
            &change,
            |maps, change| maps.bind(&map, &binding, change),
        )
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "A superfile can then take its subfiles from these packets, with `superfile --from`. Nothing is \
    copied to or from the cluster.\n\n\
    Example:\n  \
    packhorse packagemap register people-delta key::people::tuesday -p day=2"
)]
pub(in crate::cli) struct Register {
    /// The packets' name
    name: String,
    /// The files' names on the cluster. Each gets a packet, unless it already has one with these parameters
    #[arg(value_name = "LOGICAL_FILE", required = true)]
    files: Vec<String>,
    /// Set a parameter
    #[arg(short, long = "parameter", value_name = "KEY=VALUE")]
    parameters: Vec<Assignment>,
}

impl Register {
    pub(super) fn run(self, context: &Context) -> Result {
        let parameters = values::parameters(context, &self.parameters)?;
        let ids =
            context.repository()?.package_maps().register(&self.name, &self.files, &parameters)?;
        context.report(&ids, |out| out.lines(&ids))
    }
}

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse packagemap refresh roxie people.pkg")]
pub(in crate::cli) struct Refresh {
    #[command(flatten)]
    map: MapArgs,

    #[command(flatten)]
    revise: Revise,
}

impl Refresh {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let change = self.revise.change(context, &repository)?;
        let map = self.map.id(context)?;
        self.revise
            .publish
            .run(context, map.target(), &change, |maps, change| maps.refresh(&map, change))
    }
}
