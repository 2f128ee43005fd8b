//! A file's content from a server, which goes on from where it broke off.

use std::io::{self, Read};

use crate::error::{Error, Result};
use crate::format::{Hash, PacketFile};
use crate::location::http::client::Client;
use crate::location::http::reply::Reply;
use crate::location::http::retry::Attempts;

pub(super) struct Download {
    client: Client,
    hash: Hash,
    size: u64,
    /// How far into the file the next byte is.
    offset: u64,
    reply: Option<Reply>,
    attempts: Attempts,
}

impl Download {
    pub(super) fn start(client: Client, file: &PacketFile, offset: u64) -> Result<Self> {
        let mut download = Self {
            client,
            hash: file.hash,
            size: file.size,
            offset,
            reply: None,
            attempts: Attempts::default(),
        };
        download.reply = Some(download.client.retrying(|| download.request())?);
        Ok(download)
    }

    fn request(&self) -> Result<Reply> {
        self.client
            .get(&format!("file/{}", self.hash), self.offset, self.size)?
            .content(self.offset, self.size)
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut reply = self.reply.take().map_or_else(|| self.request(), Ok)?;
        let length = reply.read(buffer)?;
        if length == 0 && !buffer.is_empty() && self.offset < self.size && !reply.has_length() {
            return Err(reply.cut_short());
        }
        self.reply = Some(reply);
        Ok(length)
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.try_read(buffer) {
                Ok(length) => {
                    // While each attempt gets further, it is worth another.
                    self.attempts = Attempts::default();
                    self.offset += length as u64;
                    return Ok(length);
                }
                // Every byte has come, and the hash will say whether they are right.
                Err(Error::Remote { .. }) if self.offset == self.size => return Ok(0),
                Err(error) => self.attempts.after(&self.client, error).map_err(io::Error::other)?,
            }
        }
    }
}
