//! Which options a cluster knows. One that is older than an option ignores it, and says nothing.

use std::fmt;

use crate::packagemap::cluster::reply::check_status;
use crate::packagemap::cluster::{Cluster, FileCopy};
use crate::packagemap::{Error, Result};

/// A version of `WsPackageProcess`, in hundredths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ServiceVersion(pub(super) u32);

impl ServiceVersion {
    /// The oldest that has all that every deployment needs. Release 8.4 has this one.
    pub(super) const OLDEST: Self = Self(104);
    /// The first that can copy files without storing a map.
    const WITH_DFU: Self = Self(105);

    /// Reads a reply that holds `<Version>1.080</Version>`.
    fn in_reply(xml: &str) -> Option<Self> {
        let (number, _) = xml.split_once("<Version>")?.1.split_once('<')?;
        let (whole, fraction) = number.trim().split_once('.').unwrap_or((number.trim(), ""));
        format!("{whole}{fraction:0<2.2}").parse().ok().map(Self)
    }
}

impl fmt::Display for ServiceVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}

impl Cluster {
    /// Fails if the cluster is too old for one of these options. It is asked only if it could be.
    pub fn check_options(&self, copy: &FileCopy) -> Result<()> {
        for field in copy.fields() {
            if field.since > ServiceVersion::OLDEST && field.since > self.version()? {
                return Err(Error::ClusterTooOld {
                    option: field.flag,
                    needed: field.since.to_string(),
                    found: self.version()?.to_string(),
                });
            }
        }
        Ok(())
    }

    /// Whether it can get a map's files in a call of their own.
    pub(in crate::packagemap) fn can_fetch_first(&self) -> Result<bool> {
        Ok(self.version()? >= ServiceVersion::WITH_DFU)
    }

    fn version(&self) -> Result<ServiceVersion> {
        const NAME: &str = "version_";
        if let Some(version) = self.version.get() {
            return Ok(*version);
        }
        let request = self.http.get(format!("{}/WsPackageProcess/{NAME}", self.url));
        let (status, reply) = self.exchange(NAME, request, 0, 0)?;
        check_status(status, "").map_err(|failed| self.failed(NAME, failed))?;
        match ServiceVersion::in_reply(&String::from_utf8_lossy(&reply)) {
            Some(version) => Ok(*self.version.get_or_init(|| version)),
            None => Err(self.unusable(NAME, "the reply does not give the service's version")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::ServiceVersion;

    #[test]
    fn a_version_is_read_with_any_number_of_digits() {
        let read = |text| ServiceVersion::in_reply(&format!("<Version>{text}</Version>"));
        let expected = [Some(108), Some(110), Some(200), None, None];
        assert_eq!(
            ["1.080", "1.1", "2", "new", "1.é"].map(read),
            expected.map(|number| number.map(ServiceVersion))
        );
    }
}
