//! A history as the pages show it: how they name a version, and what they say of its state.

use std::collections::HashSet;

use maud::{Markup, html};

use crate::format::{PacketId, Value};
use crate::packagemap::{
    self, Deployment, DeploymentState, Entry, Fork, History, PackageMaps, Reach, Serving, Target,
    Version,
};
use crate::server::pages::parts::{Tone, badge, id_link, link};
use crate::server::pages::{Context, Refusal, refusal};

pub(super) struct HistoryView {
    pub(super) maps: PackageMaps,
    pub(super) history: History,
    pub(super) forks: Vec<Fork>,
    staged: HashSet<PacketId>,
}

impl HistoryView {
    /// Of every target, or of one and the wildcard targets that cover it.
    pub(super) fn read(context: &Context, target: Option<&Target>) -> Result<Self, Refusal> {
        let maps = context.maps()?;
        let history = maps.history(target).map_err(refusal)?;
        Ok(Self { maps, forks: history.live().forks(), staged: history.live().staged(), history })
    }

    /// The history that a version is part of, and that version.
    pub(super) fn around(context: &Context, id: PacketId) -> Result<(Self, Version), Refusal> {
        let absent = || refusal(packagemap::Error::NotInHistory(id, "any map".to_owned()));
        let packet = context.offered(id)?;
        let target = packet
            .parameters
            .get("target")
            .and_then(Value::as_str)
            .and_then(|name| name.parse().ok());
        let view = Self::read(context, Some(&target.ok_or_else(absent)?))?;
        let version = view.history.version(id).cloned().ok_or_else(absent)?;
        Ok((view, version))
    }

    /// A version that is not here has no page to link to.
    pub(super) fn version_link(&self, id: PacketId) -> Markup {
        if self.history.version(id).is_none() {
            return html! { span.id { (id) } " " span.quiet { "(not here)" } };
        }
        id_link("version", id)
    }

    /// All that tells one version from another, for a page that is about two.
    pub(super) fn version_in_full(&self, id: PacketId) -> Markup {
        let Some(version @ Version { event, .. }) = self.history.version(id) else {
            return self.version_link(id);
        };
        html! {
            strong { (event.map.name()) } " of " (target_link(event.map.target())) ", " (self.version_link(id)) " "
            (self.badges_of(version))
            span.quiet { (event.action) " by " (event.author) ", " time { (event.time) } }
        }
    }

    /// What is true of a version now.
    pub(super) fn badges_of(&self, version: &Version) -> Markup {
        let (id, live) = (version.event.id, self.history.live());
        let serving = live.all_serving(version.event.map.target());
        let is_on_cluster =
            |serving: &Serving<'_>| serving.last_seen.is_some_and(|seen| seen.version == id);
        html! {
            @if version.deleted { (badge(Tone::Bad, "Deleted")) }
            @if self.staged.contains(&id) { (badge(Tone::Warn, "Staged, not active")) }
            @if !live.is_active(id) && live.was_always_refused(id) { (badge(Tone::Bad, "Refused: never deployed")) }
            @for serving in &serving {
                @if serving.version == id { (reach_badge(serving)) }
                @else if is_on_cluster(serving) { (badge(Tone::Warn, "Still on the cluster")) }
            }
            @if self.is_head(id) { (badge(Tone::Bad, "Head of a fork")) }
        }
    }

    /// The active version to compare a version with: one of its own map if there is one. `None` if the
    /// version is active itself, or the other is not here.
    pub(super) fn active_beside(
        &self,
        serving: &[Serving<'_>],
        version: &Version,
    ) -> Option<PacketId> {
        if serving.iter().any(|serving| serving.version == version.event.id) {
            return None;
        }
        let own = serving.iter().find(|serving| serving.activation.event.map == version.event.map);
        Some(self.history.version(own.or(serving.first())?.version)?.event.id)
    }

    pub(super) fn is_head(&self, id: PacketId) -> bool {
        self.forks.iter().flat_map(|fork| &fork.heads).any(|head: &Entry| head.event().id == id)
    }
}

pub(super) fn target_link(target: &Target) -> Markup {
    html! { a href=(link("target", &[("name", target)])) { (target) } }
}

/// A link to what a version has to say about a query or a file.
pub(super) fn name_link(version: PacketId, name: &str) -> Markup {
    html! { a.name href=(link("version", &[("id", &version), ("q", &name)])) { (name) } }
}

/// Only what Roxie was seen to serve is green.
pub(super) fn reach_badge(serving: &Serving<'_>) -> Markup {
    let (tone, how_far) = match serving.reach {
        Reach::Recorded => (
            if serving.last_record.is_some() { Tone::Warn } else { Tone::Plain },
            "recorded, not deployed",
        ),
        Reach::Refused => (Tone::Bad, "refused, never deployed"),
        Reach::Unknown => (Tone::Warn, "sent, outcome unknown"),
        Reach::Found => (Tone::Plain, "found on the cluster"),
        Reach::Deployed(DeploymentState::Confirmed) => (Tone::Good, "deployed and confirmed"),
        Reach::Deployed(DeploymentState::Suspended) => {
            (Tone::Bad, "deployed, and suspended queries")
        }
        Reach::Deployed(_) => (Tone::Warn, "deployed, not confirmed"),
    };
    let mask = &serving.activation.process;
    badge(tone, html! { "Active" @if mask != "*" { " on " (mask) } ": " (how_far) })
}

pub(super) fn deployment_badge(deployment: &Deployment) -> Markup {
    match deployment.state {
        _ if deployment.captured => badge(Tone::Plain, "Found on the cluster"),
        DeploymentState::Confirmed => badge(Tone::Good, "Deployed and confirmed"),
        DeploymentState::Unconfirmed => badge(Tone::Warn, "Deployed, not confirmed"),
        DeploymentState::Suspended => badge(Tone::Bad, "Deployed, and suspended queries"),
        DeploymentState::Unknown => badge(Tone::Warn, "Sent, outcome unknown"),
        DeploymentState::Absent => badge(Tone::Warn, "Not active on the cluster"),
    }
}
