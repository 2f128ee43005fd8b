//! The metadata of a packet that packhorse itself makes.

use std::collections::{BTreeSet, HashSet};

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{
    Dependency, Description, Document, Extras, FormatError, Git, JsonText, Packet, PacketFile,
    PacketId, PacketName, PacketPath, Parameters, Role, SCHEMA_VERSION, Times, Timestamp, portable,
};
use crate::query::{Bindings, Query};
use crate::report::Warning;
use crate::repository::git::GitState;
use crate::repository::import::stage_tree;
use crate::repository::import::walk::SourceTree;
use crate::repository::{Dependencies, GivenFiles, Local, Refusals, Scope, Staging};

/// A packet that has been started. Its id and start time are taken when it is.
#[derive(Debug)]
pub(crate) struct NewPacket {
    pub(crate) id: PacketId,
    pub(crate) name: PacketName,
    pub(crate) start: Timestamp,
    pub(crate) parameters: Parameters,
    pub(crate) files: Vec<PacketFile>,
    pub(crate) depends: Vec<Dependency>,
    git: Option<Git>,
    pub(crate) extras: Extras,
    /// Only its display name and its longer text are used.
    pub(crate) description: Description,
    /// The files that its command was given and left as they were.
    pub(crate) roles: Vec<Role>,
    /// Its results, if they are not simply all the other files.
    pub(crate) artefacts: Option<Vec<PacketPath>>,
    /// The keys of `custom` that the user gave.
    pub(crate) custom: Vec<(String, JsonText)>,
}

