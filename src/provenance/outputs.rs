//! The files that a command must create.

use std::sync::OnceLock;

use globset::{Glob, GlobBuilder, GlobMatcher};

use crate::format::{FormatError, PacketPath, Parameters, Value};
use crate::provenance::template::Template;

/// A path or a glob. One that matches a folder stands for all the files in it.
pub(crate) struct Output {
    text: String,
    /// `None` for a plain path.
    glob: Option<Glob>,
    /// Slow to make, and not needed for a job that is current.
    matcher: OnceLock<GlobMatcher>,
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
            return Ok(Self { text, glob: None, matcher: OnceLock::new() });
        }
        let glob = GlobBuilder::new(&text).literal_separator(true).build();
        let glob = glob.map_err(|error| invalid(&error.kind().to_string()))?;
        Ok(Self { text, glob: Some(glob), matcher: OnceLock::new() })
    }

    /// The glob for a job with these parameters. No value is taken for a pattern, and nor is a brace.
    pub(crate) fn fill(template: &Template, parameters: &Parameters) -> String {
        template.fill_with(
            |text| text.replace('{', "[{]").replace('}', "[}]"),
            |key| globset::escape(&parameters.get(key).map(Value::to_text).unwrap_or_default()),
        )
    }

    /// A name such as `a[1].csv` matches itself, too.
    pub(crate) fn matches(&self, path: &PacketPath) -> bool {
        let matcher =
            self.glob.as_ref().map(|glob| self.matcher.get_or_init(|| glob.compile_matcher()));
        let mut paths = path.folders().chain([path.as_str()]);
        paths.any(|path| path == self.text || matcher.is_some_and(|matcher| matcher.is_match(path)))
    }
}
