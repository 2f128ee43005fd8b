//! Content as it travels: only the parts that the receiver lacks, and those compressed.
//!
//! Both ends cut a file into chunks at points that its content decides, so that an insertion moves
//! no later cut. The list of those chunks is the file's [`Signature`]. Two signatures give a
//! [`Delta`], which says what to take from the *basis*, an earlier file that the receiver holds, and
//! what must be sent. What is sent goes in [frames](frames).
//!
//! As with zsync, the client compares the signatures, so the far end only has to hand out a signature
//! and ranges of bytes. Even a bucket can do that. None of this is trusted or kept: the result is
//! checked against the file's hash, like any other download.

pub(crate) mod frames;
mod pieces;
mod rebuild;
mod seek;
mod signature;
#[cfg(test)]
mod tests;

use std::io;

pub(crate) use pieces::{Delta, Ranges};
pub(crate) use rebuild::Rebuilt;
pub(crate) use seek::Reopening;
pub(crate) use signature::{ChunkSize, Signature, Signer};

use crate::error::Error;
use crate::format::FormatError;

/// The header of the reply to `GET /` that lists the versions of these formats that a server has.
pub(crate) const HEADER: &str = "x-packhorse-delta";
pub(crate) const VERSION: &str = "1";

/// The header of that reply in which a server on loopback gives its own address.
pub(crate) const ADDRESS_HEADER: &str = "x-packhorse-address";

/// The header by which a request allows a compressed reply. R and Python may well send
/// `Accept-Encoding`, and must get what they always did.
pub(crate) const ACCEPT_HEADER: &str = "x-packhorse-accept";

fn malformed(what: &str, reason: &str) -> FormatError {
    FormatError::Json(format!("the {what} is not valid: {reason}"))
}

/// The form in which a reader fails because its bytes are wrong.
fn read_error(error: FormatError) -> io::Error {
    io::Error::other(Error::from(error))
}
