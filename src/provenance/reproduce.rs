//! Runs a packet's recorded command again on its recorded inputs, and compares the result.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{
    Description, Execution, Extras, Packet, PacketFile, PacketId, PacketPath, Recipe,
};
use crate::provenance::fingerprint::hash_of_variable;
use crate::provenance::foreground::run_in_foreground;
use crate::provenance::obtain::obtain_all;
use crate::provenance::{Changed, ChangedFile, Invocation};
use crate::report::Warning;
use crate::repository::{GivenFiles, Local, Workspace, copy_hashing};
use crate::transfer::Network;

/// How a second run of a packet's command came out.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Reproduced {
    /// The packet.
    pub id: PacketId,
    /// The files that differ, from the packet to the second run.
    pub files: Vec<ChangedFile>,
    /// If any does, the folder of the second run, which is kept.
    pub folder: Option<PathBuf>,
}

pub(crate) fn reproduce(local: &Local, network: &Network, id: PacketId) -> Result<Reproduced> {
    let original = Original::read(local, id)?;
    let Some(execution) = Extras::of(&original.packet)?.run else {
        return Err(Error::NotReproducible(id, "it records no command".to_owned()));
    };
    let Recipe { env, exclude, .. } = &execution.recipe;
    for (name, hash) in env {
        if hash_of_variable(name) != *hash {
            local.options.warn(&Warning::VariableDiffers(name.clone()));
        }
    }
    // The command may write its packet's id into a result.
    let made_as = Extras::of(&original.packet)?.repeats.unwrap_or(id);
    let invocation =
        Invocation::new(local, &execution.recipe, &original.packet.parameters, made_as)?;
    let (given, needed) = original.given(local, &execution)?;
    let operation = local.journal.begin("run")?;
    obtain_all(local, network, &operation, &needed)?;

    let workspace = Workspace::fill(local, &operation, clock::new_id(), &given)?;
    let files = run_in_foreground(local, &invocation, &workspace, |_| {
        let mut left_out: HashSet<_> = workspace.given.iter().map(|file| &file.path).collect();
        left_out.retain(|path| !original.files.contains_key(path));
        let contents = workspace.inspect(exclude, &left_out)?;
        original.differences(local, &workspace, contents.paths())
    })?;
    if files.is_empty() {
        workspace.discard();
        return Ok(Reproduced { id, files, folder: None });
    }
    Ok(Reproduced { id, files, folder: Some(workspace.folder) })
}

/// The packet that is being reproduced.
struct Original {
    packet: Arc<Packet>,
    files: HashMap<PacketPath, PacketFile>,
    /// What its command wrote. A file that it was given is among these only if it changed it.
    artefacts: HashSet<PacketPath>,
}

impl Original {
    fn read(local: &Local, id: PacketId) -> Result<Self> {
        let read = |text: &[u8]| Ok((Packet::parse(id, text)?, Description::read(text)));
        let (packet, description) = local.records.read_with(id, read)?;
        let artefacts = description.artefacts.into_iter().flat_map(|artefact| artefact.paths);
        let files = packet.files.iter().map(|file| (file.path.clone(), file.clone())).collect();
        Ok(Self { packet: Arc::new(packet), files, artefacts: artefacts.collect() })
    }

    /// What the command was given, and the packets that those files are to be taken from.
    fn given(&self, local: &Local, execution: &Execution) -> Result<(GivenFiles, Vec<PacketId>)> {
        let mut given = GivenFiles::default();
        given.empty_folders.clone_from(&execution.folders);
        let executable: HashSet<_> = Extras::of(&self.packet)?.executable.into_iter().collect();
        for path in &execution.inputs {
            let Some(file) = self.as_given(path) else {
                let reason = format!("its command changed or removed the input {path:?}");
                return Err(Error::NotReproducible(self.packet.id, reason));
            };
            given.add_file(&self.packet, file, executable.contains(path), path.clone())?;
        }

        let mut needed = vec![self.packet.id];
        for dependency in &self.packet.depends {
            let mut lacking = Vec::new();
            for used in &dependency.files {
                match self.as_given(&used.here) {
                    Some(file) => {
                        let is_executable = executable.contains(&used.here);
                        given.add_file(&self.packet, file, is_executable, used.here.clone())?;
                    }
                    None => lacking.push(used),
                }
            }
            if !lacking.is_empty() {
                let packet = Arc::new(local.records.packet(dependency.packet)?);
                needed.push(packet.id);
                for used in lacking {
                    given.add_from(&packet, Some(&used.there), Some(&used.here))?;
                }
            }
        }
        Ok((given, needed))
    }

    /// The packet's own copy of a file that its command was given, if it holds that unchanged.
    fn as_given(&self, path: &PacketPath) -> Option<&PacketFile> {
        if self.artefacts.contains(path) { None } else { self.files.get(path) }
    }

    /// How the files of the second run differ from the packet's. Logs are expected to.
    fn differences<'p>(
        &self,
        local: &Local,
        workspace: &Workspace,
        paths: impl Iterator<Item = &'p PacketPath>,
    ) -> Result<Vec<ChangedFile>> {
        let mut changes = BTreeMap::new();
        for (path, file) in &self.files {
            changes.insert(path.clone(), Changed { from: Some(file.clone()), to: None });
        }
        for path in paths {
            let from = self.files.get(path).cloned();
            let algorithm = match &from {
                Some(file) => file.hash.algorithm(),
                None => local.settings().hash_algorithm,
            };
            let content = fs_err::File::open(path.under(&workspace.folder))?;
            let (hash, size) = copy_hashing(content, io::sink(), algorithm)?;
            let to = Some(PacketFile { path: path.clone(), size, hash });
            changes.insert(path.clone(), Changed { from, to });
        }
        changes.retain(|path, file| file.from != file.to && *path != PacketPath::log());
        Ok(changes
            .into_iter()
            .map(|(path, file)| ChangedFile { path, file, text: None, no_text: None })
            .collect())
    }
}
