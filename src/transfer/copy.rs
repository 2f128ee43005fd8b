//! Takes content from the locations that offer it, and hands it to a delivery.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::bulk::{self, MAX_PACK_BYTES, SMALL_FILE, batches};
use crate::format::{Amount, Hash, Packet, PacketFile};
use crate::location::{Delivery, Location, Stream, Wanted, with_threads};
use crate::report::{Progress, Warning};
use crate::repository::Local;
use crate::transfer::hedge::{self, Control, Request, Route};
use crate::transfer::schedule::{self, Job};
use crate::transfer::source::Source;

/// Enough to keep a distant server busy, and few enough to hold in memory.
const PACKS_IN_FLIGHT: usize = 6;

/// Who sent how many bytes of a file. What they do not add up to was left by an earlier attempt.
pub(super) type BytesBySource = Vec<(Arc<Source>, u64)>;

/// How a file came, or the location that failed and why.
pub(super) type Copied<T = BytesBySource> = Result<T, (String, Error)>;

/// Where the content of some packets can be had.
#[derive(Default)]
pub(super) struct Offers<'p> {
    /// One for each hash.
    pub(super) files: Vec<&'p PacketFile>,
    /// One packet with a wrong size must not spoil another that has the same content, so each size
    /// is an offer of its own.
    by_hash: HashMap<Hash, Vec<Offer<'p>>>,
}

type Offer<'p> = (&'p Arc<Source>, &'p Packet, &'p PacketFile);

impl<'p> Offers<'p> {
    pub(super) fn add(
        &mut self,
        packet: &'p Packet,
        files: impl IntoIterator<Item = &'p PacketFile>,
        sources: &'p [Arc<Source>],
    ) {
        for file in files {
            let known = self.by_hash.entry(file.hash).or_insert_with(|| {
                self.files.push(file);
                Vec::new()
            });
            for source in sources {
                if known
                    .iter()
                    .all(|(other, _, same)| other.name != source.name || same.size != file.size)
                {
                    known.push((source, packet, file));
                }
            }
        }
    }

    /// In the order that the hash picks.
    fn of(&self, file: &PacketFile) -> Vec<Offer<'p>> {
        let mut offers = self.by_hash.get(&file.hash).cloned().unwrap_or_default();
        offers.sort_by_cached_key(|(source, ..)| source.rank(&file.hash));
        offers
    }

    pub(super) fn routes(&self, file: &PacketFile) -> Vec<Route> {
        let route = |(source, packet, file): Offer<'_>| Route {
            source: Arc::clone(source),
            request: Request::File(Arc::new(Wanted::new(packet, file))),
        };
        self.of(file).into_iter().map(route).collect()
    }
}

pub(super) struct Copier<'a> {
    pub(super) repository: &'a Local,
    pub(super) offers: &'a Offers<'a>,
    pub(super) destination: &'a dyn Location,
    pub(super) delivery: &'a dyn Delivery,
}

