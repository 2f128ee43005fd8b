//! The settings that `ecl` takes from `ecl.ini` and from variables.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::bail;

use crate::cli::Result;
use crate::cli::commands::packagemap::input;
use crate::cli::failure::Usage;

/// The settings in force. As with `ecl`, the file comes before the variables.
#[derive(Default)]
pub(super) struct EclSettings {
    path: PathBuf,
    /// The file's values, under their keys in lower case.
    ini: HashMap<String, String>,
}

/// The two names of one setting.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    key: &'static str,
    variable: &'static str,
}

impl Setting {
    pub(super) const SERVER: Self = Self::new("eclWatchIP", "ECL_WATCH_IP");
    pub(super) const PORT: Self = Self::new("eclWatchPort", "ECL_WATCH_PORT");
    pub(super) const USER: Self = Self::new("eclUserName", "ECL_USER_NAME");
    pub(super) const PASSWORD: Self = Self::new("eclPassword", "ECL_PASSWORD");
    pub(super) const SSL: Self = Self::new("eclSSL", "ECL_SSL");
    pub(super) const CERTIFICATE: Self = Self::new("eclClientCert", "ECL_CLIENT_CERT");
    pub(super) const KEY: Self = Self::new("eclClientPrivateKey", "ECL_CLIENT_PRIVATE_KEY");
    pub(super) const AUTHORITY: Self = Self::new("eclCACert", "ECL_CA_CERT");
    pub(super) const SELF_SIGNED: Self = Self::new("eclAcceptSelfSigned", "ECL_ACCEPT_SELF_SIGNED");

    const fn new(key: &'static str, variable: &'static str) -> Self {
        Self { key, variable }
    }
}

impl EclSettings {
    /// Reads the first `ecl.ini` there is: in the current folder, the home folder or the platform's.
    pub(super) fn read() -> Result<Self> {
        let folders = [Some(PathBuf::new()), std::env::home_dir(), Some("/etc/HPCCSystems".into())];
        let mut paths = folders.into_iter().flatten().map(|folder| folder.join("ecl.ini"));
        let Some(path) = paths.find(|path| path.is_file()) else { return Ok(Self::default()) };
        let bytes = input::bytes(&path)?;
        // This also reads UTF-16 that has a byte-order mark.
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        let mut ini = HashMap::new();
        for line in text.split(['\n', '\r']) {
            // For `ecl`, a comment starts at any `#`, even in a value.
            let line = line.split_once('#').map_or(line, |(before, _)| before);
            if let Some((key, value)) = line.split_once('=') {
                ini.insert(key.trim().to_lowercase(), value.trim().to_owned());
            }
        }
        Ok(Self { path, ini })
    }

    /// An empty value counts as none.
    pub(super) fn text(&self, setting: Setting) -> Option<String> {
        let value = self.in_file(setting).cloned().or_else(|| std::env::var(setting.variable).ok());
        value.filter(|value| !value.is_empty())
    }

    pub(super) fn path(&self, setting: Setting) -> Option<PathBuf> {
        self.text(setting).map(PathBuf::from)
    }

    /// `ecl` takes a value such as `yes` for false. That could send a password in clear, so here it
    /// is an error.
    pub(super) fn flag(&self, setting: Setting) -> Result<bool> {
        let value = self.text(setting).unwrap_or_default();
        match value.trim().to_lowercase().as_str() {
            "1" | "true" => Ok(true),
            "" | "0" | "false" | "no" | "off" => Ok(false),
            _ => bail!(Usage(format!(
                "{} is {value:?}, but must be true or false",
                self.origin(setting)
            ))),
        }
    }

    pub(super) fn port(&self) -> Result<Option<u16>> {
        let Some(value) = self.text(Setting::PORT) else { return Ok(None) };
        match value.trim().parse() {
            Ok(port) => Ok(Some(port)),
            Err(_) => bail!(Usage(format!(
                "{} is {value:?}, which is not a port",
                self.origin(Setting::PORT)
            ))),
        }
    }

    /// Where a setting's value comes from, for a message.
    pub(super) fn origin(&self, setting: Setting) -> String {
        match self.in_file(setting) {
            Some(_) => format!("{} in {}", setting.key, self.path.display()),
            None => setting.variable.to_owned(),
        }
    }

    /// The setting that names a cluster, if one does. A file's `.` is only `ecl`'s default, spelt out.
    pub(super) fn naming_a_cluster(&self) -> Option<String> {
        let is_in_file = self.in_file(Setting::SERVER).is_some_and(|host| host != ".");
        if is_in_file {
            return Some(self.origin(Setting::SERVER));
        }
        let variable = Setting::SERVER.variable;
        std::env::var_os(variable).filter(|host| !host.is_empty()).map(|_| variable.to_owned())
    }

    fn in_file(&self, setting: Setting) -> Option<&String> {
        self.ini.get(&setting.key.to_lowercase()).filter(|value| !value.is_empty())
    }
}
