//! Says how two packets differ.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use similar::TextDiff;

use crate::error::{ErrorKind, Result};
use crate::format::{
    Extras, Packet, PacketFile, PacketId, PacketName, PacketPath, Value, decode_text,
};
use crate::provenance::upstream::replaced_upstream;
use crate::report::Warning;
use crate::transfer::{FileReader, PacketFiles};

/// A larger file is only said to differ.
pub(crate) const MAX_TEXT: u64 = 8 << 20;

/// Two packets to compare. Either may be only known.
#[derive(Debug, Clone)]
pub struct Compare {
    from: PacketId,
    to: PacketId,
    /// The positions of the changed files whose text is compared.
    text: Range<usize>,
    /// The size up to which it is.
    largest: u64,
    upstream: bool,
}

impl Compare {
    /// Their names, parameters, dependencies and files.
    pub fn new(from: PacketId, to: PacketId) -> Self {
        Self { from, to, text: 0..0, largest: MAX_TEXT, upstream: false }
    }

    /// Whether to compare, line by line, the changed files that are text of up to 8 MiB.
    #[must_use]
    pub fn text(mut self, text: bool) -> Self {
        self.text = if text { 0..usize::MAX } else { 0..0 };
        self
    }

    /// The same for only some of the changed files, by their positions and their size.
    pub(crate) fn text_of(mut self, positions: Range<usize>, largest: u64) -> Self {
        self.text = positions;
        self.largest = largest;
        self
    }

    /// Whether to go on to compare the dependencies that took each other's place, and theirs in turn.
    #[must_use]
    pub fn upstream(mut self, upstream: bool) -> Self {
        self.upstream = upstream;
        self
    }
}

/// All that differs between two packets.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The first packet.
    pub from: PacketId,
    /// The second.
    pub to: PacketId,
    /// Their names, if those differ.
    pub name: Option<Changed<PacketName>>,
    /// The parameters that differ.
    pub parameters: BTreeMap<String, Changed<Value>>,
    /// The dependencies that only one has.
    pub depends: ChangedDependencies,
    /// The files that differ, by path.
    pub files: Vec<ChangedFile>,
    /// Of the files that both have, those that are executable in only one.
    pub executable: ChangedPaths,
    /// The empty folders that only one has.
    pub empty_folders: ChangedPaths,
    /// If asked for, how each pair of packets further up differs, nearest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub upstream: Vec<Difference>,
}

impl Difference {
    /// Whether both have the same name, parameters, dependencies and content.
    pub fn is_empty(&self) -> bool {
        let Self { name, parameters, depends, files, executable, empty_folders, .. } = self;
        let paths = [executable, empty_folders]
            .into_iter()
            .flat_map(|paths| [&paths.removed, &paths.added]);
        name.is_none()
            && parameters.is_empty()
            && depends.removed.is_empty()
            && depends.added.is_empty()
            && files.is_empty()
            && paths.into_iter().all(BTreeSet::is_empty)
    }
}

/// The paths that are in some list of only one packet.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ChangedPaths {
    /// Those of the first.
    pub removed: BTreeSet<PacketPath>,
    /// Those of the second.
    pub added: BTreeSet<PacketPath>,
}

impl ChangedPaths {
    fn between(before: Vec<PacketPath>, after: Vec<PacketPath>) -> Self {
        let (before, after) = (BTreeSet::from_iter(before), BTreeSet::from_iter(after));
        Self { removed: &before - &after, added: &after - &before }
    }
}

/// Something on each side, or `None` where that packet has no such thing.
#[derive(Debug, Clone, Serialize)]
pub struct Changed<T> {
    /// In the first packet.
    pub from: Option<T>,
    /// In the second.
    pub to: Option<T>,
}

/// The packets that only one side depends on directly.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ChangedDependencies {
    /// Those of the first.
    pub removed: BTreeSet<PacketId>,
    /// Those of the second.
    pub added: BTreeSet<PacketId>,
}

/// A path whose content differs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ChangedFile {
    /// The path.
    pub path: PacketPath,
    /// The file on each side.
    #[serde(flatten)]
    pub file: Changed<PacketFile>,
    /// A unified diff, if both were read as text. It is empty if only line ends or the encoding differ.
    pub text: Option<String>,
    /// Why there is no such diff, though both packets have the file.
    #[serde(skip)]
    pub(crate) no_text: Option<NoText>,
}

/// Why the lines of a changed file were not compared.
#[derive(Debug, Clone, Copy)]
pub(crate) enum NoText {
    NotAskedFor,
    TooLarge,
    Binary,
    Unreadable(ErrorKind),
}

