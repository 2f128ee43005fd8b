//! `run`

use std::path::PathBuf;

use packhorse::{Gather, Run, Use};
use serde_json::json;

use crate::cli::commands::describe::DescriptionArgs;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::values::{self, Assignment};
use crate::cli::{Context, Result};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "The command's output goes to stderr. If it fails, its folder is kept and named.\n\n\
    Example:\n  packhorse run model -p year=2024 --input fit.R --use survey counts.csv -- Rscript fit.R"
)]
pub(in crate::cli) struct RunArgs {
    /// The packet's name, which its other versions share
    name: String,
    /// Set a parameter, which is also an environment variable for the command
    #[arg(short, long = "parameter", value_name = "KEY=VALUE")]
    parameters: Vec<Assignment>,
    #[command(flatten)]
    about: DescriptionArgs,
    /// Copy in this file or folder; . is all of the current one
    #[arg(long = "input", value_name = "PATH")]
    inputs: Vec<PathBuf>,
    /// Copy in the file or folder THERE from a packet, under the name HERE if given; . is all of
    /// the packet, which is pulled if need be
    #[arg(long = "use", num_args = 2, value_names = ["PACKET", "THERE[=HERE]"])]
    uses: Vec<String>,
    /// Copy THERE from several packets; with `fit.json=fits/{country}.json`, from the latest match
    /// for each value of the parameter country
    #[arg(long = "use-each", num_args = 2, value_names = ["QUERY", "THERE=HERE"])]
    gathers: Vec<String>,
    /// A path or glob that the command must create, and that is an artefact of the packet
    #[arg(long = "output", value_name = "PATH")]
    outputs: Vec<String>,
    /// If the command has already been run with these parameters and files, reuse that result
    #[arg(long)]
    if_changed: bool,
    /// Leave what matches out of the inputs and the packet, as in .gitignore
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Leave the files that --use gave out of the packet, unless the command changed them
    #[arg(long)]
    exclude_used: bool,
    /// The program and its arguments, which no shell reads
    #[arg(last = true, required = true)]
    command: Vec<String>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl RunArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let mut run = Run::new(self.name, self.command).bindings(select::environment());
        if let Some(name) = &self.about.display {
            run = run.display(name);
        }
        if let Some(text) = &self.about.description {
            run = run.description(text);
        }
        for (key, value) in values::parameters(context, &self.parameters)? {
            run = run.parameter(key, value);
        }
        for [packet, files] in self.uses.as_chunks().0 {
            run = run.uses(Use::parse(select::latest_of(packet)?, files)?);
        }
        for [query, files] in self.gathers.as_chunks().0 {
            run = run.gathers(Gather::parse(select::all_of(query)?, files)?);
        }
        for glob in self.outputs {
            run = run.output(glob);
        }
        for path in self.inputs {
            run = run.input(path);
        }
        for glob in self.exclude {
            run = run.exclude(glob);
        }
        let run = run.exclude_used(self.exclude_used).if_changed(self.if_changed);
        let repository = context.repository()?;
        let id = repository.run(&run.scope(self.scope.prepare(context, &repository)?))?;
        context.report(&json!({"id": id}), |out| out.line(id))
    }
}
