//! The methods of `WsPackageProcess`.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::packagemap::cluster::{Cluster, Method, is_true, items, text, texts};
use crate::packagemap::names::EVERY_PROCESS;
use crate::packagemap::{Error, MapId, Result, Target};
use crate::roxie::{PackageMap, Step};

/// The oldest version that has all that is needed. A field that came later asks for its own.
const VERSION: &str = "1.04";

/// A map as a cluster's registry lists it.
#[derive(Debug, Clone)]
pub(in crate::packagemap) struct Registered {
    /// Its pmid, which starts with its target unless it is global.
    pub(in crate::packagemap) id: String,
    pub(in crate::packagemap) target: String,
    pub(in crate::packagemap) process: String,
    pub(in crate::packagemap) active: bool,
}

/// How a cluster is to get the files of a map. Each field is the flag of `ecl packagemap add` with that name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, clippy::struct_excessive_bools, reason = "the platform defines these")]
pub struct FileCopy {
    pub daliip: Option<String>,
    pub source_process: Option<String>,
    pub remote_storage: Option<String>,
    pub allow_foreign: bool,
    pub preload_all: bool,
    pub update_super_files: bool,
    pub update_clone_from: bool,
    pub dont_append_cluster: bool,
    pub dfu_copy: bool,
    pub dfu_queue: Option<String>,
    pub dfu_wait: Option<Duration>,
    pub dfu_overwrite: bool,
    pub only_copy_files: bool,
    pub stop_if_files_copied: bool,
    pub key_compression: Option<String>,
    pub target_plane: Option<String>,
}

impl FileCopy {
    /// Each field that is to be sent, and the version that has it.
    fn fields(&self) -> Vec<(&'static str, String, &'static str)> {
        let set = |flag: bool| flag.then(|| "true".to_owned());
        let all = [
            // The service's default is true, and that of `ecl` false.
            ("AllowForeignFiles", Some(self.allow_foreign.to_string()), VERSION),
            ("DaliIp", self.daliip.clone(), VERSION),
            ("SourceProcess", self.source_process.clone(), VERSION),
            ("PreloadAllPackages", set(self.preload_all), VERSION),
            ("UpdateSuperFiles", set(self.update_super_files), VERSION),
            ("UpdateCloneFrom", set(self.update_clone_from), VERSION),
            ("AppendCluster", self.dont_append_cluster.then(|| "false".to_owned()), VERSION),
            ("DfuCopyFiles", set(self.dfu_copy), "1.05"),
            ("DfuQueue", self.dfu_queue.clone(), "1.05"),
            ("DfuWait", self.dfu_wait.map(|wait| wait.as_millis().to_string()), "1.05"),
            ("DfuOverwrite", set(self.dfu_overwrite), "1.05"),
            ("OnlyCopyFiles", set(self.only_copy_files), "1.05"),
            ("StopIfFilesCopied", set(self.stop_if_files_copied), "1.05"),
            ("RemoteStorage", self.remote_storage.clone(), "1.06"),
            ("KeyCompression", self.key_compression.clone(), "1.07"),
            ("DfuTargetPlane", self.target_plane.clone(), "1.08"),
        ];
        all.into_iter().filter_map(|(name, value, version)| Some((name, value?, version))).collect()
    }
}

/// What a cluster finds in a map.
#[derive(Default)]
pub(in crate::packagemap) struct Verdict {
    pub(in crate::packagemap) errors: Vec<String>,
    pub(in crate::packagemap) warnings: Vec<String>,
    pub(in crate::packagemap) missing: Vec<String>,
    /// Each `query/file`, and then `/Optional` or `/Compulsory` if so, that the map does not define.
    pub(super) unmatched: Vec<String>,
}

fn method(name: &str) -> Method<'_> {
    Method { service: "WsPackageProcess", name, version: VERSION, slack: 0 }
}

impl Cluster {
    /// Every map of every target. This and [`Cluster::map`] read a cache, which can lag a change.
    pub(in crate::packagemap) fn registry(&self) -> Result<Vec<Registered>> {
        let reply = self.call(method("ListPackages"), &[])?;
        if reply["status"].is_null() && reply["PackageMapList"].is_null() {
            return Err(self.failure("ListPackages", "the reply is empty"));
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
                    Err(self.failure(NAME, format_args!("{id} is not XML: {}", finding.message)))
                }
            }
        };
        self.poll(Duration::from_secs(3), read)?.ok_or_else(|| {
            self.failure(NAME, format_args!("it lists {id}, but gives no content for it"))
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
            return Err(self.failure(NAME, reason));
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
        matches!(error, Error::Cluster { reason, .. } if reason.ends_with("(code 11000)"))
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
        fields.extend(
            own.iter().copied().chain(extra.iter().map(|(name, value, _)| (*name, value.as_str()))),
        );
        let version = extra.iter().map(|(_, _, version)| *version).max().unwrap_or(VERSION);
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
            return Err(self.failure(
                name,
                format_args!("the cluster did not store the map, and reported no error{copy}"),
            ));
        }
        Ok(texts(&reply["FilesNotFound"]["File"]))
    }
}