impl Compare {
    pub(crate) fn run(&self, files: &PacketFiles) -> Result<Difference> {
        let records = &files.local.records;
        let (old, new) = (Arc::new(records.packet(self.from)?), Arc::new(records.packet(self.to)?));
        let mut difference = self.compare(files, &old, &new)?;
        if self.upstream {
            for [old, new] in replaced_upstream(&files.local, [old, new]) {
                difference.upstream.push(self.compare(files, &old, &new)?);
            }
        }
        Ok(difference)
    }

    fn compare(
        &self,
        files: &PacketFiles,
        old: &Arc<Packet>,
        new: &Arc<Packet>,
    ) -> Result<Difference> {
        let packets = [old, new];
        let by_path =
            packets.map(|packet| packet.files.iter().map(|file| (&file.path, file)).collect());
        let mut changed_files = Vec::new();
        for (path, file) in changes::<PacketPath, PacketFile>(&by_path) {
            let (mut text, mut no_text) = (None, None);
            if let Changed { from: Some(before), to: Some(after) } = &file {
                let open =
                    || (files.clone().open_in(old, before), files.clone().open_in(new, after));
                if is_same(before, after, open)? {
                    continue;
                }
                let size = before.size.max(after.size);
                if size > MAX_TEXT {
                    no_text = Some(NoText::TooLarge);
                } else if size > self.largest || !self.text.contains(&changed_files.len()) {
                    no_text = Some(NoText::NotAskedFor);
                } else {
                    match text_diff(open()) {
                        Ok(Some(diff)) => text = Some(diff),
                        Ok(None) => no_text = Some(NoText::Binary),
                        Err(error) => {
                            no_text = Some(NoText::Unreadable(error.kind()));
                            files.local.options.warn(&Warning::NotCompared(error));
                        }
                    }
                }
            }
            changed_files.push(ChangedFile { path, file, text, no_text });
        }
        let [used_before, used_after] =
            packets.map(|packet| BTreeSet::from_iter(packet.dependencies()));
        let names = Changed { from: Some(old.name.clone()), to: Some(new.name.clone()) };
        let [mut before, mut after] = [Extras::of(old)?, Extras::of(new)?];
        before.executable.retain(|path| by_path[1].contains_key(path));
        after.executable.retain(|path| by_path[0].contains_key(path));
        Ok(Difference {
            from: old.id,
            to: new.id,
            name: (old.name != new.name).then_some(names),
            parameters: changes(&packets.map(|packet| packet.parameters.iter().collect())),
            depends: ChangedDependencies {
                removed: &used_before - &used_after,
                added: &used_after - &used_before,
            },
            files: changed_files,
            executable: ChangedPaths::between(before.executable, after.executable),
            empty_folders: ChangedPaths::between(before.empty_folders, after.empty_folders),
            upstream: Vec::new(),
        })
    }
}

/// Hashes of different algorithms say nothing, so then the bytes are compared.
fn is_same(
    old: &PacketFile,
    new: &PacketFile,
    open: impl FnOnce() -> (FileReader, FileReader),
) -> Result<bool> {
    if old.size != new.size || old.hash.algorithm() == new.hash.algorithm() {
        return Ok(old.hash == new.hash);
    }
    let (ours, mut theirs) = open();
    let mut ours = BufReader::new(ours);
    let mut other = Vec::new();
    loop {
        let chunk = ours.fill_buf()?;
        other.resize(chunk.len(), 0);
        theirs.read_exact(&mut other)?;
        if chunk.is_empty() || chunk != other {
            return Ok(chunk.is_empty());
        }
        ours.consume(other.len());
    }
}

/// `None` if either is not text.
fn text_diff((old, new): (FileReader, FileReader)) -> Result<Option<String>> {
    let Some(old) = read_text(old)? else { return Ok(None) };
    let Some(new) = read_text(new)? else { return Ok(None) };
    // Past the timeout the diff is still right, though it may not be the shortest.
    let diff = TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(&old, &new);
    Ok(Some(diff.unified_diff().to_string()))
}

fn read_text(mut file: FileReader) -> Result<Option<String>> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    let text = decode_text(&bytes);
    let is_binary = text.contains(|c: char| c < ' ' && !"\t\n\r\x0c\x1b".contains(c));
    Ok((!is_binary).then_some(text))
}

/// The keys whose values differ.
fn changes<K: Ord + Clone, V: PartialEq + Clone>(
    [from, to]: &[BTreeMap<&K, &V>; 2],
) -> BTreeMap<K, Changed<V>> {
    let differing = from.keys().chain(to.keys()).filter(|key| from.get(*key) != to.get(*key));
    let change = |key: &K| Changed {
        from: from.get(key).copied().cloned(),
        to: to.get(key).copied().cloned(),
    };
    differing.map(|&key| (key.clone(), change(key))).collect()
}
