//! Takes content from the locations that offer it, and hands it to whatever is to take it.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;

use crate::error::Result;
use crate::format::bulk::{self, MAX_PACK_BYTES, SMALL_FILE, batches};
use crate::format::{Amount, Hash, PacketFile};
use crate::location::{FileSink, Stream};
use crate::options::OpenOptions;
use crate::report::Progress;
use crate::repository::Opener;
use crate::transfer::failover::{FileFailure, first_intact};
use crate::transfer::offers::Offers;
use crate::transfer::route::{BytesBySource, ReadProgress, Request, Route};
use crate::transfer::schedule::Job;
use crate::transfer::source::Source;
use crate::transfer::{hedge, workers};

/// This many packs keep a distant server busy, and still fit easily in memory.
const PACKS_IN_FLIGHT: usize = 6;

/// Who sent each file, or why nobody could. Bytes that no sender accounts for were left by an earlier attempt.
pub(super) type CopyOutcomes = HashMap<Hash, Result<BytesBySource, Box<FileFailure>>>;

pub(super) struct Copier<'a> {
    pub(super) options: &'a OpenOptions,
    pub(super) offers: &'a Offers<'a>,
    pub(super) sink: &'a dyn FileSink,
    /// How many files the receiver is worth sending at once.
    pub(super) concurrency: usize,
}