impl NewPacket {
    pub(crate) fn start(name: &str) -> Result<Self> {
        Ok(Self {
            id: clock::new_id(),
            name: PacketName::for_new_packet(name)?,
            start: clock::now(),
            parameters: Parameters::new(),
            files: Vec::new(),
            depends: Vec::new(),
            git: None,
            extras: Extras {
                version: env!("CARGO_PKG_VERSION").to_owned(),
                host: gethostname::gethostname().to_string_lossy().into_owned(),
                system: format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH),
                ..Extras::default()
            },
            description: Description::default(),
            roles: Vec::new(),
            artefacts: None,
            custom: Vec::new(),
        })
    }

    pub(crate) fn record_git(&mut self, state: Option<GitState>) {
        if let Some(GitState { git, work_tree }) = state {
            (self.git, self.extras.work_tree) = (Some(git), work_tree);
        }
    }

    /// Records that this packet was made from another, which `query` found.
    pub(crate) fn depend_on(&mut self, packet: PacketId, query: String) {
        self.depends.push(Dependency { packet, query: Some(query), files: Vec::new() });
    }

    pub(crate) fn dependencies(&self) -> impl Iterator<Item = PacketId> {
        self.depends.iter().map(|dependency| dependency.packet)
    }

    /// Depends on the one packet that each query finds. In them, `this:` reads the packet's parameters.
    pub(super) fn find_dependencies(
        &mut self,
        local: &Local,
        queries: &[Query],
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<()> {
        if queries.is_empty() {
            return Ok(());
        }
        let catalog = local.catalog()?;
        let bindings = bindings.clone().with_this(&self.parameters);
        for query in queries {
            let id = catalog.find(query, scope, &bindings)?;
            if local.settings().require_complete_tree && !catalog.is_present(id) {
                return Err(Error::NotPresent(id));
            }
            // The index found it, and does not check what it reads.
            local.records.check_metadata(id)?;
            self.depend_on(id, query.for_the_record(&bindings)?);
        }
        Ok(())
    }

    /// Adds the files of a folder. That can take a while, so the dependencies are pinned first.
    pub(super) fn add_tree(&mut self, staging: &Staging, tree: SourceTree) -> Result<()> {
        staging.operation.pin(self.dependencies())?;
        for (file, is_executable) in stage_tree(&tree, self.name.as_str(), staging)? {
            if is_executable {
                self.extras.executable.push(file.path.clone());
            }
            self.files.push(file);
        }
        self.extras.empty_folders = tree.empty_folders;
        Ok(())
    }

    /// The same for files that have been listed already.
    pub(crate) fn add_inputs(&mut self, staging: &Staging, given: &GivenFiles) -> Result<()> {
        self.add_tree(staging, given.to_tree())
    }

    /// Adds a file from memory.
    pub(crate) fn add_file(
        &mut self,
        staging: &Staging,
        path: PacketPath,
        bytes: &[u8],
    ) -> Result<()> {
        let (hash, size) = staging.add(bytes)?;
        self.files.push(PacketFile { path, size, hash });
        Ok(())
    }

    /// The latest present packet with this name and these parameters, if it also has the same files and
    /// dependencies.
    pub(crate) fn same_as_latest(&self, local: &Local) -> Result<Option<PacketId>> {
        let catalog = local.catalog()?;
        let present = catalog.packets(&Scope::present())?;
        let Some(latest) =
            present.iter().rfind(|packet| packet.is_version_of(&self.name, &self.parameters))
        else {
            return Ok(None);
        };
        let Some(latest) = local.options.or_skip(latest.id, local.records.packet(latest.id)) else {
            return Ok(None);
        };
        let extras = Extras::of(&latest)?;
        let content = |files: &[PacketFile]| {
            BTreeSet::from_iter(files.iter().map(|file| (file.path.clone(), file.hash)))
        };
        let is_same = content(&latest.files) == content(&self.files)
            && extras.executable == self.extras.executable
            && extras.empty_folders == self.extras.empty_folders
            && BTreeSet::from_iter(latest.dependencies())
                == BTreeSet::from_iter(self.dependencies());
        Ok(is_same.then_some(latest.id))
    }

    /// Finishes the packet, whose files are in `staging`, and makes it present.
    pub(crate) fn commit(self, staging: &Staging) -> Result<PacketId> {
        let id = self.id;
        Self::commit_all(vec![self], staging)?;
        Ok(id)
    }

    /// Finishes several packets, given in the order made, and makes all of them present or none.
    pub(crate) fn commit_all(packets: Vec<Self>, staging: &Staging) -> Result<()> {
        let documents: Vec<_> = packets
            .into_iter()
            .map(|packet| packet.finish(&staging.local))
            .collect::<Result<_, _>>()?;
        staging.commit_together(&Vec::from_iter(&documents))
    }

    /// Finishes several packets that do not depend on each other, and makes them present with one set
    /// of flushes. Returns those that were refused, which hold no others back.
    pub(crate) fn commit_each(packets: Vec<Self>, staging: &Staging) -> Result<Refusals> {
        let (mut documents, mut refusals) = (Vec::new(), Refusals::new());
        for packet in packets {
            let id = packet.id;
            match packet.finish(&staging.local) {
                Ok(document) => documents.push(document),
                Err(error) => drop(refusals.insert(id, error.into())),
            }
        }
        let rule = Dependencies::of(staging.local.settings());
        refusals.extend(staging.commit(&Vec::from_iter(&documents), rule)?);
        Ok(refusals)
    }

    fn portability_warnings(&self) -> impl Iterator<Item = String> {
        let paths = || self.files.iter().map(|file| &file.path);
        let reserved = paths()
            .map(PacketPath::as_str)
            .chain([self.name.as_str()])
            .find(|path| path.split('/').any(portable::is_reserved_on_windows))
            .map(|path| format!("Windows cannot hold a file or folder called {path:?}"));
        let clash = portable::clash(paths()).map(|(one, other)| {
            format!("{one:?} and {other:?} differ only by case or Unicode form, so Windows and macOS may not hold both")
        });
        reserved.into_iter().chain(clash)
    }

    fn finish(self, local: &Local) -> Result<Document, FormatError> {
        for warning in self.portability_warnings() {
            local.options.warn(&Warning::NotPortable(warning));
        }
        let Self {
            id,
            name,
            start,
            parameters,
            files,
            depends,
            git,
            extras,
            description,
            roles,
            artefacts,
            mut custom,
        } = self;
        if custom.iter().all(|(key, _)| key != Description::KEY) {
            let given: HashSet<_> = roles.iter().map(|role| &role.path).collect();
            let others = files.iter().map(|file| &file.path).filter(|path| !given.contains(path));
            let results = match &artefacts {
                Some(paths) => Vec::from_iter(paths),
                None => Vec::from_iter(others),
            };
            custom.push((Description::KEY.to_owned(), description.to_json(&results, &roles)?));
        }
        let packet = Packet {
            schema_version: SCHEMA_VERSION.to_owned(),
            id,
            name,
            parameters,
            time: Times { start, end: clock::now() },
            files,
            depends,
            git,
            extras: Some(serde_json::value::to_raw_value(&extras)?),
        };
        Document::new(packet, &custom, local.settings().hash_algorithm)
    }
}
