//! A program with its arguments and its variables, ready to start here or on another machine.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use crate::disk;
use crate::error::Result;
use crate::format::{FormatError, PacketId, Parameters, Recipe};
use crate::report::Warning;
use crate::repository::Local;

pub(crate) struct Invocation {
    pub(crate) program: String,
    pub(crate) arguments: Vec<String>,
    pub(crate) variables: Vec<(String, OsString)>,
    is_script: bool,
}

impl Invocation {
    /// For the command that is to make the packet `id`.
    pub(crate) fn new(
        local: &Local,
        recipe: &Recipe,
        parameters: &Parameters,
        id: PacketId,
    ) -> Result<Self> {
        // The script may have been recorded on a system with another shell.
        let words = match recipe.command.last() {
            Some(script) if recipe.shell => disk::shell_words(script),
            _ => recipe.command.clone(),
        };
        let Some((program, arguments)) = words.split_first() else {
            return Err(FormatError::invalid("command", "", "it names no program").into());
        };
        let mut variables = Vec::new();
        for (key, value) in parameters {
            let text = value.to_text();
            check_variable(key, &text)?;
            if recipe.shell && disk::shell_would_obey(&text) {
                let reason =
                    "this system's shell would read its value as code; write the command as a list";
                return Err(FormatError::invalid("parameter", key, reason).into());
            }
            if std::env::var_os(key).is_some_and(|own| own != *text) {
                local.options.warn(&Warning::VariableReplaced(key.clone()));
            }
            variables.push((key.clone(), text.into()));
        }
        let ours = [
            ("PACKHORSE_PARAMETERS", serde_json::json!(parameters).to_string().into()),
            ("PACKHORSE_ID", id.to_string().into()),
            ("PACKHORSE_ROOT", local.root().into()),
        ];
        variables.extend(ours.map(|(name, value)| (name.to_owned(), value)));
        let (program, arguments) = (program.clone(), arguments.to_vec());
        Ok(Self { program, arguments, variables, is_script: recipe.shell })
    }

    /// The command for this machine, which will start in `folder`.
    pub(crate) fn command(&self, folder: &Path) -> Command {
        // Systems differ on which folder a relative program starts from.
        let mut command = match Path::new(&self.program).components().count() {
            0 | 1 => Command::new(&self.program),
            _ => Command::new(folder.join(&self.program)),
        };
        if self.is_script {
            disk::add_shell_arguments(&mut command, &self.arguments);
        } else {
            command.args(&self.arguments);
        }
        command.envs(self.variables.iter().cloned());
        command
    }
}

/// Fails unless a parameter can be given to a command as a variable.
pub(crate) fn check_variable(key: &str, text: &str) -> Result<(), FormatError> {
    if key.is_empty() || key.contains(['=', '\0']) || text.contains('\0') {
        return Err(FormatError::invalid("parameter", key, "it cannot be an environment variable"));
    }
    Ok(())
}
