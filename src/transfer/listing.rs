//! Spares a large bucket a listing, which takes a request for each thousand packets, if nothing has changed.
//!
//! Each push renews the bucket's mark. Another program does not, but most of what it adds has a greater
//! id than all before, which one request shows. Anything else that it does is seen within [`LIFETIME`].

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::clock;
use crate::error::Result;
use crate::format::{Hash, HashAlgorithm, Limit, Record, Timestamp, changes};
use crate::location::ReadLocation;
use crate::repository::{Area, Listing, Local, own_file};

/// With fewer packets than this, a listing is one request.
const MANY: usize = 1000;

const LIFETIME: Duration = Duration::from_hours(1);

/// What a whole listing found.
#[derive(Serialize, Deserialize)]
struct Note {
    /// As it was just before.
    mark: String,
    time: Timestamp,
    /// Of the records.
    digest: String,
}

/// What a location holds, given what it was last seen to. With `is_full`, no note is relied on.
pub(super) fn list(
    local: &Local,
    location: &dyn ReadLocation,
    earlier: &[Record],
    is_full: bool,
) -> Result<Listing> {
    let mark = if (1..MANY).contains(&earlier.len()) { None } else { location.change_mark() };
    let Some(mark) = mark else { return location.list(earlier) };
    let (path, time) = (note_path(local, location), clock::now());
    if !is_full
        && let Ok(Some(note)) = own_file::read_json::<Note>(&path, Limit::RECORD)
        && note.mark == mark
        && (0.0..LIFETIME.as_secs_f64()).contains(&(time.seconds() - note.time.seconds()))
        && note.digest == changes::digest(earlier)
        && earlier.last().is_some_and(|newest| !location.may_hold_after(newest.packet))
    {
        tracing::info!("not listing {}, whose mark has not changed", location.address());
        return Ok(Listing { records: earlier.to_vec(), unreadable: Vec::new() });
    }
    let listing = location.list(earlier)?;
    if listing.records.len() >= MANY && listing.unreadable.is_empty() {
        let note = Note { mark, time, digest: changes::digest(&listing.records) };
        let save = || {
            let operation = local.journal.begin_unflushed("listing")?;
            own_file::write_json(&operation, &path, &note)
        };
        if let Err(error) = save() {
            tracing::info!("not noting the listing: {error}");
        }
    }
    Ok(listing)
}

fn note_path(local: &Local, location: &dyn ReadLocation) -> PathBuf {
    let name = Hash::of(HashAlgorithm::Sha256, location.address().as_bytes()).hex();
    local.area(Area::Listings).join(&name[..16])
}
