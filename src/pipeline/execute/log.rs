//! Keeps what a job's command prints.

use std::io::{self, PipeReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use fs_err::File;
use parking_lot::Mutex;

use crate::format::decode_text;

/// How much of a log is shown.
const TAIL: u64 = 64 << 10;

/// A daemon that the command started may keep the pipe open, and is not waited for longer than this.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Copies a command's output to a file. The command gets a pipe rather than the file itself, which a
/// script's `> /dev/stderr` would empty.
pub(super) struct LogWriter {
    /// Until the log is finished, the file, or else why it could not be written.
    file: Arc<Mutex<Option<io::Result<File>>>>,
    /// Closed once nobody has the pipe open.
    ended: Receiver<()>,
}

impl LogWriter {
    /// Takes over both outputs of `command`, and gives it no input.
    pub(super) fn attach(command: &mut Command, path: &Path) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        let file = Arc::new(Mutex::new(Some(Ok(File::create(path)?))));
        let (sender, ended) = mpsc::channel();
        let shared = Arc::clone(&file);
        std::thread::Builder::new().spawn(move || {
            copy(reader, &shared);
            drop(sender);
        })?;
        Ok(Self { file, ended })
    }

    /// Call this once the command has ended.
    pub(super) fn finish(self) -> io::Result<()> {
        let _ = self.ended.recv_timeout(LONGEST_WAIT);
        match self.file.lock().take() {
            Some(Err(error)) => Err(error),
            _ => Ok(()),
        }
    }
}

/// It goes on reading after a write has failed, so that the command is never kept waiting.
fn copy(mut reader: PipeReader, file: &Mutex<Option<io::Result<File>>>) {
    let mut buffer = [0; 16 << 10];
    loop {
        let length = match reader.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => return,
            Ok(length) => length,
        };
        let mut file = file.lock();
        if let Some(Ok(open)) = &mut *file
            && let Err(error) = open.write_all(&buffer[..length])
        {
            *file = Some(Err(error));
        }
    }
}

/// The end of a log, from the start of a line.
pub(super) fn tail(log: &Path) -> io::Result<String> {
    let mut file = File::open(log)?;
    let start = file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL)))?;
    let mut bytes = Vec::new();
    file.take(TAIL).read_to_end(&mut bytes)?;
    if start > 0
        && let Some(line_end) = bytes.iter().position(|byte| *byte == b'\n')
        && line_end + 1 < bytes.len()
    {
        bytes.drain(..=line_end);
    }
    Ok(decode_text(&bytes))
}