impl Copier<'_> {
    /// Every file is tried, whatever becomes of the others.
    pub(super) fn copy(&self, task: &str, files: &[&PacketFile]) -> Result<CopyOutcomes> {
        self.copy_with_bases(task, files, &HashMap::new())
    }

    /// The same, where some files have a basis. One that is among `files` must come before its file.
    pub(super) fn copy_with_bases(
        &self,
        task: &str,
        files: &[&PacketFile],
        bases: &HashMap<Hash, PacketFile>,
    ) -> Result<CopyOutcomes> {
        let progress =
            self.options.progress(task, files.iter().map(|file| Amount::file(file.size)).sum());
        let mut copies = self.copy_packs(files, &progress);

        let rest = files.iter().copied().filter(|file| !copies.contains_key(&file.hash));
        for wave in waves(rest, bases) {
            let job =
                |file: &&PacketFile| Job { routes: self.offers.routes(file), bytes: file.size };
            let jobs = Vec::from_iter(wave.iter().map(job));
            let slots = |source: &Source| source.location.concurrency().max(self.concurrency);
            let copied = workers::run(&jobs, slots, |number, routes, read| {
                let file = wave[number];
                let basis = bases.get(&file.hash);
                let as_delta = basis
                    .and_then(|basis| self.copy_as_delta(file, basis, &routes, read, &progress));
                let reused = match as_delta {
                    Some(reused) => reused,
                    None => self.copy_whole(routes, read, &progress)?,
                };
                progress.advance(Amount::file(reused));
                Ok(read.bytes_by_source())
            });
            copies.extend(wave.iter().map(|file| file.hash).zip(copied));
            self.options.interrupt.check()?;
        }
        self.options.interrupt.check()?;
        Ok(copies)
    }

    /// Returns how many bytes an earlier attempt had left.
    fn copy_whole(
        &self,
        routes: Vec<Route>,
        read: &Arc<ReadProgress>,
        progress: &Progress<'_>,
    ) -> Result<u64, Box<FileFailure>> {
        let put = |file: &PacketFile, open: &dyn Fn(u64) -> Result<Stream>| {
            self.sink.put_file(file, &|offset| Ok(Box::new(progress.watch(open(offset)?))))
        };
        first_intact(routes, read, self.options, put)
    }

    /// Sends small files in packs, where either end has that ability. What fails here is left out, and
    /// so is tried again alone.
    fn copy_packs(&self, files: &[&PacketFile], progress: &Progress<'_>) -> CopyOutcomes {
        let groups = self.group_small_files(files);
        let (mut jobs, mut packs) = (Vec::new(), Vec::new());
        for Group { sources, files } in
            groups.iter().filter(|group| self.is_worth_packing(&group.sources))
        {
            for pack in batches(files, |file| file.size) {
                let request = Request::Pack(pack.iter().map(|file| file.hash).collect());
                let route = |source: &&Arc<Source>| Route {
                    source: Arc::clone(source),
                    request: request.clone(),
                };
                jobs.push(Job {
                    routes: sources.iter().map(route).collect(),
                    bytes: pack.iter().map(|file| file.size).sum(),
                });
                packs.push(pack);
            }
        }
        let copy = |number: usize, routes: Vec<Route>, read: &Arc<ReadProgress>| {
            let arrived = self.put_pack(self.read_pack(packs[number], &routes, read));
            progress.advance(arrived.iter().map(|file| Amount::file(file.size)).sum());
            let sender = read.current_source().unwrap_or_else(|| Arc::clone(&routes[0].source));
            Vec::from_iter(
                arrived.iter().map(|file| (file.hash, Ok(vec![(Arc::clone(&sender), file.size)]))),
            )
        };
        workers::run(&jobs, |_| PACKS_IN_FLIGHT, copy).into_iter().flatten().collect()
    }

    fn group_small_files<'f>(&'f self, files: &[&'f PacketFile]) -> Vec<Group<'f>> {
        let mut groups = BTreeMap::new();
        for file in
            files.iter().filter(|file| file.size <= SMALL_FILE && !self.sink.may_resume(file))
        {
            let sources = self.offers.sources(file);
            let names = Vec::from_iter(sources.iter().map(|source| &source.name));
            groups.entry(names).or_insert(Group { sources, files: Vec::new() }).files.push(*file);
        }
        groups.into_values().collect()
    }

    fn is_worth_packing(&self, sources: &[&Arc<Source>]) -> bool {
        let sends_packs = |source: &&Arc<Source>| source.location.bulk().is_some();
        match sources {
            [] => false,
            [only] => sends_packs(only) || self.sink.bulk().is_some(),
            several => several.iter().all(sends_packs),
        }
    }

    /// The content of as many of these files as can be had, unchecked.
    fn read_pack<'f>(
        &self,
        files: &[&'f PacketFile],
        routes: &[Route],
        read: &Arc<ReadProgress>,
    ) -> Vec<(&'f PacketFile, Bytes)> {
        let read_all = |routes: &[Route], expected: u64, limit: u64| {
            let mut bytes = Vec::with_capacity(usize::try_from(expected).ok()? + 1);
            let content = hedge::open(routes, 0, read, &self.options.interrupt).ok()?;
            content.take(limit + 1).read_to_end(&mut bytes).ok()?;
            Some(bytes)
        };
        if let [only] = routes
            && only.source.location.bulk().is_none()
        {
            let read_one = |file: &&'f PacketFile| {
                Some((*file, read_all(&self.offers.routes(file), file.size, file.size)?.into()))
            };
            return files.iter().filter_map(read_one).collect();
        }
        let expected = files.iter().map(|file| file.size + 4).sum();
        let pack = read_all(routes, expected, MAX_PACK_BYTES as u64);
        let items = pack.and_then(|pack| bulk::unpack(pack).ok()).unwrap_or_default();
        files.iter().zip(items).filter_map(|(file, bytes)| Some((*file, bytes?))).collect()
    }

    /// Returns the files that arrived.
    fn put_pack<'f>(&self, mut files: Vec<(&'f PacketFile, Bytes)>) -> Vec<&'f PacketFile> {
        if let Some(bulk) = self.sink.bulk() {
            if !bulk.put_pack(&files) {
                return Vec::new();
            }
        } else {
            files.retain(|(file, bytes)| {
                let open: Opener<'_> = &|offset| {
                    let start = usize::try_from(offset).unwrap_or(usize::MAX);
                    Ok(Box::new(bytes.get(start..).unwrap_or_default()))
                };
                self.sink.put_file(file, open).is_ok()
            });
        }
        files.into_iter().map(|(file, _)| file).collect()
    }
}

/// Splits files into groups that can each travel at once, since none has its basis in its own group
/// or a later one.
fn waves<'f>(
    files: impl Iterator<Item = &'f PacketFile>,
    bases: &HashMap<Hash, PacketFile>,
) -> Vec<Vec<&'f PacketFile>> {
    let mut waves = Vec::<Vec<_>>::new();
    let mut wave_of = HashMap::<Hash, usize>::new();
    for file in files {
        let after = bases.get(&file.hash).and_then(|basis| wave_of.get(&basis.hash));
        let wave = after.map_or(0, |earlier| earlier + 1);
        if !bases.is_empty() {
            wave_of.insert(file.hash, wave);
        }
        waves.resize_with(waves.len().max(wave + 1), Vec::new);
        waves[wave].push(file);
    }
    waves
}

/// Small files that have the same sources, in the same order.
struct Group<'f> {
    sources: Vec<&'f Arc<Source>>,
    files: Vec<&'f PacketFile>,
}
