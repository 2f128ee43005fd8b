//! The files that a command must create.

use globset::{GlobBuilder, GlobMatcher};

use crate::format::{FormatError, PacketPath};

/// A path or a glob. One that matches a folder stands for all the files in it.
pub(crate) struct Output {
    text: String,
    /// `None` for a plain path.
    glob: Option<GlobMatcher>,
}

impl Output {
    pub(crate) fn parse(typed: &str) -> Result<Self, FormatError> {
        let invalid = |reason: &str| FormatError::invalid("output", typed, reason);
        let path = PacketPath::from_typed(&typed.replace(['*', '?'], "x"));
        if let Err(FormatError::Invalid { reason, .. }) = path {
            return Err(invalid(&reason));
        }
        let names = typed.split(['/', '\\']).filter(|name| !matches!(*name, "" | "."));
        let text = Vec::from_iter(names).join("/");
        if !text.contains(['*', '?', '[', '{']) {
            return Ok(Self { text, glob: None });
        }
        let glob = GlobBuilder::new(&text).literal_separator(true).build();
        let glob = glob.map_err(|error| invalid(&error.kind().to_string()))?;
        Ok(Self { text, glob: Some(glob.compile_matcher()) })
    }

    /// Writes text so that a glob takes none of it for a pattern.
    pub(crate) fn escape(text: &str) -> String {
        globset::escape(text)
    }

    /// A name such as `a[1].csv` matches itself, too.
    pub(crate) fn matches(&self, path: &PacketPath) -> bool {
        path.folders().chain([path.as_str()]).any(|path| {
            path == self.text || self.glob.as_ref().is_some_and(|glob| glob.is_match(path))
        })
    }
}
