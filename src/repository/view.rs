//! Gives a script a path at which to read a packet, without copying anything.
//!
//! An archive has such paths. A file store has no names, so there a folder of links stands for the packet.
//! It is a cache, which goes when its packet does.

use std::path::PathBuf;

use rayon::prelude::*;

use crate::disk;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Extras, Packet, PacketFile, PacketId, PacketPath, portable};
use crate::repository::{Local, is_intact};

/// The path of a present packet, or of one file or folder in it. Every file there has been checked.
pub(crate) fn path_of(local: &Local, id: PacketId, inner: Option<&PacketPath>) -> Result<PathBuf> {
    let packet = local.records.packet(id)?;
    if !local.records.is_present(id) {
        return Err(Error::NotPresent(id));
    }
    let is_wanted = |path: &PacketPath| inner.is_none_or(|inner| path.is_within(inner));
    let files = Vec::from_iter(packet.files.iter().filter(|file| is_wanted(&file.path)));
    let mut folders = Extras::of(&packet)?.empty_folders;
    folders.retain(is_wanted);
    if let Some(inner) = inner
        && files.is_empty()
        && folders.is_empty()
    {
        return Err(Error::NoSuchFile(id, inner.clone()));
    }
    let within = |top: PathBuf| inner.map_or_else(|| top.clone(), |inner| inner.under(&top));

    if let Some(archived) = local.store.archive_folder(&packet)
        && within(archived.clone()).exists()
        && files.par_iter().all(|file| is_intact(&file.path.under(&archived), &file.hash))
    {
        return Ok(within(archived));
    }
    let find = |file: &&PacketFile| Ok(local.store.open_checked(&packet, file)?.into_path());
    let copies = files.par_iter().map(find).collect::<Result<Vec<_>>>()?;
    match (link_all(local, &packet, &files, &copies, &folders), copies.as_slice()) {
        // A user who may not write here can still read one file, under its hash.
        (Err(error), [copy])
            if error.kind() == ErrorKind::PermissionDenied && inner == Some(&files[0].path) =>
        {
            Ok(copy.clone())
        }
        (view, _) => view.map(within),
    }
}

/// Links each of `files` to its copy, and gives the folder that stands for the packet.
fn link_all(
    local: &Local,
    packet: &Packet,
    files: &[&PacketFile],
    copies: &[PathBuf],
    folders: &[PacketPath],
) -> Result<PathBuf> {
    let view = local.layout.view(packet.id);
    let is_linked =
        |(file, copy): (&&PacketFile, &PathBuf)| disk::leads_to(&file.path.under(&view), copy);
    let unlinked = Vec::from_iter(files.iter().zip(copies).filter(|pair| !is_linked(*pair)));
    if !unlinked.is_empty() {
        let operation = local.journal.begin_unflushed("path")?;
        for (file, copy) in unlinked {
            let link = file.path.under(&view);
            // An editor may have saved a file in the link's place.
            if link.exists() && !link.is_symlink() && !is_intact(&link, &file.hash) {
                local.store.set_aside(&operation, &link)?;
            }
            operation.link_over(copy, &link)?;
        }
    }
    if let Some((one, other)) = portable::clash(files.iter().map(|file| &file.path))
        && !files.iter().zip(copies).all(is_linked)
    {
        return Err(Error::NameClash(one.clone(), other.clone()));
    }
    for folder in folders {
        fs_err::create_dir_all(folder.under(&view))?;
    }
    Ok(view)
}
