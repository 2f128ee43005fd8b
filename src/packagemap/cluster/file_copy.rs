//! The options by which a cluster gets the files of a map.

use std::time::Duration;

use crate::packagemap::cluster::service::VERSION;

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
    pub(super) fn fields(&self) -> Vec<(&'static str, String, &'static str)> {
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
