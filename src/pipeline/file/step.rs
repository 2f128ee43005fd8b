//! What a pipeline's file says of one step.

use crate::format::{Description, PacketName, Value};
use crate::pipeline::file::line::{Line, Located};
use crate::pipeline::file::resources::Resources;
use crate::provenance::template::Template;
use crate::query::Query;
use crate::report::Warning;

/// One step of a [`Pipeline`](crate::pipeline::Pipeline), which makes packets under its own name.
#[derive(Debug, Clone)]
pub struct Step {
    pub(in crate::pipeline) name: PacketName,
    pub(in crate::pipeline) line: Line,
    pub(in crate::pipeline) description: Description,
    /// What `for` and `parameters` say. Its jobs are the combinations of these.
    pub(in crate::pipeline) factors: Vec<Located<Factor>>,
    pub(in crate::pipeline) exclude: Vec<String>,
    pub(in crate::pipeline) action: Action,
    /// The names of its jobs' parameters, ascending.
    pub(in crate::pipeline) keys: Vec<String>,
    /// The steps that it takes parameters or files from.
    pub(in crate::pipeline) needs: Vec<PacketName>,
}

impl Step {
    /// Its name, and that of its packets.
    pub fn name(&self) -> &PacketName {
        &self.name
    }

    /// The names of the parameters that each of its jobs has.
    pub fn parameters(&self) -> &[String] {
        &self.keys
    }

    /// The steps that it takes parameters or files from.
    pub fn needs(&self) -> &[PacketName] {
        &self.needs
    }

    pub(in crate::pipeline) fn command(&self) -> Option<&Command> {
        match &self.action {
            Action::Import(_) => None,
            Action::Command(command) => Some(command),
        }
    }

    /// A warning for each `{key}` in its script, which people who know other tools expect to be filled in.
    pub(in crate::pipeline) fn cautions(&self) -> Vec<Warning> {
        let mut cautions = Vec::new();
        if let Some(Command { words: Words::Script(Located { value: script, line }), .. }) =
            self.command()
        {
            for key in &self.keys {
                if script
                    .match_indices(&format!("{{{key}}}"))
                    .any(|(at, _)| !script[..at].ends_with('$'))
                {
                    cautions.push(line.caution(format!(
                        "{{{key}}} is not filled in where the command is a string; the shell has it as \"${key}\""
                    )));
                }
            }
        }
        cautions
    }

    pub(in crate::pipeline) fn uses(&self) -> &[Located<Use>] {
        self.command().map_or(&[], |command| &command.uses)
    }
}

/// Some sets of parameters.
#[derive(Debug, Clone)]
pub(in crate::pipeline) enum Factor {
    Values {
        key: String,
        values: Vec<Value>,
    },
    /// Those of a step's jobs, or of a query's matches.
    From(Source),
}

#[derive(Debug, Clone)]
pub(in crate::pipeline) enum Source {
    Step(String),
    Query { query: Query, by: Vec<String> },
}

#[derive(Debug, Clone)]
pub(in crate::pipeline) enum Action {
    Import(Located<Template>),
    Command(Box<Command>),
}

#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Command {
    pub(in crate::pipeline) words: Words,
    pub(in crate::pipeline) inputs: Vec<Located<Template>>,
    pub(in crate::pipeline) uses: Vec<Located<Use>>,
    pub(in crate::pipeline) outputs: Vec<Located<Template>>,
    pub(in crate::pipeline) env: Vec<String>,
    pub(in crate::pipeline) exclude_used: bool,
    pub(in crate::pipeline) resources: Resources,
}

#[derive(Debug, Clone)]
pub(in crate::pipeline) enum Words {
    /// A program and its arguments, which no shell reads.
    List(Vec<Located<Template>>),
    /// For the shell. It is never filled in, so that no value can become code.
    Script(Located<String>),
}

/// Files of other packets.
#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Use {
    pub(in crate::pipeline) source: Source,
    pub(in crate::pipeline) files: Vec<Located<Files>>,
}

/// A file or folder of a packet, and where it goes.
#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Files {
    pub(in crate::pipeline) there: Template,
    pub(in crate::pipeline) here: Template,
}
