//! The records that tie a target to its cluster.

use crate::format::{Hash, PacketId};
use crate::packagemap::sending_note::SendingNote;
use crate::packagemap::stamp::DEPLOYMENT;
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{
    Change, Cluster, Deployment, Error, History, MapId, Outcome, PackageMaps, Result, Target,
};
use crate::repository::Scope;

impl PackageMaps {
    /// Whether any target has been deployed or captured. This is quicker than reading the history.
    pub fn has_deployments(&self) -> Result<bool> {
        let catalog = self.repository.catalog()?;
        Ok(catalog.packets(&Scope::present())?.iter().any(|packet| packet.name == *DEPLOYMENT))
    }

    /// Records what is now known, in place of any [`SendingNote`]. A record that says nothing new gets no id.
    pub(super) fn record_deployments(
        &self,
        target: &Target,
        server: &str,
        records: Vec<StoredDeployment>,
        change: &Change,
    ) -> Result<Vec<Option<PacketId>>> {
        let mut ids = Vec::new();
        if !records.is_empty() {
            let mut transaction = Transaction::begin(self, [target], change)?;
            for served in records {
                let map = MapId::new(target.as_str(), &served.map)?;
                ids.push(transaction.record_deployment(&map, server, served)?);
            }
            transaction.commit()?;
        }
        SendingNote::clear(self, target)?;
        Ok(ids)
    }

    /// Whether a version would have this fingerprint on a cluster.
    pub(super) fn means_the_same(&self, version: PacketId, held: Hash) -> bool {
        let as_held = || Ok::<_, Error>(self.content(version)?.as_uploaded(false)?.fingerprint()?);
        as_held().is_ok_and(|ours| ours == held)
    }
}

impl History {
    /// The deployments and captures in which a cluster was seen to serve a target, oldest first.
    pub fn deployments<'h>(
        &'h self,
        target: &Target,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.records_of(target).filter(|deployment| deployment.state.is_served())
    }

    /// A target's records of deployments, in whatever state, oldest first.
    pub(super) fn records_of<'h>(
        &'h self,
        target: &Target,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.deployments.iter().filter(move |deployment| deployment.event.map.target() == target)
    }

    /// The same as [`Live::undeployed`](super::Live::undeployed).
    pub fn undeployed(&self, target: &Target, request: &str) -> Option<Outcome> {
        self.live().undeployed(target, request)
    }

    /// A target's name on a cluster: the one that it last had there, or else its own.
    pub fn name_on(&self, target: &Target, cluster: &Cluster) -> Target {
        let last = self.records_of(target).rfind(|deployment| deployment.server == cluster.url());
        last.and_then(|last| last.cluster_target.parse().ok()).unwrap_or_else(|| target.clone())
    }

    /// The target that last had this name on a cluster.
    pub(super) fn target_called(&self, name: &str, cluster: &Cluster) -> Option<&Target> {
        let mut records = self.deployments.iter();
        let last = records
            .rfind(|record| record.server == cluster.url() && record.cluster_target == name)?;
        Some(last.event.map.target())
    }

    /// The version of a map that a cluster holds, if its copy has this fingerprint.
    pub(super) fn version_meaning(&self, map: &MapId, held: Hash) -> Option<PacketId> {
        let mut records = self.deployments(map.target());
        if let Some(record) =
            records.rfind(|record| record.event.map == *map && record.fingerprint == held)
        {
            return Some(record.version);
        }
        let mut versions = self.versions.get(map)?.iter().map(|version| version.event.id);
        versions.rfind(|version| self.maps.means_the_same(*version, held))
    }

    /// Fails if the target belongs with another cluster, or has another name on this one.
    pub(super) fn check_server(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
    ) -> Result<()> {
        match self.records_of(target).next_back() {
            Some(last) if last.server != cluster.url() || last.cluster_target != name.as_str() => {
                Err(Error::OtherServer(
                    target.clone(),
                    last.server.clone(),
                    last.cluster_target.clone(),
                ))
            }
            _ => Ok(()),
        }
    }
}
