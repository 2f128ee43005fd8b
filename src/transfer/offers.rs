//! Which locations offer which content.

use std::collections::HashMap;
use std::sync::Arc;

use crate::format::{Hash, Packet, PacketFile};
use crate::location::Wanted;
use crate::repository::ContentRef;
use crate::transfer::route::{Request, Route};
use crate::transfer::source::Source;

/// In a far archive, this many other packets' copies are tried if the first is damaged.
const SPARE_COPIES: usize = 3;

#[derive(Default)]
pub(super) struct Offers<'p> {
    /// One for each hash.
    pub(super) files: Vec<&'p PacketFile>,
    by_hash: HashMap<Hash, Vec<Offer<'p>>>,
    /// Every location that offers anything.
    pub(super) all_sources: Vec<&'p Arc<Source>>,
}

/// One packet with a wrong size must not spoil another that has the same content, so each size at each
/// location is an offer of its own.
struct Offer<'p> {
    source: &'p Arc<Source>,
    packet: &'p Packet,
    file: &'p PacketFile,
    spares: Vec<(&'p Packet, &'p PacketFile)>,
}

impl<'p> Offers<'p> {
    /// Notes that each of `sources` has these files of a packet.
    pub(super) fn add(
        &mut self,
        packet: &'p Packet,
        files: impl IntoIterator<Item = &'p PacketFile>,
        sources: &'p [Arc<Source>],
    ) {
        for source in sources {
            if self.all_sources.iter().all(|known| known.name != source.name) {
                self.all_sources.push(source);
            }
        }
        for file in files {
            let offers = self.by_hash.entry(file.hash).or_insert_with(|| {
                self.files.push(file);
                Vec::with_capacity(sources.len())
            });
            for source in sources {
                let is_same = |offer: &&mut Offer<'_>| {
                    offer.source.name == source.name && offer.file.size == file.size
                };
                match offers.iter_mut().find(is_same) {
                    Some(offer) if offer.spares.len() < SPARE_COPIES => {
                        offer.spares.push((packet, file));
                    }
                    Some(_) => {}
                    None => offers.push(Offer { source, packet, file, spares: Vec::new() }),
                }
            }
        }
    }

    pub(super) fn content(&self) -> Vec<ContentRef> {
        self.files.iter().map(|file| (*file).into()).collect()
    }

    /// The locations that have a file, in the order that its hash picks.
    pub(super) fn sources(&self, file: &PacketFile) -> Vec<&'p Arc<Source>> {
        self.ranked(file).iter().map(|offer| offer.source).collect()
    }

    /// The ways to get a file, in the same order.
    pub(super) fn routes(&self, file: &PacketFile) -> Vec<Route> {
        let route = |offer: &Offer<'_>| {
            let mut wanted = Wanted::new(offer.packet, offer.file);
            for (packet, file) in &offer.spares {
                wanted.also_in(packet, file);
            }
            Route { source: Arc::clone(offer.source), request: Request::File(Arc::new(wanted)) }
        };
        self.ranked(file).into_iter().map(route).collect()
    }

    fn ranked(&self, file: &PacketFile) -> Vec<&Offer<'p>> {
        let mut offers = Vec::from_iter(self.by_hash.get(&file.hash).into_iter().flatten());
        offers.sort_by_cached_key(|offer| offer.source.rank(&file.hash));
        offers
    }
}
