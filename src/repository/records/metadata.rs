//! Reads a packet's metadata, and checks it against the hash in a record.

use crate::error::{Error, Result};
use crate::format::{
    Document, FormatError, Hash, Limit, Metadata, Packet, PacketId, covered_bytes,
};
use crate::options::OpenOptions;
use crate::report::Warning;
use crate::repository::own_file;
use crate::repository::records::Records;
use crate::repository::trash::Item;

impl Records {
    /// A packet that some location lists.
    pub(crate) fn packet(&self, id: PacketId) -> Result<Packet> {
        self.read_with(id, |text| Packet::parse(id, text))
    }

    /// What `parse` makes of a packet's checked metadata, for a reader that needs only some of it.
    pub(crate) fn read_with<T>(
        &self,
        id: PacketId,
        parse: impl FnOnce(&[u8]) -> Result<T, FormatError>,
    ) -> Result<T> {
        let text = self.unchecked_text(id)?;
        self.check(id, &text)?;
        parse(&text).map_err(|cause| self.damaged(id, cause))
    }

    /// Fails unless a packet's metadata is intact, without the cost of parsing it.
    pub(crate) fn check_metadata(&self, id: PacketId) -> Result<()> {
        self.check(id, &self.unchecked_text(id)?)
    }

    /// A packet whose metadata must have this hash, whatever the records say.
    pub(crate) fn packet_with_hash(&self, id: PacketId, hash: &Hash) -> Result<Packet> {
        let text = self.unchecked_text(id)?;
        covered_bytes(&text, hash).map_err(|cause| self.damaged(id, cause))?;
        self.parse(id, &text)
    }

    /// Metadata that is to travel, and so must pass every check that its receiver will make.
    pub(crate) fn document(&self, id: PacketId, hash: Hash) -> Result<Document> {
        Document::parse(Some(id), hash, self.unchecked_text(id)?)
            .map_err(|cause| self.damaged(id, cause))
    }

    pub(crate) fn has_metadata(&self, id: PacketId) -> bool {
        self.layout.metadata(id).exists()
    }

    /// How much memory a packet's metadata would take as text, or nothing if it has none.
    pub(crate) fn metadata_size(&self, id: PacketId) -> u64 {
        self.layout.metadata(id).metadata().map_or(0, |file| file.len())
    }

    /// Fails unless the metadata that is here for `id` has this hash.
    pub(crate) fn confirm(&self, id: PacketId, hash: &Hash) -> Result<()> {
        confirm_same(id, &self.unchecked_text(id)?, hash).map_err(|error| match error {
            Error::Metadata(cause) => self.damaged(id, cause),
            other => other,
        })
    }

    /// The metadata as it is stored, for a person to look at. If it is not what its record says,
    /// they are warned, and still shown it.
    pub(crate) fn text_to_show(&self, id: PacketId, options: &OpenOptions) -> Result<Vec<u8>> {
        let text = self.unchecked_text(id)?;
        if let Err(error @ Error::Unreadable { .. }) = self.check(id, &text) {
            options.warn(&Warning::DamagedMetadata(id, error));
        }
        Ok(text)
    }

    pub(crate) fn packet_to_show(&self, id: PacketId, options: &OpenOptions) -> Result<Packet> {
        self.parse(id, &self.text_to_show(id, options)?)
    }

    pub(crate) fn metadata_to_show(&self, id: PacketId, options: &OpenOptions) -> Result<Metadata> {
        Metadata::parse(id, &self.text_to_show(id, options)?)
            .map_err(|cause| self.damaged(id, cause))
    }

    /// What a metadata file says now, and its length. It may be damaged, so it serves only as a
    /// hint: for an index, or as a reason to keep a file.
    pub(crate) fn unchecked_packet(&self, id: PacketId) -> Result<(Packet, usize)> {
        let text = self.unchecked_text(id)?;
        Ok((self.parse(id, &text)?, text.len()))
    }

    /// The bytes of a metadata file, from the trash if a collection has just moved it there.
    pub(crate) fn unchecked_text(&self, id: PacketId) -> Result<Vec<u8>> {
        let home = self.layout.metadata(id);
        if let Some(text) = own_file::read(&home, Limit::METADATA)? {
            return Ok(text);
        }
        // While the trash is being searched, the file may be put back.
        for path in self.trash.places_of(Item::Metadata(id)).into_iter().chain([home]) {
            if let Some(text) = own_file::read(&path, Limit::METADATA)? {
                return Ok(text);
            }
        }
        Err(Error::UnknownPacket(id))
    }

    /// The local record decides. If it is absent or unreadable, any other location's will do.
    fn check(&self, id: PacketId, text: &[u8]) -> Result<()> {
        let check_against = |hash: &Hash| match covered_bytes(text, hash) {
            Ok(_) => Ok(()),
            Err(cause) => Err(self.damaged(id, cause)),
        };
        let mut outcome = match self.local_record(id) {
            Ok(record) => return check_against(&record.hash),
            Err(Error::NotPresent(_)) => Err(Error::UnknownPacket(id)),
            Err(error) => Err(error),
        };
        for record in self.other_records(id)? {
            outcome = check_against(&record.hash);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    fn parse(&self, id: PacketId, text: &[u8]) -> Result<Packet> {
        Packet::parse(id, text).map_err(|cause| self.damaged(id, cause))
    }

    fn damaged(&self, id: PacketId, cause: FormatError) -> Error {
        own_file::damaged(&self.layout.metadata(id), cause)
    }
}

/// Fails unless `stored`, the metadata that a repository has for `id`, has the hash of what it is
/// being offered. Valid metadata with another hash is a conflict, and anything else is damage.
pub(crate) fn confirm_same(id: PacketId, stored: &[u8], offered: &Hash) -> Result<()> {
    if covered_bytes(stored, offered).is_ok() {
        return Ok(());
    }
    Packet::parse(id, stored).map_err(Error::Metadata)?;
    Err(Error::Conflict(id))
}
