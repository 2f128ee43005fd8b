//! A file's content from a server, which tells a lost connection from the end of the file.

use std::io::{self, Read};

use crate::delta::frames::Decoder;
use crate::error::{Error, Result};
use crate::format::PacketFile;
use crate::location::http::client::Client;
use crate::location::http::pace::Direction;
use crate::location::http::reply::Reply;

/// With less than this left, it is not worth asking again in order to start or stop compressing.
const WORTH_REOPENING: u64 = 16 << 20;

pub(super) struct Download {
    client: Client,
    file: PacketFile,
    /// How many bytes are still to come.
    left: u64,
    body: Body,
    /// Whether the request allowed compression.
    could_compress: bool,
}

enum Body {
    Plain(Reply),
    InFrames(InFrames),
}

impl Download {
    pub(super) fn start(client: &Client, file: &PacketFile, offset: u64) -> Result<Self> {
        let could_compress = client.server.savings.has_compression();
        let reply = client.get(&format!("file/{}", file.hash), offset, file.size)?;
        let (reply, left) = (reply.content(offset, file.size)?, file.size.saturating_sub(offset));
        // A server states the length of what it does not compress, so a proxy may have relabelled this.
        if could_compress && !reply.is_in_frames() && !reply.states_length_of(&[left, file.size]) {
            client.server.savings.stop_compressing();
            return Self::start(client, file, offset);
        }
        let body = if reply.is_in_frames() {
            Body::InFrames(InFrames::new(client, reply, left))
        } else {
            Body::Plain(reply)
        };
        Ok(Self { client: client.clone(), file: file.clone(), left, body, could_compress })
    }

    /// Content that the server would not compress says nothing of whether compressing pays.
    fn follows_the_pace(&self) -> bool {
        !self.could_compress || matches!(self.body, Body::InFrames(_))
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.follows_the_pace()
            && self.left >= WORTH_REOPENING
            && self.could_compress != self.client.server.savings.has_compression()
        {
            *self = Self::start(&self.client, &self.file, self.file.size - self.left)
                .map_err(io::Error::other)?;
        }
        let length = match &mut self.body {
            Body::InFrames(content) => content.read(buffer)?,
            Body::Plain(reply) => {
                let length = reply.read(buffer)?;
                if length == 0 && !buffer.is_empty() && self.left > 0 && !reply.has_length() {
                    return Err(io::Error::other(reply.cut_short()));
                }
                length
            }
        };
        if self.follows_the_pace() {
            self.client.note_pace(Direction::Down, length);
        }
        self.left = self.left.saturating_sub(length as u64);
        Ok(length)
    }
}

/// The content of a reply that is in frames.
pub(super) struct InFrames(Client, Decoder<Reply>);

impl InFrames {
    pub(super) fn new(client: &Client, reply: Reply, size: u64) -> Self {
        Self(client.clone(), Decoder::new(reply, size))
    }
}

impl Read for InFrames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(client, content) = self;
        content.read(buffer).map_err(|error| {
            io::Error::other(match Error::from(error) {
                // The file may be sound, so it is asked for again, and in the end uncompressed.
                Error::Format(fault) => {
                    client.server.savings.note_failure();
                    Error::without_status(&client.server.base, fault, true)
                }
                error => error,
            })
        })
    }
}
