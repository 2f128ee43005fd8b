//! Lists the user's own files that the jobs of one step are given.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::names_in;
use crate::error::{Error, Result};
use crate::format::Parameters;
use crate::pipeline::file::{Action, Line, Located, Pipeline, Step, suggestion};
use crate::pipeline::plan::paths::fill_path;
use crate::provenance::template::Template;
use crate::repository::{GivenFiles, Local};

/// Each path is listed only once, however many jobs have it.
pub(super) struct Sources<'a> {
    local: &'a Local,
    pipeline: &'a Pipeline,
    step: &'a Step,
    read: HashMap<PathBuf, Arc<GivenFiles>>,
}

impl<'a> Sources<'a> {
    pub(super) fn new(local: &'a Local, pipeline: &'a Pipeline, step: &'a Step) -> Self {
        Self { local, pipeline, step, read: HashMap::new() }
    }

    pub(super) fn of(&mut self, parameters: &Parameters) -> Result<Vec<Arc<GivenFiles>>> {
        let templates = match &self.step.action {
            Action::Import(path) => std::slice::from_ref(path),
            Action::Command(command) => &command.inputs,
        };
        templates.iter().map(|template| self.list(template, parameters)).collect()
    }

    fn list(
        &mut self,
        template: &Located<Template>,
        parameters: &Parameters,
    ) -> Result<Arc<GivenFiles>> {
        let Located { value: template, line } = template;
        let path = fill_path(template, parameters).map_err(|error| line.blame(error))?;
        let entry = match self.read.entry(path) {
            Entry::Occupied(entry) => return Ok(Arc::clone(entry.get())),
            Entry::Vacant(entry) => entry,
        };
        let (folder, path, exclude) = (self.pipeline.folder(), entry.key(), &self.step.exclude);
        let mut given = GivenFiles::default();
        let listed = match self.step.action {
            Action::Import(_) => given.add_import(self.local, &folder.join(path), exclude),
            Action::Command(_) => given.add_input(self.local, folder, path, exclude),
        };
        match listed {
            Ok(()) => Ok(Arc::clone(entry.insert(Arc::new(given)))),
            Err(_) if !folder.join(path).exists() => Err(no_such_file(self.pipeline, path, line)),
            Err(error) => Err(line.blame(error)),
        }
    }
}

fn no_such_file(pipeline: &Pipeline, path: &Path, line: &Line) -> Error {
    let whole = pipeline.folder().join(path);
    let names = names_in::<String>(whole.parent().unwrap_or(&whole)).unwrap_or_default();
    let name = whole.file_name().unwrap_or_default().to_string_lossy();
    let hint = if name.contains(['*', '?']) {
        "name a whole folder and use `exclude`, or match files with a {key} in `import`".to_owned()
    } else if names.is_empty() {
        format!("paths start from {}", pipeline.folder().display())
    } else {
        suggestion("file", &name, &Vec::from_iter(names.iter().map(String::as_str)))
    };
    line.mistake(format_args!("there is no file or folder {:?}", path.display().to_string()), hint)
}
