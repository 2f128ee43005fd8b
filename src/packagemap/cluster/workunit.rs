//! The progress of a DFU workunit, which is how a cluster copies files.

use crate::packagemap::Result;
use crate::packagemap::cluster::reply::text;
use crate::packagemap::cluster::{Cluster, Method};

pub(in crate::packagemap) struct Workunit {
    /// Such as `queued` or `started`, and in the end `finished`, `failed` or `aborted`.
    pub(in crate::packagemap) state: String,
    pub(in crate::packagemap) percent_done: u64,
    /// What it says of itself, which after a failure is the cause.
    pub(in crate::packagemap) summary: String,
}

impl Workunit {
    pub(in crate::packagemap) fn has_finished(&self) -> bool {
        self.state == "finished"
    }

    pub(in crate::packagemap) fn has_ended(&self) -> bool {
        self.has_finished() || ["failed", "aborted"].contains(&self.state.as_str())
    }
}

impl Cluster {
    pub(in crate::packagemap) fn workunit(&self, id: &str) -> Result<Workunit> {
        let method =
            Method { service: "FileSpray", name: "GetDFUWorkunit", version: "1.29", slack: 0 };
        let reply = self.call(method, &[("wuid", id)])?;
        let result = &reply["result"];
        let remarks = ["StateReason", "SummaryMessage"].map(|key| text(&result[key]).trim());
        Ok(Workunit {
            state: text(&result["StateMessage"]).to_owned(),
            percent_done: result["PercentDone"].as_u64().unwrap_or(0),
            summary: remarks
                .into_iter()
                .find(|remark| !remark.is_empty())
                .unwrap_or_default()
                .to_owned(),
        })
    }
}
