//! Reads a whole file into memory, but never more than its limit.

use std::io::{self, ErrorKind, Read};
use std::path::Path;

use fs_err::File;

use crate::format::Limit;

/// Fails with [`ErrorKind::FileTooLarge`] if the file is over the limit, and then reads none of it.
pub(crate) fn read(path: &Path, limit: Limit) -> io::Result<Vec<u8>> {
    let too_large = || {
        let message = format!("cannot read {}: {}", path.display(), limit.exceeded());
        io::Error::new(ErrorKind::FileTooLarge, message)
    };
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    limit.check(size).map_err(|_| too_large())?;
    // A pipe or a device does not tell its size.
    let most = if size > 0 { size } else { limit.bytes() + 1 };
    let mut bytes = Vec::with_capacity(usize::try_from(size).map_err(|_| too_large())?);
    file.take(most).read_to_end(&mut bytes)?;
    limit.check(bytes.len() as u64).map_err(|_| too_large())?;
    Ok(bytes)
}
