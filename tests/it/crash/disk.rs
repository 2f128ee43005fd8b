//! A file system that promises no more than POSIX and a journal do.
//!
//! A file's content is safe only once it is flushed, and a change of name only once its folder is.
//! Until then the change may or may not survive, whole; changes to one folder survive in order.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::trace::Call;

const STAGING: &str = ".outpack/packhorse/staging";
const JOURNAL: &str = ".outpack/packhorse/journal";

/// A tree of files, in which a folder has no content.
#[derive(Default, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Image(BTreeMap<PathBuf, Option<Vec<u8>>>);

impl Image {
    pub(super) fn of(root: &Path) -> Self {
        let entries = WalkDir::new(root).min_depth(1).into_iter().map(Result::unwrap);
        Self(
            entries
                .map(|entry| {
                    (
                        entry.path().strip_prefix(root).unwrap().to_owned(),
                        fs::read(entry.path()).ok(),
                    )
                })
                .collect(),
        )
    }

    pub(super) fn write(&self, root: &Path) {
        for (path, content) in &self.0 {
            fs::create_dir_all(root.join(if content.is_some() {
                path.parent().unwrap()
            } else {
                path
            }))
            .unwrap();
            if let Some(content) = content {
                fs::write(root.join(path), content).unwrap();
            }
        }
    }

    /// Tells states apart by what recovery could care about: of scratch files, only how many of
    /// them are downloads, and of the journal only whether it is empty.
    pub(super) fn without_scratch(&self) -> (Self, bool) {
        let is_download = |path: &Path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("sha256-"))
        };
        let matters = |path: &Path| {
            !path.starts_with(JOURNAL) && (!path.starts_with(STAGING) || is_download(path))
        };
        let files = self.0.iter().filter(|(path, content)| content.is_some() && matters(path));
        (
            Self(files.map(|(path, content)| (path.clone(), content.clone())).collect()),
            !self.names_in(JOURNAL).is_empty(),
        )
    }

    pub(super) fn journal_accounts_for_staging(&self) -> bool {
        self.names_in(STAGING).is_subset(&self.names_in(JOURNAL))
    }

    fn names_in(&self, folder: &str) -> BTreeSet<&Path> {
        self.0
            .keys()
            .filter(|path| path.parent() == Some(Path::new(folder)))
            .map(|path| path.strip_prefix(folder).unwrap())
            .collect()
    }
}

type Inode = usize;
type Name = (Inode, OsString);

struct Change {
    inode: Inode,
    from: Option<Name>,
    to: Option<Name>,
    is_safe: bool,
}

impl Change {
    fn folders(&self) -> impl Iterator<Item = Inode> {
        self.from.iter().chain(&self.to).map(|(folder, _)| *folder)
    }
}

#[derive(Clone)]
struct File {
    now: Vec<u8>,
    flushed: Vec<u8>,
}

pub(super) struct Disk {
    /// `None` is a folder, and the first is the root.
    inodes: Vec<Option<File>>,
    changes: Vec<Change>,
    names: BTreeMap<Name, Inode>,
}

impl Disk {
    pub(super) fn holding(image: &Image) -> Self {
        let mut disk = Self { inodes: vec![None], changes: Vec::new(), names: BTreeMap::new() };
        for (path, content) in &image.0 {
            disk.apply(&Call::Create { path: path.clone(), is_folder: content.is_none() });
            if let Some(content) = content {
                disk.apply(&Call::Write(path.clone(), content.clone()));
            }
        }
        disk.apply(&Call::FlushAll);
        disk
    }

