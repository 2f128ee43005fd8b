//! `diff`

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read};
use std::time::Duration;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use indicatif::HumanBytes;
use packhorse::{Catalog, Metadata, PacketFile, PacketId, PacketPath, Repository, Value};
use serde::Serialize;
use similar::TextDiff;

use crate::cli::output::Output;
use crate::cli::select::ScopeArgs;
use crate::cli::{Context, Result, text};

/// A larger file is only said to differ.
const MAX_TEXT: u64 = 8 << 20;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse diff 'latest(name == \"report\" && parameter:year == 2023)' report"
)]
pub(in crate::cli) struct DiffArgs {
    /// The packet to start from
    #[arg(value_name = "PACKET")]
    from: String,
    /// The packet to compare it with
    #[arg(value_name = "PACKET")]
    to: String,
    /// Only name the files that differ, and read none as text
    #[arg(long)]
    brief: bool,
    #[command(flatten)]
    scope: ScopeArgs,
}

#[derive(Serialize)]
struct Difference<'a> {
    from: PacketId,
    to: PacketId,
    name: Option<Change<&'a str>>,
    parameters: BTreeMap<&'a String, Change<&'a Value>>,
    depends: Dependencies,
    files: Vec<FileChange<'a>>,
}

/// A side is `None` where that packet has no such thing.
#[derive(Serialize)]
struct Change<T> {
    from: Option<T>,
    to: Option<T>,
}

#[derive(Serialize)]
struct Dependencies {
    removed: BTreeSet<PacketId>,
    added: BTreeSet<PacketId>,
}

#[derive(Serialize)]
struct FileChange<'a> {
    path: &'a PacketPath,
    #[serde(flatten)]
    change: Change<&'a PacketFile>,
    /// A unified diff, if both sides are text. It is empty if only line ends or the encoding differ.
    text: Option<String>,
}

impl DiffArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        let (from, _) = self.scope.find(context, &repository, &self.from)?;
        let (to, catalog) = self.scope.find(context, &repository, &self.to)?;
        let packets = [&repository.metadata(from)?, &repository.metadata(to)?];
        let reader = Reader { repository: &repository, from, to };
        let mut files = Vec::new();
        for (path, change) in changes(
            packets.map(|packet| packet.files.iter().map(|file| (&file.path, file)).collect()),
        ) {
            let text = match change.from.zip(change.to) {
                Some((old, new)) if reader.is_same(old, new)? => continue,
                Some((old, new)) if !self.brief && old.size.max(new.size) <= MAX_TEXT => {
                    reader.text_diff(path).unwrap_or_else(|error| {
                        context.console.warning(format_args!("not comparing the text: {error}"));
                        None
                    })
                }
                _ => None,
            };
            files.push(FileChange { path, change, text });
        }
        let difference = Difference::new(packets, files);
        context.report(&difference, |out| difference.print(out, &catalog))
    }
}

