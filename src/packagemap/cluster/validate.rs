//! A cluster's own validation of a map.

use crate::packagemap::cluster::reply::{items, texts};
use crate::packagemap::cluster::service::{VERSION, method};
use crate::packagemap::cluster::{Cluster, Method};
use crate::packagemap::{Result, Target};

/// What a cluster finds in a map.
#[derive(Default)]
pub(in crate::packagemap) struct Verdict {
    pub(in crate::packagemap) errors: Vec<String>,
    pub(in crate::packagemap) warnings: Vec<String>,
    pub(in crate::packagemap) missing: Vec<String>,
    /// Each `query/file`, and then `/Optional` or `/Compulsory` if so, that the map does not define.
    pub(super) unmatched: Vec<String>,
}

impl Cluster {
    pub(in crate::packagemap) fn validate(
        &self,
        target: &Target,
        xml: &str,
        check_files: bool,
    ) -> Result<Verdict> {
        const NAME: &str = "ValidatePackage";
        // It opens the workunit of every query, and looks up every file.
        let method = Method { slack: self.runtime.timeout.as_secs() * 9, ..method(NAME) };
        let reply = self.call(
            method,
            &[("Target", target.as_str()), ("Info", xml), ("CheckDFS", &check_files.to_string())],
        )?;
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
            results.iter().filter_map(|result| result.pointer(pointer)).flat_map(texts).collect()
        };
        Ok(Verdict {
            errors: all("/Errors/Item"),
            warnings: all("/Warnings/Item"),
            missing: all("/files/NotInDFS/File"),
            unmatched: all("/files/Unmatched/Item"),
        })
    }
}
