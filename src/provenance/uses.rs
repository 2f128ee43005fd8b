//! Which files of another packet a command is given, and where.

use crate::format::{FormatError, Packet, PacketPath};
use crate::query::Query;

/// Files of the one packet that a query finds. In the query, `this:` reads the new parameters.
#[derive(Debug, Clone)]
pub struct Use {
    pub(super) query: Query,
    reading: Placement,
    /// Other ways to read what was typed, which are tried first.
    others: Vec<Placement>,
}

/// `None` is the top of the packet, or of the command's folder.
#[derive(Debug, Clone, Default)]
pub(crate) struct Placement {
    pub(crate) there: Option<PacketPath>,
    pub(crate) here: Option<PacketPath>,
}

impl Use {
    /// All its files.
    pub fn all(query: Query) -> Self {
        Self { query, reading: Placement::default(), others: Vec::new() }
    }

    /// One file or folder, at the same path.
    pub fn path(query: Query, there: PacketPath) -> Self {
        Self {
            reading: Placement { there: Some(there.clone()), here: Some(there) },
            ..Self::all(query)
        }
    }

    /// Reads `THERE` or `THERE=HERE`, in which `.` is the top, and a `HERE` that ends with a slash is
    /// the folder that `THERE` goes into. A path may have `=` in it too, so the longest `THERE` that
    /// the packet has is taken.
    pub fn parse(query: Query, text: &str) -> Result<Self, FormatError> {
        let text = text.replace('\\', "/");
        let splits = text.rmatch_indices('=').map(|(at, _)| (&text[..at], Some(&text[at + 1..])));
        let mut readings = Vec::from_iter([(text.as_str(), None)].into_iter().chain(splits));
        let (there, here) = readings.pop().unwrap_or_default();
        let others =
            readings.into_iter().filter_map(|(there, here)| Placement::read(there, here).ok());
        Ok(Self { query, reading: Placement::read(there, here)?, others: others.collect() })
    }

    /// Puts it at this path in the command's folder.
    #[must_use]
    pub fn at(mut self, here: PacketPath) -> Self {
        self.others.iter_mut().for_each(|other| other.here = Some(here.clone()));
        self.reading.here = Some(here);
        self
    }

    pub(super) fn placement(&self, packet: &Packet) -> &Placement {
        let has = |there: &PacketPath| packet.files.iter().any(|file| file.path.is_within(there));
        self.others
            .iter()
            .find(|other| other.there.as_ref().is_some_and(has))
            .unwrap_or(&self.reading)
    }
}

impl Placement {
    /// Without `here`, the files keep their path.
    pub(crate) fn read(there: &str, here: Option<&str>) -> Result<Self, FormatError> {
        let path = |typed: &str| match typed {
            "." | "./" => Ok(None),
            _ => PacketPath::from_typed(typed).map(Some),
        };
        let name = there.rsplit('/').next().filter(|name| *name != ".").unwrap_or_default();
        let here = match here {
            Some(folder) if folder.ends_with('/') => path(&format!("{folder}{name}")),
            _ => path(here.unwrap_or(there)),
        };
        Ok(Self { there: path(there)?, here: here? })
    }
}
