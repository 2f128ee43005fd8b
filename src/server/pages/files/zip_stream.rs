//! A packet as a zip file, which is made as it is read, so that no thread waits for a slow reader.

use std::collections::{HashSet, VecDeque};
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Datelike, Timelike};
use parking_lot::Mutex;
use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipWriter};

use crate::format::{Extras, Packet, PacketPath, Timestamp};
use crate::handle::Repository;
use crate::transfer::FileReader;

pub(in crate::server::pages) struct ZipStream {
    repository: Repository,
    packet: Arc<Packet>,
    executable: HashSet<PacketPath>,
    /// Those that are still to be added, after the files.
    empty_folders: Vec<PacketPath>,
    /// How many files have been begun.
    begun: usize,
    /// The last of those. While one reader lasts, the next shares its connection.
    file: Option<FileReader>,
    /// `None` once it is finished.
    zip: Option<ZipWriter<StreamWriter<Unread>>>,
    unread: Unread,
}

/// What the zip's writer has written, and nobody has yet read.
#[derive(Clone, Default)]
struct Unread(Arc<Mutex<VecDeque<u8>>>);

impl ZipStream {
    pub(in crate::server::pages) fn new(repository: Repository, packet: Arc<Packet>) -> Self {
        let Extras { executable, empty_folders, .. } = Extras::of(&packet).unwrap_or_default();
        let executable = executable.into_iter().collect();
        let unread = Unread::default();
        let zip = Some(ZipWriter::new_stream(unread.clone()));
        Self { repository, packet, executable, empty_folders, begun: 0, file: None, zip, unread }
    }

    /// Writes some more of a file, or the start of the next, or else the end of the zip.
    fn advance(&mut self) -> io::Result<()> {
        let Some(zip) = &mut self.zip else { return Ok(()) };
        if let Some(file) = &mut self.file
            && io::copy(&mut file.take(64 << 10), zip)? > 0
        {
            return Ok(());
        }
        let options = SimpleFileOptions::default()
            .last_modified_time(zip_time(self.packet.time.end).unwrap_or_default());
        if let Some(file) = self.packet.files.get(self.begun) {
            let options = options
                .compression_method(CompressionMethod::Stored)
                .large_file(file.size >= u64::from(u32::MAX))
                .unix_permissions(if self.executable.contains(&file.path) { 0o755 } else { 0o644 });
            zip.start_file(file.path.as_str(), options)?;
            self.file = Some(self.repository.files().open_in(&self.packet, file));
            self.begun += 1;
        } else if let Some(folder) = self.empty_folders.pop() {
            zip.add_directory(folder.as_str(), options.unix_permissions(0o755))?;
        } else if let Some(zip) = self.zip.take() {
            zip.finish()?;
        }
        Ok(())
    }
}

/// In UTC, since a zip names no zone. `None` outside the years that it can hold.
fn zip_time(time: Timestamp) -> Option<zip::DateTime> {
    let seconds = Duration::try_from_secs_f64(time.seconds()).ok()?.as_secs();
    let time = DateTime::from_timestamp(seconds.try_into().ok()?, 0)?;
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()]
            .map(|part| u8::try_from(part).unwrap_or(0));
    zip::DateTime::from_date_and_time(
        time.year().try_into().ok()?,
        month,
        day,
        hour,
        minute,
        second,
    )
    .ok()
}

impl Read for ZipStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.zip.is_some() && self.unread.0.lock().is_empty() {
            self.advance()?;
        }
        self.unread.0.lock().read(buffer)
    }
}

impl Write for Unread {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