    pub(super) fn apply(&mut self, call: &Call) {
        match call {
            Call::Create { path, .. } if self.find(path).is_some() => {}
            Call::Create { path, is_folder } => {
                self.inodes
                    .push((!is_folder).then(|| File { now: Vec::new(), flushed: Vec::new() }));
                self.change(self.inodes.len() - 1, None, Some(path));
            }
            Call::Write(path, bytes) => self.file(path).now.extend(bytes),
            Call::Copy { from, to } => self.file(to).now = self.file(from).now.clone(),
            Call::Rename { from, to } => {
                self.change(self.find(from).unwrap(), Some(from), Some(to));
            }
            // Nothing writes to a file once it is linked, so a twin in the same state will do.
            Call::Link { from, to } => {
                self.inodes.push(self.inodes[self.find(from).unwrap()].clone());
                self.change(self.inodes.len() - 1, None, Some(to));
            }
            Call::Remove(path) => self.change(self.find(path).unwrap(), Some(path), None),
            Call::Flush(path) => self.flush(self.find(path).unwrap()),
            Call::FlushAll => (0..self.inodes.len()).for_each(|inode| self.flush(inode)),
        }
    }

    pub(super) fn now(&self) -> Image {
        self.image(&self.names, |file| &file.now)
    }

    /// The states in which none, all, only the last, and a random quarter of the unsafe changes
    /// survive. In each, content that was not flushed is gone.
    pub(super) fn after_power_cut(&self, seed: u64) -> [Image; 4] {
        let mut random = fastrand::Rng::with_seed(seed);
        let last = self.changes.len() - 1;
        [
            self.survivor(|_| false),
            self.survivor(|_| true),
            self.survivor(|index| index == last),
            self.survivor(|_| random.u8(..4) == 0),
        ]
    }

    fn survivor(&self, mut is_lucky: impl FnMut(usize) -> bool) -> Image {
        let mut written = BTreeSet::new();
        let mut survivors = Vec::new();
        for (index, change) in self.changes.iter().enumerate().rev() {
            if change.is_safe
                || is_lucky(index)
                || change.folders().any(|folder| written.contains(&folder))
            {
                if !change.is_safe {
                    written.extend(change.folders());
                }
                survivors.push(change);
            }
        }
        let mut names = BTreeMap::new();
        survivors.into_iter().rev().for_each(|change| replay(change, &mut names));
        self.image(&names, |file| &file.flushed)
    }

    fn image(&self, names: &BTreeMap<Name, Inode>, content: fn(&File) -> &Vec<u8>) -> Image {
        let mut image = Image::default();
        let mut folders = vec![(0, PathBuf::new())];
        while let Some((folder, path)) = folders.pop() {
            for ((_, name), inode) in
                names.range((folder, OsString::new())..(folder + 1, OsString::new()))
            {
                image.0.insert(path.join(name), self.inodes[*inode].as_ref().map(content).cloned());
                folders.push((*inode, path.join(name)));
            }
        }
        image
    }

    fn flush(&mut self, inode: Inode) {
        if let Some(file) = &mut self.inodes[inode] {
            file.flushed.clone_from(&file.now);
        }
        for change in &mut self.changes {
            let is_in_it = change.folders().any(|folder| folder == inode);
            change.is_safe |= is_in_it;
        }
    }

    fn change(&mut self, inode: Inode, from: Option<&Path>, to: Option<&Path>) {
        let name = |path: &Path| {
            (self.find(path.parent().unwrap()).unwrap(), path.file_name().unwrap().to_owned())
        };
        let change = Change { inode, from: from.map(name), to: to.map(name), is_safe: false };
        replay(&change, &mut self.names);
        self.changes.push(change);
    }

    fn find(&self, path: &Path) -> Option<Inode> {
        path.iter().try_fold(0, |folder, name| self.names.get(&(folder, name.to_owned())).copied())
    }

    fn file(&mut self, path: &Path) -> &mut File {
        let inode = self.find(path).unwrap();
        self.inodes[inode].as_mut().unwrap()
    }
}

/// A file has one name, so a later rename that survives takes it from wherever it was.
fn replay(change: &Change, names: &mut BTreeMap<Name, Inode>) {
    names.retain(|_, inode| *inode != change.inode);
    names.extend(change.to.clone().map(|name| (name, change.inode)));
}