impl<'a> Difference<'a> {
    fn new(packets: [&'a Metadata; 2], files: Vec<FileChange<'a>>) -> Self {
        let [from, to] = packets;
        let [old, new] = packets.map(|packet| {
            BTreeSet::from_iter(packet.depends.iter().map(|dependency| dependency.packet))
        });
        Self {
            from: from.id,
            to: to.id,
            name: (from.name != to.name)
                .then(|| Change { from: Some(from.name.as_str()), to: Some(to.name.as_str()) }),
            parameters: changes(packets.map(|packet| packet.parameters.iter().collect())),
            depends: Dependencies { removed: &old - &new, added: &new - &old },
            files,
        }
    }

    fn print(&self, out: &Output, catalog: &Catalog) {
        let Self { from, to, name, parameters, depends: Dependencies { removed, added }, files } =
            self;
        out.lines([
            format!("from {}", text::packet(catalog, *from)),
            format!("to   {}", text::packet(catalog, *to)),
        ]);
        let parameters = parameters.iter().flat_map(|(key, Change { from, to })| {
            [('-', from), ('+', to)]
                .into_iter()
                .filter_map(move |(sign, value)| Some(format!("{sign} {key}={}", (*value)?)))
        });
        let depends = [('-', removed), ('+', added)].into_iter().flat_map(|(sign, ids)| {
            ids.iter().map(move |id| format!("{sign} {}", text::packet(catalog, *id)))
        });
        let sections = [
            ("parameters", Vec::from_iter(parameters)),
            ("dependencies", depends.collect()),
            ("files", files.iter().map(FileChange::summary).collect()),
        ];
        if name.is_none() && sections.iter().all(|(_, lines)| lines.is_empty()) {
            out.text("\nthe same parameters, dependencies and files");
        }
        for (heading, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            out.text(format_args!("\n{heading}"));
            out.lines(lines);
        }
        for FileChange { path, text, .. } in files {
            if let Some(text) = text.as_ref().filter(|text| !text.is_empty()) {
                out.text(format_args!(
                    "\n--- {from}/{path}\n+++ {to}/{path}\n{}",
                    text.trim_end_matches('\n')
                ));
            }
        }
    }
}

impl FileChange<'_> {
    fn summary(&self) -> String {
        let path = self.path;
        match [self.change.from, self.change.to].map(|file| file.map(|file| HumanBytes(file.size)))
        {
            _ if self.text.as_deref() == Some("") => {
                format!("~ {path} (only line ends or the encoding)")
            }
            [Some(from), Some(to)] => format!("~ {path} ({from} to {to})"),
            [Some(size), None] => format!("- {path} ({size})"),
            [None, size] => format!("+ {path} ({})", size.unwrap_or(HumanBytes(0))),
        }
    }
}

/// The keys whose values differ.
fn changes<K: Ord + Copy, V: PartialEq + Copy>(
    [from, to]: [BTreeMap<K, V>; 2],
) -> BTreeMap<K, Change<V>> {
    let both = from
        .keys()
        .chain(to.keys())
        .map(|key| (*key, Change { from: from.get(key).copied(), to: to.get(key).copied() }));
    both.filter(|(_, change)| change.from != change.to).collect()
}

/// Reads one path in two packets.
struct Reader<'a> {
    repository: &'a Repository,
    from: PacketId,
    to: PacketId,
}

impl Reader<'_> {
    /// Hashes of different algorithms say nothing, so then the bytes must.
    fn is_same(&self, old: &PacketFile, new: &PacketFile) -> Result<bool> {
        if old.size != new.size || old.hash.algorithm() == new.hash.algorithm() {
            return Ok(old.hash == new.hash);
        }
        let mut ours = BufReader::new(self.repository.open_file(self.from, &old.path)?);
        let (mut theirs, mut other) = (self.repository.open_file(self.to, &new.path)?, Vec::new());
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

    fn text_diff(&self, path: &PacketPath) -> Result<Option<String>> {
        let Some(old) = self.text(self.from, path)? else { return Ok(None) };
        let Some(new) = self.text(self.to, path)? else { return Ok(None) };
        // Past the timeout the diff is still right, though it may not be the shortest.
        Ok(Some(
            TextDiff::configure()
                .timeout(Duration::from_secs(2))
                .diff_lines(&old, &new)
                .unified_diff()
                .to_string(),
        ))
    }

    fn text(&self, id: PacketId, path: &PacketPath) -> Result<Option<String>> {
        let mut bytes = Vec::new();
        self.repository.open_file(id, path)?.read_to_end(&mut bytes)?;
        let encoding =
            if Encoding::utf8_valid_up_to(&bytes) == bytes.len() { UTF_8 } else { WINDOWS_1252 };
        // A byte-order mark overrides that guess.
        let (text, ..) = encoding.decode(&bytes);
        let is_binary = text.contains(|c: char| c < ' ' && !"\t\n\r\x0c\x1b".contains(c));
        Ok((!is_binary).then(|| text.replace("\r\n", "\n")))
    }
}
