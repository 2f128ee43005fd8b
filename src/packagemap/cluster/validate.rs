//! A cluster's own validation of a map.

use std::collections::HashMap;

use crate::packagemap::cluster::reply::{items, texts};
use crate::packagemap::cluster::service::{VERSION, method};
use crate::packagemap::cluster::{Cluster, Method};
use crate::packagemap::{Result, Target};

/// What a cluster finds in a map.
pub(in crate::packagemap) struct Verdict {
    pub(in crate::packagemap) errors: Vec<String>,
    pub(in crate::packagemap) warnings: Vec<String>,
    pub(in crate::packagemap) missing: Vec<String>,
    /// For each query, in lower case, the files that the map does not define, and whether each is optional.
    pub(in crate::packagemap) unmatched: HashMap<String, Vec<(String, bool)>>,
}

impl Cluster {
    /// Checks a map and its files as Roxie would load it, which is without `ignored` queries, and with
    /// an optional file that is undefined read as empty.
    pub(in crate::packagemap) fn validate_for_loading(
        &self,
        target: &Target,
        xml: &str,
        ignored: &[&str],
    ) -> Result<Verdict> {
        let ignored = ignored.join("\n");
        let mut options = vec![("CheckDFS", "true"), ("IgnoreOptionalFiles", "true")];
        if !ignored.is_empty() {
            options.push(("QueriesToIgnore", &ignored));
        }
        self.validate(target, xml, &options)
    }

    pub(super) fn validate(
        &self,
        target: &Target,
        xml: &str,
        options: &[(&str, &str)],
    ) -> Result<Verdict> {
        const NAME: &str = "ValidatePackage";
        // It opens the workunit of every query, and looks up every file.
        let method = Method { slack: self.runtime.timeout.as_secs() * 9, ..method(NAME) };
        let reply =
            self.call(method, &[&[("Target", target.as_str()), ("Info", xml)], options].concat())?;
        let results = items(&reply["Results"]["Result"]);
        if results.is_empty() {
            let is_old = ["status", "PMID", "Errors", "Warnings", "files"]
                .iter()
                .any(|key| !reply[key].is_null());
            let reason = if is_old {
                format!("the service is older than version {VERSION}, which packhorse needs")
            } else {
                "the reply is empty".to_owned()
            };
            return Err(self.unusable(NAME, reason));
        }
        let all = |pointer| {
            Vec::from_iter(
                results.iter().filter_map(|result| result.pointer(pointer)).flat_map(texts),
            )
        };
        // Each line is `query/file`, and then `/Optional` or `/Compulsory` if so.
        let mut unmatched = HashMap::<_, Vec<_>>::new();
        for line in all("/files/Unmatched/Item") {
            if let Some((query, file)) = line.split_once('/') {
                let name = file.trim_end_matches("/Optional").trim_end_matches("/Compulsory");
                let files = unmatched.entry(query.to_lowercase()).or_default();
                files.push((name.to_owned(), file.ends_with("/Optional")));
            }
        }
        Ok(Verdict {
            errors: all("/Errors/Item"),
            warnings: all("/Warnings/Item"),
            missing: all("/files/NotInDFS/File"),
            unmatched,
        })
    }
}
