//! Builds a packet's archive folder out of sight, and then gives it its name.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::{Amount, Packet, PacketId, PacketPath, portable};
use crate::repository::admit::Refusals;
use crate::repository::{Staging, check_all_are_held};

/// One staged file, and a place that needs it.
struct Placement<'p> {
    packet: PacketId,
    path: &'p PacketPath,
    from: PathBuf,
    to: PathBuf,
}

/// Fills each packet's folder from what is staged. Returns the packets that have a name which this
/// file system cannot hold, or takes for another.
///
/// A staged file that the file store does not need is moved to one of its places, after it has been
/// copied to the others.
pub(super) fn fill_folders<'p>(
    staging: &Staging,
    folders: impl Iterator<Item = (&'p Packet, &'p Path)>,
) -> Result<Refusals> {
    let operation = &staging.operation;
    let (mut copies, mut moves) = (Vec::new(), Vec::new());
    let mut moved = HashSet::new();
    for (packet, folder) in folders {
        operation.create_folder(folder)?;
        // Every file system refuses to create a file twice, but not all refuse to move one onto another.
        let may_move =
            LazyCell::new(|| portable::clash(packet.files.iter().map(|file| &file.path)).is_none());
        for file in &packet.files {
            let Some(staged) = staging.staged.lock().get(&file.hash).cloned() else {
                return Err(Error::MissingContent(Box::new(file.hash)));
            };
            let to = file.path.under(folder);
            let placement =
                Placement { packet: packet.id, path: &file.path, from: staged.path, to };
            if !staged.for_store && *may_move && moved.insert(file.hash) {
                moves.push(placement);
            } else {
                copies.push(placement);
            }
        }
    }

    let total = Amount { files: copies.len() as u64, bytes: 0 };
    let progress = staging.local.options.progress("archiving", total);
    let mut unfit = carry_out(&copies, |Placement { from, to, .. }| {
        progress.file_done();
        operation.copy(from, to)
    })?;
    unfit.extend(carry_out(&moves, |Placement { from, to, .. }| {
        if operation.rename_new(from, to)? { Ok(()) } else { Err(ErrorKind::AlreadyExists.into()) }
    })?);
    Ok(unfit)
}

/// A failure that lies with a file's name is its packet's alone. Any other ends the commit.
fn carry_out(
    placements: &[Placement<'_>],
    place: impl Fn(&Placement<'_>) -> io::Result<()> + Sync,
) -> Result<Refusals> {
    let refusal = |placement: &Placement<'_>| {
        let error = place(placement).err()?;
        let kind = error.kind();
        if !matches!(
            kind,
            ErrorKind::InvalidFilename | ErrorKind::InvalidInput | ErrorKind::AlreadyExists
        ) {
            return Some(Err(error.into()));
        }
        let error = io::Error::new(kind, format!("the archive cannot hold it: {kind}"));
        Some(Ok((placement.packet, Error::from(error).in_file(placement.path))))
    };
    placements.par_iter().filter_map(refusal).collect()
}

/// Moves a packet's `filled` folder into the archive, if the repository has one.
pub(super) fn place_folder(staging: &Staging, packet: &Packet, filled: &Path) -> Result<()> {
    let store = &staging.local.store;
    let Some(home) = store.archive_folder(packet) else { return Ok(()) };
    if staging.operation.rename(filled, &home).is_ok() {
        return Ok(());
    }
    // The folder is there from an earlier attempt, or the archive is on another disk.
    packet.files.par_iter().try_for_each(|file| {
        store.place(
            &staging.operation,
            &file.path.under(filled),
            &file.path.under(&home),
            &file.hash,
        )
    })?;
    check_all_are_held(packet, &home)
}
