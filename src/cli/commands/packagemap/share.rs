//! `--push`, which puts a pull before a change and a push after it.

use packhorse::packagemap::Target;

use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
pub(super) struct Share {
    /// Share the change through this location: pull the target's history from it first, and push the change to it afterwards
    #[arg(long = "push", value_name = "LOCATION")]
    location: Option<String>,
}

/// The targets that a command reads and changes.
#[derive(Clone, Copy, Default)]
pub(super) struct Targets<'t> {
    /// The one that it changes, where `None` means any.
    pub(super) changed: Option<&'t Target>,
    /// Another that it only reads.
    pub(super) source: Option<&'t Target>,
}

impl<'t> From<&'t Target> for Targets<'t> {
    fn from(target: &'t Target) -> Self {
        Self { changed: Some(target), source: None }
    }
}

impl Share {
    /// Makes a change between a pull and a push, if a location was named.
    pub(super) fn around<T>(
        &self,
        context: &Context,
        targets: Targets<'_>,
        is_dry_run: bool,
        change: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let Some(location) = &self.location else { return change() };
        let repository = context.repository()?;
        let (hub, maps) = (repository.hub(location), repository.package_maps());
        let changed = Vec::from_iter(targets.changed);
        let read = Vec::from_iter(targets.changed.into_iter().chain(targets.source));
        if is_dry_run {
            if let number @ 1.. = hub.incoming(&read)?.len() {
                context.console.warn_loudly(format_args!(
                    "a dry run pulls nothing, so this leaves out {} of history at {location}",
                    text::count(number, "packet")
                ));
            }
            return change();
        }

        if let number @ 1.. = hub.pull(&read)?.packets.len() {
            context
                .console
                .note(format_args!("pulled {} from {location}", text::count(number, "packet")));
        }
        let entries = || Ok::<_, anyhow::Error>(maps.history(targets.changed)?.log(None)?.len());
        let entries_before = entries()?;
        let result = change();
        // A change whose deployment failed is recorded all the same, and colleagues must build on it.
        if result.is_err() && !entries().is_ok_and(|number| number > entries_before) {
            return result;
        }
        match hub.push(&changed) {
            Ok(report) => {
                context.console.note(format_args!(
                    "pushed {} to {location}",
                    text::count(report.packets.len(), "packet")
                ));
                result
            }
            Err(error) => {
                context.console.announce(format_args!(
                    "the change is recorded here, but not at {location}; `packhorse push {location} --all` sends it"
                ));
                result.and(Err(error.into()))
            }
        }
    }
}
