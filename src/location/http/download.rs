//! A file's content from a server, which tells a lost connection from the end of the file.

use std::io::{self, Read};

use crate::delta::frames::Decoder;
use crate::error::{Error, Result};
use crate::format::PacketFile;
use crate::location::http::client::Client;
use crate::location::http::reply::Reply;

pub(super) enum Download {
    Plain {
        reply: Reply,
        /// How many bytes are still to come.
        left: u64,
    },
    InFrames(Client, Decoder<Reply>),
}

impl Download {
    pub(super) fn start(client: &Client, file: &PacketFile, offset: u64) -> Result<Self> {
        let reply = client.get(&format!("file/{}", file.hash), offset, file.size)?;
        let (reply, left) = (reply.content(offset, file.size)?, file.size.saturating_sub(offset));
        Ok(if reply.is_in_frames() {
            Self::in_frames(client, reply, left)
        } else {
            Self::Plain { reply, left }
        })
    }

    pub(super) fn in_frames(client: &Client, reply: Reply, size: u64) -> Self {
        Self::InFrames(client.clone(), Decoder::new(reply, size))
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Plain { reply, left } => {
                let length = reply.read(buffer)?;
                if length == 0 && !buffer.is_empty() && *left > 0 && !reply.has_length() {
                    return Err(io::Error::other(reply.cut_short()));
                }
                *left = left.saturating_sub(length as u64);
                Ok(length)
            }
            Self::InFrames(client, content) => content.read(buffer).map_err(|error| {
                io::Error::other(match Error::from(error) {
                    // The file may be sound, so it is asked for again, and in the end uncompressed.
                    Error::Format(fault) => {
                        client.server.savings.note_failure();
                        Error::without_status(&client.server.base, fault, true)
                    }
                    error => error,
                })
            }),
        }
    }
}
