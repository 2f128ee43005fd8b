//! The methods of `WsPackageProcess`.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::packagemap::cluster::reply::{is_true, items, text, texts};
use crate::packagemap::cluster::version::ServiceVersion;
use crate::packagemap::cluster::{CallFailure, Cluster, FileCopy, Method};
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::{Error, MapId, Result};
use crate::roxie::{PackageMap, Step};

/// What a call asks for, unless it has a field that came later.
pub(super) const VERSION: &str = "1.04";

/// A map as a cluster's registry lists it.
#[derive(Debug, Clone)]
pub(in crate::packagemap) struct Registered {
    /// Its pmid, which starts with its target unless it is global.
    pub(in crate::packagemap) id: String,
    pub(in crate::packagemap) target: String,
    pub(in crate::packagemap) process: String,
    pub(in crate::packagemap) active: bool,
}

pub(super) fn method(name: &str) -> Method<'_> {
    Method { service: "WsPackageProcess", name, version: VERSION, slack: 0 }
}

impl Cluster {
    /// Every map of every target. This and [`Cluster::map`] read a cache, which can lag a change.
    pub(in crate::packagemap) fn registry(&self) -> Result<Vec<Registered>> {
        let reply = self.call(method("ListPackages"), &[])?;
        if reply["status"].is_null() && reply["PackageMapList"].is_null() {
            return Err(self.unusable("ListPackages", "the reply is empty"));
        }
        let read = |entry: &Value| Registered {
            id: text(&entry["Id"]).to_owned(),
            target: text(&entry["Target"]).to_owned(),
            process: Some(text(&entry["Process"]))
                .filter(|mask| !mask.is_empty())
                .unwrap_or(EVERY_PROCESS)
                .to_owned(),
            active: is_true(&entry["Active"]),
        };
        Ok(items(&reply["PackageMapList"]["PackageListMapData"]).iter().map(read).collect())
    }

    /// A map that the registry lists.
    pub(in crate::packagemap) fn map(&self, id: &str) -> Result<PackageMap> {
        const NAME: &str = "GetPackageMapById";
        let read = || {
            let reply = self.call(method(NAME), &[("PackageMapId", id)])?;
            let info = text(&reply["Info"]);
            if info.trim().is_empty() {
                return Ok(None);
            }
            match PackageMap::parse(id, info.as_bytes()) {
                Ok(map) if map.is_placeholder() => Ok(None),
                Ok(map) => Ok(Some(map)),
                Err(finding) => {
                    Err(self.unusable(NAME, format_args!("{id} is not XML: {}", finding.message)))
                }
            }
        };
        self.poll(Duration::from_secs(3), read)?.ok_or_else(|| {
            self.unusable(NAME, format_args!("it lists {id}, but gives no content for it"))
        })
    }

    /// Asks again, ever less often, until there is an answer or `limit` has passed.
    pub(in crate::packagemap) fn poll<T>(
        &self,
        limit: Duration,
        ask: impl Fn() -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let start = Instant::now();
        loop {
            match ask()? {
                None if start.elapsed() < limit => self.runtime.pause(
                    (start.elapsed() / 4).clamp(Duration::from_millis(25), Duration::from_secs(2)),
                )?,
                answer => return Ok(answer),
            }
        }
    }

    /// Stores a whole map and activates it, in one call. Returns the files that were not found.
    pub(in crate::packagemap) fn add_active(
        &self,
        map: &MapId,
        mask: &str,
        xml: &str,
        replace: bool,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        self.add(
            "AddPackage",
            map,
            mask,
            &[("Info", xml), ("Activate", "true"), ("OverWrite", &replace.to_string())],
            copy,
        )
    }

    /// Whether a change failed because a map already exists, or a part does not.
    pub(in crate::packagemap) fn is_clash(error: &Error) -> bool {
        error.call_failure() == Some(CallFailure::Refused(Some(11000)))
    }

    /// Changes one part of a map. Returns the files that were not found.
    pub(in crate::packagemap) fn take_step(
        &self,
        map: &MapId,
        mask: &str,
        step: &Step,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        match step {
            Step::Put(name, xml) => self.add(
                "AddPartToPackageMap",
                map,
                mask,
                &[("PartName", name), ("Content", xml), ("DeletePrevious", "true")],
                copy,
            ),
            Step::Remove(name) => {
                let fields = [
                    ("Target", map.target().as_str()),
                    ("PackageMap", map.name()),
                    ("PartName", name),
                ];
                self.call(method("RemovePartFromPackageMap"), &fields).map(|_| Vec::new())
            }
        }
    }

    fn add(
        &self,
        name: &str,
        map: &MapId,
        mask: &str,
        own: &[(&str, &str)],
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let extra = copy.fields();
        let mut fields =
            vec![("Target", map.target().as_str()), ("PackageMap", map.name()), ("Process", mask)];
        fields.extend(own);
        fields.extend(extra.iter().map(|field| (field.name, field.value.as_str())));
        let version = extra.iter().map(|field| field.since).fold(ServiceVersion::OLDEST, Ord::max);
        let version = &version.to_string();
        let copying =
            if copy.dfu_copy { copy.dfu_wait.map_or(1800, |wait| wait.as_secs()) } else { 0 };
        let reply = self.call(
            Method {
                version,
                slack: copying.saturating_add(self.runtime.timeout.as_secs()),
                ..method(name)
            },
            &fields,
        )?;
        // An add that only copies files, or whose copy does not finish, says nothing and stores nothing.
        if reply["status"]["Code"] != 0 || text(&reply["status"]["Description"]).is_empty() {
            let copy = match text(&reply["DfuPublisherWuid"]) {
                "" => String::new(),
                id => format!(
                    "; its copy of the files, {id}, is in the state {:?}",
                    text(&reply["DfuPublisherState"])
                ),
            };
            return Err(self.unusable(
                name,
                format_args!("the cluster did not store the map, and reported no error{copy}"),
            ));
        }
        Ok(texts(&reply["FilesNotFound"]["File"]))
    }
}
