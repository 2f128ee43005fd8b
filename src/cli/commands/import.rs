//! `import`

use std::collections::HashSet;
use std::path::PathBuf;

use packhorse::{Amount, Import};
use serde_json::json;

use crate::cli::commands::describe::DescriptionArgs;
use crate::cli::failure::Usage;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::values::{self, Assignment};
use crate::cli::{Context, Result, paths, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse import report out -p year=2024 --depends survey")]
pub(in crate::cli) struct ImportArgs {
    /// The packet's name, which its other versions share
    name: String,
    /// The folder or file
    path: PathBuf,
    /// Set a parameter: a boolean, a number, a "quoted string", or else text
    #[arg(short, long = "parameter", value_name = "KEY=VALUE")]
    parameters: Vec<Assignment>,
    #[command(flatten)]
    about: DescriptionArgs,
    /// Record that it was made from this packet
    #[arg(long, value_name = "PACKET")]
    depends: Vec<String>,
    /// Leave out what matches, as in .gitignore
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Store a JSON file in the metadata, as custom.KEY
    #[arg(long, value_name = "KEY=FILE")]
    custom: Vec<Assignment>,
    /// If the files, parameters and dependencies are those of the latest packet, print its id and make nothing
    #[arg(long, conflicts_with = "dry_run")]
    if_changed: bool,
    /// Print the files that the packet would hold, and store nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl ImportArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let import = self.describe(context)?.scope(self.scope.prepare(context, &repository)?);
        if self.if_changed {
            let imported = repository.import_if_changed(&import)?;
            if !imported.changed {
                context.console.note("the files, parameters and dependencies are as before, so there is no new packet");
            }
            return context.report(&imported, |out| out.line(imported.id));
        }
        if !self.dry_run {
            let id = repository.import(&import)?;
            return context.report(&json!({"id": id}), |out| out.line(id));
        }
        let plan = repository.plan_import(&import)?;
        let amount = Amount { files: plan.files.len() as u64, bytes: plan.bytes };
        context.console.note(format_args!("would import {}", text::amount(amount)));
        for id in &plan.depends {
            context.console.note(format_args!("would depend on {id}"));
        }
        context.report(&plan, |out| out.lines(&plan.files))
    }

    fn describe(&self, context: &Context) -> Result<Import> {
        let mut import = Import::new(&self.name, &self.path).bindings(select::environment());
        if let Some(name) = &self.about.display {
            import = import.display(name);
        }
        if let Some(text) = &self.about.description {
            import = import.description(text);
        }
        for (key, value) in values::parameters(context, &self.parameters)? {
            import = import.parameter(key, value);
        }
        for text in &self.depends {
            import = import.depends_on(select::latest_of(text)?);
        }
        let mut keys = HashSet::new();
        for Assignment { key, value: file } in &self.custom {
            if !keys.insert(key) {
                return Err(Usage(format!("--custom {key} is given twice")).into());
            }
            import = import.custom_file(key, paths::as_meant(file.into()));
        }
        for pattern in &self.exclude {
            import = import.exclude(pattern);
        }
        Ok(import)
    }
}
