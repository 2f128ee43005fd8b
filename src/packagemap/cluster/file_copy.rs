//! The options by which a cluster gets the files of a map.

use std::time::Duration;

use crate::packagemap::cluster::version::ServiceVersion;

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

/// An option that is to be sent.
pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) flag: &'static str,
    pub(super) since: ServiceVersion,
    pub(super) value: String,
}

impl FileCopy {
    /// Whether these options have the cluster take files from somewhere.
    pub(in crate::packagemap) fn fetches_files(&self) -> bool {
        *self != self.without_fetching()
    }

    /// The options that still matter once the files are there.
    pub(in crate::packagemap) fn without_fetching(&self) -> Self {
        Self {
            allow_foreign: self.allow_foreign,
            preload_all: self.preload_all,
            dont_append_cluster: self.dont_append_cluster,
            target_plane: self.target_plane.clone(),
            ..Self::default()
        }
    }

    pub(super) fn fields(&self) -> Vec<Field> {
        let set = |flag: bool| flag.then(|| "true".to_owned());
        let unset = |flag: bool| flag.then(|| "false".to_owned());
        let wait = self.dfu_wait.map(|wait| wait.as_millis().to_string());
        let all = [
            ("DaliIp", "--daliip", 104, self.daliip.clone()),
            ("SourceProcess", "--source-process", 104, self.source_process.clone()),
            ("PreloadAllPackages", "--preload-all", 104, set(self.preload_all)),
            ("UpdateSuperFiles", "--update-super-files", 104, set(self.update_super_files)),
            ("UpdateCloneFrom", "--update-clone-from", 104, set(self.update_clone_from)),
            ("AppendCluster", "--dont-append-cluster", 104, unset(self.dont_append_cluster)),
            ("DfuCopyFiles", "--dfu-copy", 105, set(self.dfu_copy)),
            ("DfuQueue", "--dfu-queue", 105, self.dfu_queue.clone()),
            ("DfuWait", "--dfu-wait", 105, wait),
            ("DfuOverwrite", "--dfu-overwrite", 105, set(self.dfu_overwrite)),
            ("OnlyCopyFiles", "--only-copy-files", 105, set(self.only_copy_files)),
            ("StopIfFilesCopied", "--stop-if-files-copied", 105, set(self.stop_if_files_copied)),
            ("RemoteStorage", "--remote-storage", 106, self.remote_storage.clone()),
            ("KeyCompression", "--key-compression", 107, self.key_compression.clone()),
            ("DfuTargetPlane", "--target-plane", 108, self.target_plane.clone()),
        ];
        let mut fields = Vec::new();
        for (name, flag, since, value) in all {
            if let Some(value) = value {
                fields.push(Field { name, flag, since: ServiceVersion(since), value });
            }
        }
        fields
    }
}
