//! The methods of `WsPackageProcess` that change what a cluster holds.

use serde_json::Value;

use crate::packagemap::cluster::reply::{text, texts};
use crate::packagemap::cluster::version::ServiceVersion;
use crate::packagemap::cluster::{CallFailure, Cluster, FileCopy, Method};
use crate::packagemap::{MapId, Result, Target};
use crate::roxie::Step;

/// What a call asks for, unless it has a field that came later.
pub(super) const VERSION: &str = "1.04";

/// The code for a map that exists already, and for a part that does not.
pub(in crate::packagemap) const CLASH: CallFailure = CallFailure::Refused(Some(11000));

/// The code for a map that is to be deleted, and is not there.
const NOT_THERE: CallFailure = CallFailure::Refused(Some(11007));

/// A name that no map has. Under one that exists, the cluster refuses even a call that only copies.
const NO_MAP: &str = "packhorse-copy-only";

/// How a whole map is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::packagemap) enum Storing {
    /// As a new map, which does not become active.
    Inactive,
    /// As a new map, which becomes active.
    Active,
    /// Over the map of that name, and active. The cluster then takes every file that has a source
    /// from there again.
    Overwriting,
}

/// What a cluster did about the files of a map.
pub(in crate::packagemap) struct Fetched {
    pub(in crate::packagemap) not_found: Vec<String>,
    /// The workunit that copies some, if any are to be copied.
    pub(in crate::packagemap) workunit: Option<String>,
}

pub(super) fn method(name: &str) -> Method<'_> {
    Method { service: "WsPackageProcess", name, version: VERSION, slack: 0 }
}

impl Cluster {
    /// Has the cluster start to get those files of a map or a part that it lacks. It stores no map.
    pub(in crate::packagemap) fn fetch_files(
        &self,
        target: &Target,
        xml: &str,
        copy: &FileCopy,
    ) -> Result<Fetched> {
        let copy = FileCopy { only_copy_files: true, ..copy.clone() };
        let fields = [("Target", target.as_str()), ("PackageMap", NO_MAP), ("Info", xml)];
        let reply = self.call_with_files("AddPackage", &fields, &copy)?;
        let workunit = text(&reply["DfuPublisherWuid"]);
        Ok(Fetched {
            not_found: texts(&reply["FilesNotFound"]["File"]),
            workunit: (!workunit.is_empty()).then(|| workunit.to_owned()),
        })
    }

    /// Stores a whole map, in one call. Returns the files that were not found.
    pub(in crate::packagemap) fn add(
        &self,
        map: &MapId,
        mask: &str,
        xml: &str,
        storing: Storing,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let activate = (storing != Storing::Inactive).to_string();
        let overwrite = (storing == Storing::Overwriting).to_string();
        let own = [("Info", xml), ("Activate", &activate), ("OverWrite", &overwrite)];
        self.store("AddPackage", &[&address(map, mask), own.as_slice()].concat(), copy)
    }

    /// Gives `map` the content of `source`, which the cluster holds, and activates it. Unlike
    /// [`Storing::Overwriting`], this leaves alone the files that the cluster has.
    pub(in crate::packagemap) fn replace_from(
        &self,
        source: &MapId,
        map: &MapId,
        mask: &str,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let path = format!("{}/{}", source.target(), source.name());
        let fields = [
            ("SourcePath", path.as_str()),
            ("Target", map.target().as_str()),
            ("PMID", map.name()),
            ("Process", mask),
            ("Activate", "true"),
            ("ReplacePackageMap", "true"),
        ];
        self.store("CopyPackageMap", &fields, copy)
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
            Step::Put(name, xml) => {
                let own =
                    [("PartName", name.as_str()), ("Content", xml), ("DeletePrevious", "true")];
                self.store("AddPartToPackageMap", &[address(map, mask), own].concat(), copy)
            }
            Step::Remove(name) => {
                let [target, map, _] = address(map, mask);
                self.call(method("RemovePartFromPackageMap"), &[target, map, ("PartName", name)])?;
                Ok(Vec::new())
            }
        }
    }

    /// Takes a map off one mask, even if it is active there. One that is not there is no failure.
    pub(in crate::packagemap) fn delete(&self, map: &MapId, mask: &str) -> Result<()> {
        match self.call(method("DeletePackage"), &address(map, mask)) {
            Err(error) if error.call_failure() != Some(NOT_THERE) => Err(error),
            _ => Ok(()),
        }
    }

    fn store(&self, name: &str, fields: &[(&str, &str)], copy: &FileCopy) -> Result<Vec<String>> {
        let reply = self.call_with_files(name, fields, copy)?;
        // A call that stores nothing may raise nothing, and only leave its status unset.
        if reply["status"]["Code"] != 0 || text(&reply["status"]["Description"]).is_empty() {
            return Err(
                self.unusable(name, "the cluster did not store the map, and reported no error")
            );
        }
        Ok(texts(&reply["FilesNotFound"]["File"]))
    }

    fn call_with_files(&self, name: &str, own: &[(&str, &str)], copy: &FileCopy) -> Result<Value> {
        let options = copy.fields();
        let mut fields = own.to_vec();
        fields.extend(options.iter().map(|field| (field.name, field.value.as_str())));
        // The service's default is true, and that of `ecl` false. A copy of a map has no such field.
        if !copy.allow_foreign && name != "CopyPackageMap" {
            fields.push(("AllowForeignFiles", "false"));
        }
        let version =
            options.iter().map(|field| field.since).fold(ServiceVersion::OLDEST, Ord::max);
        // It looks up every file.
        let slack = self.runtime.timeout.as_secs();
        self.call(Method { version: &version.to_string(), slack, ..method(name) }, &fields)
    }
}

fn address<'a>(map: &'a MapId, mask: &'a str) -> [(&'static str, &'a str); 3] {
    [("Target", map.target().as_str()), ("PackageMap", map.name()), ("Process", mask)]
}
