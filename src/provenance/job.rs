//! One command with all that it is given, and how its packet is recorded. `run` and `make` share it.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::error::Result;
use crate::format::{
    Dependency, Description, Execution, Extras, Gathered, Hash, Packet, PacketId, PacketName,
    PacketPath, Parameters, Recipe, Role, Times,
};
use crate::provenance::fingerprint::fingerprint;
use crate::provenance::outputs::Output;
use crate::provenance::uses::Placement;
use crate::repository::{Contents, GivenFile, GivenFiles, NewPacket, Staging, Workspace};

pub(crate) struct Job {
    pub(crate) name: PacketName,
    pub(crate) parameters: Parameters,
    pub(crate) description: Description,
    pub(crate) recipe: Recipe,
    pub(crate) given: GivenFiles,
    pub(crate) gathers: Vec<Gathered>,
    outputs: Vec<Output>,
    depends: Vec<Dependency>,
    /// Where each packet and query is in `depends`.
    positions: HashMap<(PacketId, String), usize>,
}

impl Job {
    /// A job that has not been given any files yet.
    pub(crate) fn new(name: PacketName, parameters: Parameters, recipe: Recipe) -> Result<Self> {
        let outputs = recipe.outputs.iter().map(|glob| Output::parse(glob));
        Ok(Self {
            name,
            parameters,
            description: Description::default(),
            outputs: outputs.collect::<Result<_, _>>()?,
            recipe,
            given: GivenFiles::default(),
            gathers: Vec::new(),
            depends: Vec::new(),
            positions: HashMap::new(),
        })
    }

    /// Gives it files of a packet that `query` found. Those that one query took from one packet are
    /// recorded together.
    pub(crate) fn take(
        &mut self,
        packet: &Arc<Packet>,
        query: &str,
        placements: &[Placement],
    ) -> Result<()> {
        let position = match self.positions.entry((packet.id, query.to_owned())) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let query = Some(query.to_owned());
                self.depends.push(Dependency { packet: packet.id, query, files: Vec::new() });
                *entry.insert(self.depends.len() - 1)
            }
        };
        for Placement { there, here } in placements {
            let files = self.given.add_from(packet, there.as_ref(), here.as_ref())?;
            self.depends[position].files.extend(files);
        }
        Ok(())
    }

    pub(crate) fn depends(&self) -> &[Dependency] {
        &self.depends
    }

    pub(crate) fn dependencies(&self) -> impl Iterator<Item = PacketId> {
        self.depends.iter().map(|dependency| dependency.packet)
    }

    pub(crate) fn fingerprint(&self, given: &[GivenFile]) -> Hash {
        fingerprint(&self.name, &self.parameters, Some(&self.recipe), given)
    }

    /// Looks at what the command has left, and fails if an output is missing.
    pub(crate) fn inspect(&self, workspace: &Workspace) -> Result<Contents> {
        let left_out = if self.recipe.exclude_used { self.used_paths() } else { HashSet::new() };
        let contents = workspace
            .inspect(&self.recipe.exclude, &left_out)
            .map_err(|error| workspace.failure(error))?;
        let made =
            Vec::from_iter(contents.paths().filter(|path| self.was_made(path, &contents.changed)));
        for (output, text) in self.outputs.iter().zip(&self.recipe.outputs) {
            if !made.iter().any(|path| output.matches(path)) {
                let mut reason = format!("the command did not create the output {text:?}");
                if !self.recipe.exclude.is_empty() {
                    reason.push_str(", or it is excluded");
                }
                return Err(workspace.failure(reason));
            }
        }
        Ok(contents)
    }

    /// Makes `packet` the result of the command, which ran at `time`.
    pub(crate) fn record_result(
        &self,
        packet: &mut NewPacket,
        workspace: &Workspace,
        contents: Contents,
        time: Times,
        staging: &Staging,
    ) -> Result<()> {
        let changed = contents.changed.clone();
        workspace.stage(contents, packet, staging)?;
        self.describe(packet, &workspace.given, &changed, time);
        Ok(())
    }

    /// Makes `packet` a repeat of `earlier`, which has this job's fingerprint and must be present.
    pub(crate) fn record_repeat(
        &self,
        packet: &mut NewPacket,
        earlier: &Packet,
        given: &[GivenFile],
    ) -> Result<()> {
        let Extras { executable, empty_folders, run, .. } = Extras::of(earlier)?;
        packet.files.clone_from(&earlier.files);
        packet.extras.executable = executable;
        packet.extras.empty_folders = empty_folders;
        packet.extras.repeats = Some(earlier.id);

        let hashes: HashMap<_, _> =
            earlier.files.iter().map(|file| (&file.path, file.hash)).collect();
        let has_changed = |file: &&GivenFile| {
            let held = hashes.get(&file.path);
            held.is_some_and(|held| held.algorithm() == file.hash.algorithm() && *held != file.hash)
        };
        let changed =
            Vec::from_iter(given.iter().filter(has_changed).map(|file| file.path.clone()));
        self.describe(packet, given, &changed, run.map_or(earlier.time, |run| run.time));
        Ok(())
    }

    /// Fills in all but the files, which `packet` must have.
    fn describe(
        &self,
        packet: &mut NewPacket,
        given: &[GivenFile],
        changed: &[PacketPath],
        time: Times,
    ) {
        packet.parameters.clone_from(&self.parameters);
        packet.description.clone_from(&self.description);
        packet.depends.clone_from(&self.depends);
        packet.extras.fingerprint = Some(self.fingerprint(given));
        packet.extras.run = Some(Execution {
            recipe: self.recipe.clone(),
            time,
            inputs: self.given.inputs().cloned().collect(),
            folders: self.given.empty_folders.clone(),
            gathers: self.gathers.clone(),
        });

        let (used, mut artefacts) = (self.used_paths(), Vec::new());
        for path in packet.files.iter().map(|file| &file.path) {
            let is_output =
                self.outputs.is_empty() || self.outputs.iter().any(|output| output.matches(path));
            if self.was_made(path, changed) {
                // A given file that was changed always counts, which tells `reproduce` that it was.
                if is_output || self.given.has(path) {
                    artefacts.push(path.clone());
                }
            } else if self.given.has(path) {
                let role = if used.contains(path) { "dependency" } else { "resource" };
                packet.roles.push(Role { path: path.clone(), role });
            }
        }
        packet.artefacts = Some(artefacts);
    }

    /// Whether the command wrote this file. `changed` ascends.
    fn was_made(&self, path: &PacketPath, changed: &[PacketPath]) -> bool {
        if self.given.has(path) {
            changed.binary_search(path).is_ok()
        } else {
            *path != PacketPath::log()
        }
    }

    fn used_paths(&self) -> HashSet<&PacketPath> {
        self.depends.iter().flat_map(|used| &used.files).map(|file| &file.here).collect()
    }
}
