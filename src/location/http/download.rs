//! A file's content from a server, which tells a lost connection from the end of the file.

use std::io::{self, Read};

use crate::error::Result;
use crate::format::PacketFile;
use crate::location::http::client::Client;
use crate::location::http::reply::Reply;

pub(super) struct Download {
    reply: Reply,
    /// How many bytes are still to come.
    left: u64,
}

impl Download {
    pub(super) fn start(client: &Client, file: &PacketFile, offset: u64) -> Result<Self> {
        let reply = client.get(&format!("file/{}", file.hash), offset, file.size)?;
        Ok(Self {
            reply: reply.content(offset, file.size)?,
            left: file.size.saturating_sub(offset),
        })
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reply.read(buffer)?;
        if length == 0 && !buffer.is_empty() && self.left > 0 && !self.reply.has_length() {
            return Err(io::Error::other(self.reply.cut_short()));
        }
        self.left = self.left.saturating_sub(length as u64);
        Ok(length)
    }
}