impl Copier<'_> {
    /// Every file is tried, whatever becomes of the others.
    pub(super) fn copy(&self, task: &str, files: &[&PacketFile]) -> Result<HashMap<Hash, Copied>> {
        let progress = self
            .repository
            .options
            .progress(task, files.iter().map(|file| Amount::file(file.size)).sum());
        let mut copies = self.copy_packs(files, &progress);
        let rest: Vec<_> = files.iter().filter(|file| !copies.contains_key(&file.hash)).collect();
        let job = |file: &&&PacketFile| Job { routes: self.offers.routes(file), bytes: file.size };
        let slots =
            |source: &Source| source.location.concurrency().max(self.destination.concurrency());
        let copied = spread(&Vec::from_iter(rest.iter().map(job)), slots, |_, routes, control| {
            self.copy_file(routes, control, &progress)
        });
        copies.extend(rest.iter().map(|file| file.hash).zip(copied));
        self.repository.options.interrupt.check().map(|()| copies)
    }

    fn copy_file(
        &self,
        routes: Vec<Route>,
        control: &Arc<Control>,
        progress: &Progress<'_>,
    ) -> Copied {
        let put = |file: &PacketFile, open: &dyn Fn(u64) -> Result<Stream>| {
            self.delivery.put_file(file, &|offset| Ok(Box::new(progress.watch(open(offset)?))))
        };
        progress.advance(Amount::file(self.repository.first_intact(routes, control, put)?));
        Ok(std::mem::take(&mut control.progress().bytes_by_source))
    }

    /// Sends small files in packs, where either end prefers that. What fails here is tried again alone.
    fn copy_packs(&self, files: &[&PacketFile], progress: &Progress<'_>) -> HashMap<Hash, Copied> {
        let mut by_order = BTreeMap::<Vec<_>, (Vec<_>, Vec<_>)>::new();
        for file in
            files.iter().filter(|file| file.size <= SMALL_FILE && !self.delivery.has_leftover(file))
        {
            let sources: Vec<_> =
                self.offers.of(file).into_iter().map(|(source, ..)| source).collect();
            by_order
                .entry(sources.iter().map(|source| &source.name).collect())
                .or_insert((sources, Vec::new()))
                .1
                .push(*file);
        }
        let (mut jobs, mut packs) = (Vec::new(), Vec::new());
        for (sources, files) in by_order.values() {
            let is_worth_it = match sources.as_slice() {
                [] => false,
                [only] => only.location.prefers_bulk() || self.destination.prefers_bulk(),
                several => several.iter().all(|source| source.is_known_to_pack()),
            };
            for pack in batches(files, |file| file.size).into_iter().filter(|_| is_worth_it) {
                let request = Request::Pack(pack.iter().map(|file| file.hash).collect());
                let routes = sources
                    .iter()
                    .map(|source| Route { source: Arc::clone(source), request: request.clone() })
                    .collect();
                jobs.push(Job { routes, bytes: pack.iter().map(|file| file.size).sum() });
                packs.push(pack);
            }
        }
        let copy = |number: usize, routes: Vec<Route>, control: &Arc<Control>| {
            let items = self.read_pack(packs[number], &routes, control);
            let read: Vec<_> = packs[number]
                .iter()
                .zip(items)
                .filter_map(|(file, bytes)| Some((*file, bytes?)))
                .collect();
            let arrived: Vec<_> = read
                .iter()
                .zip(self.delivery.put_many(&read))
                .filter(|(_, arrived)| *arrived)
                .map(|((file, _), _)| *file)
                .collect();
            progress.advance(arrived.iter().map(|file| Amount::file(file.size)).sum());
            let sender = control
                .progress()
                .bytes_by_source
                .pop()
                .map_or_else(|| Arc::clone(&routes[0].source), |(source, _)| source);
            Vec::from_iter(
                arrived
                    .into_iter()
                    .map(|file| (file.hash, Ok(vec![(Arc::clone(&sender), file.size)]))),
            )
        };
        spread(&jobs, |_| PACKS_IN_FLIGHT, copy).into_iter().flatten().collect()
    }

    fn read_pack(
        &self,
        files: &[&PacketFile],
        routes: &[Route],
        control: &Arc<Control>,
    ) -> Vec<Option<Bytes>> {
        let read = |routes: &[Route], expected: u64, limit: u64| {
            let mut bytes = Vec::with_capacity(usize::try_from(expected).ok()? + 1);
            let content =
                hedge::open(routes, 0, control, &self.repository.options.interrupt).ok()?;
            content.take(limit + 1).read_to_end(&mut bytes).ok().map(|_| bytes)
        };
        if routes.len() == 1 && !routes[0].source.location.prefers_bulk() {
            return files
                .iter()
                .map(|file| read(&self.offers.routes(file), file.size, file.size).map(Bytes::from))
                .collect();
        }
        let expected = files.iter().map(|file| file.size + 4).sum();
        read(routes, expected, MAX_PACK_BYTES as u64)
            .and_then(|pack| bulk::unpack(pack).ok())
            .unwrap_or_default()
    }
}

/// With no choice of locations to make, a pool of threads does.
fn spread<T: Send>(
    jobs: &[Job],
    slots: impl Fn(&Source) -> usize,
    work: impl Fn(usize, Vec<Route>, &Arc<Control>) -> T + Sync,
) -> Vec<T> {
    if jobs.iter().any(|job| job.routes.len() > 1) {
        return schedule::run(jobs, slots, work);
    }
    let sources: HashMap<_, _> = jobs
        .iter()
        .flat_map(|job| &job.routes)
        .map(|route| (&route.source.name, &route.source))
        .collect();
    let threads = sources.values().map(|source| slots(source)).max().unwrap_or(1);
    let all = jobs.par_iter().enumerate().with_max_len((jobs.len() / (threads * 64)).max(1));
    with_threads(threads.min(jobs.len()), || {
        all.map(|(number, job)| work(number, job.routes.clone(), &Arc::default())).collect()
    })
}

impl Local {
    /// Gives `take` the means to open a file, until it finds the bytes right or no route is left.
    /// It must fail with [`Error::Format`] for wrong ones, and then their sender is reported.
    pub(super) fn first_intact<T>(
        &self,
        mut routes: Vec<Route>,
        control: &Arc<Control>,
        take: impl Fn(&PacketFile, &dyn Fn(u64) -> Result<Stream>) -> Result<T>,
    ) -> Copied<T> {
        let (mut first, mut liars, mut team_size) = (None, Vec::new(), usize::MAX);
        while let Some(Route { source: lead, request: Request::File(wanted) }) =
            routes.first().cloned()
        {
            let mut team: Vec<_> = routes
                .extract_if(.., |route| route.size() == Some(wanted.file.size))
                .take(team_size)
                .collect();
            let error = match take(&wanted.file, &|offset| {
                hedge::open(&team, offset, control, &self.options.interrupt)
            }) {
                Ok(value) => {
                    for name in liars {
                        self.options.warn(&Warning::WrongBytes(name, wanted.file.path.clone()));
                    }
                    return Ok(value);
                }
                Err(error) => error,
            };
            let mut blamed = lead.name.clone();
            if matches!(error, Error::Format(_)) {
                if let [(liar, _)] = control.progress().bytes_by_source.as_slice() {
                    liar.note_wrong_bytes();
                    blamed.clone_from(&liar.name);
                    liars.push(blamed.clone());
                    team.retain(|route| route.source.name != blamed);
                } else if std::mem::replace(&mut team_size, 1) == 1 {
                    team.clear();
                }
                // Where several had a hand in it, each is now tried alone.
                routes.splice(..0, team);
            } else if let [only] = team.as_slice() {
                only.source.note_covered(Some(&error));
            }
            first.get_or_insert((blamed, error));
        }
        Err(first.unwrap_or((String::new(), Error::NoLocations)))
    }
}
