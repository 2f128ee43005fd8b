//! A request's fields, as a service reads them.

use std::collections::BTreeMap;

use serde_json::Value;

pub(in crate::cluster) type Fields = BTreeMap<String, String>;

/// A response, or the code and message of an exception.
pub(super) type Outcome<T = Value> = Result<T, (i32, String)>;

pub(super) const TARGETS: [&str; 2] = ["roxie", "production"];

/// The stand-in never gives more rows than this at once.
const PAGE: usize = 100;

/// The fields that came after version 1.04 of `WsPackageProcess`, each with its version.
const LATER_FIELDS: [(&str, f32); 9] = [
    ("DfuCopyFiles", 1.05),
    ("DfuQueue", 1.05),
    ("DfuWait", 1.05),
    ("DfuOverwrite", 1.05),
    ("OnlyCopyFiles", 1.05),
    ("StopIfFilesCopied", 1.05),
    ("RemoteStorage", 1.06),
    ("KeyCompression", 1.07),
    ("DfuTargetPlane", 1.08),
];

pub(super) struct Request(Fields);

impl Request {
    /// Drops, in silence, the fields that are newer than the service or than the request's `ver_`.
    pub(super) fn new(fields: &Fields, service_version: f32) -> Self {
        let asked = fields.get("ver_").map_or(service_version, |text| text.parse().unwrap());
        let mut fields = fields.clone();
        for (name, since) in LATER_FIELDS {
            if since > service_version.min(asked) {
                fields.remove(name);
            }
        }
        Self(fields)
    }

    pub(super) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    pub(super) fn is(&self, name: &str) -> bool {
        ["true", "1"].contains(&self.get(name))
    }

    /// The target as it was sent, which may be `*`.
    pub(super) fn target(&self) -> Outcome<&str> {
        let target = self.get("Target");
        if target == "*" || TARGETS.contains(&target) {
            Ok(target)
        } else {
            Err((11004, format!("Could not find information about target cluster {target}")))
        }
    }

    pub(super) fn mask(&self) -> &str {
        match self.get("Process") {
            "" => "*",
            mask => mask,
        }
    }

    pub(super) fn page<'r, T>(&self, rows: &'r [T], first: usize) -> impl Iterator<Item = &'r T> {
        let number = |name, default: usize| self.get(name).parse().unwrap_or(default);
        rows.iter()
            .skip(number("PageStartFrom", first).saturating_sub(first))
            .take(number("PageSize", PAGE).min(PAGE))
    }
}

/// The platform's wildcards: `*` is any run, and `?` one character.
pub(super) fn wild_match(pattern: &str, text: &str) -> bool {
    let expression = regex::escape(pattern).replace(r"\*", ".*").replace(r"\?", ".");
    pattern == "*"
        || pattern == text
        || (pattern.contains(['*', '?'])
            && regex::Regex::new(&format!("^{expression}$")).unwrap().is_match(text))
}
