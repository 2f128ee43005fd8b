//! Temporary files, flushes, renames and locks. Every write to a repository goes through here, and
//! so does everything that differs between systems. Every error names its path.

mod batch;
mod file_stamp;
mod flush;
mod folder_stamp;
mod links;
mod lock;
mod names;
mod platform;
mod processes;
mod read;
mod shell;
mod streaming;
mod survey;
mod sync;

use std::io;

pub(crate) use batch::Batch;
pub(crate) use file_stamp::FileStamp;
pub(crate) use flush::flush_folder;
pub(crate) use folder_stamp::{FolderStamp, change_time};
pub(crate) use links::{leads_to, relative_path, remove_links};
pub(crate) use lock::{Lock, LockState};
pub(crate) use names::{remove_file, remove_folder, rename};
pub(crate) use platform::{
    Access, CAN_REUSE_ADDRESSES, Stamp, boot_identity, file_identity, for_each_entry,
    is_executable, keep_send_queue_short, machine_identity, open_file_limit, raise_open_file_limit,
    set_executable, termination,
};
pub(crate) use processes::{Family, Watchdog, has_terminal, isolate};
pub(crate) use read::read;
pub(crate) use shell::{add_shell_arguments, shell_words, shell_would_obey};
pub(crate) use survey::{idle_time, measure, names_in};

/// Turns "no such file" into `None`.
pub(crate) fn if_exists<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error)
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
