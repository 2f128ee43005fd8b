//! Sees that a cluster has a map's files before the map is changed.
//!
//! The call that changes a map can copy files too, but for one part it does not wait for them, and
//! for a whole map it copies them all again. So they are fetched in a call of their own.

use std::time::{Duration, Instant};

use crate::packagemap::deploy::switch::Call;
use crate::packagemap::deploy::validate::really_missing;
use crate::packagemap::deploy::{Deployer, Plan, Watch};
use crate::packagemap::error::some_of;
use crate::packagemap::{CallFailure, Error, FileCopy, Result};
use crate::roxie::{FileList, PackageMap, Step};

/// How long a copy may take unless `dfu_wait` says otherwise. It is the platform's own default.
const COPY_LIMIT: Duration = Duration::from_mins(30);

/// What the calls that change the maps need to know about files.
pub(super) struct Files {
    /// The options that are still to be sent.
    pub(super) copy: FileCopy,
    /// Those that validation did not find, unless there was none.
    missing: Option<FileList>,
}

impl Files {
    pub(super) fn unchecked(copy: FileCopy) -> Self {
        Self { copy, missing: None }
    }

    /// Those of the files that a call reports as not found that Roxie will really lack. The others
    /// are the map's own superfiles, and files that exist but not on the source process.
    pub(super) fn lacking(&self, not_found: &[String], content: &PackageMap) -> Vec<String> {
        let mut not_found = not_found.to_vec();
        not_found.retain(|file| self.missing.as_ref().is_none_or(|missing| missing.contains(file)));
        really_missing(&not_found, content)
    }
}

impl Deployer<'_> {
    /// Validates each map that is to be sent, and gets its files there.
    pub(super) fn prepare(&self, plans: &[Plan], watch: &Watch) -> Result<Files> {
        let copy = &self.deploy.copy;
        let fetches_first = copy.fetches_files() && self.cluster.can_fetch_first()?;
        let mut checked = Vec::new();
        let mut missing = Vec::new();
        for plan in plans.iter().filter(|plan| plan.sends_something()) {
            let mut needed = Vec::new();
            if self.deploy.validate {
                let found = self.validate(plan, watch)?;
                missing.extend(found.all);
                needed = found.new;
            }
            if !fetches_first {
                self.refuse_missing(plan, needed.clone())?;
            }
            checked.push((plan, needed));
        }
        if fetches_first {
            for (plan, needed) in checked {
                self.fetch(plan, needed, watch)?;
            }
        }
        // An older cluster fetches in the call that changes the map, unless there is nothing to fetch.
        let has_all = self.deploy.validate
            && missing.is_empty()
            && !copy.update_clone_from
            && !copy.update_super_files;
        Ok(Files {
            copy: if fetches_first || has_all { copy.without_fetching() } else { copy.clone() },
            missing: self.deploy.validate.then(|| missing.into_iter().collect()),
        })
    }

    /// Has the cluster fetch what it lacks, and returns once the `needed` files have arrived.
    fn fetch(&self, plan: &Plan, needed: Vec<String>, watch: &Watch) -> Result<()> {
        let copy = &self.deploy.copy;
        if self.change.dry_run {
            if !needed.is_empty() {
                self.maps.warn(format!(
                    "these would be copied, if their source has them: {}",
                    some_of(&needed)
                ));
            }
            return Ok(());
        }
        let xml = match &plan.switch.call {
            Call::Step(Step::Put(_, part)) => part,
            _ => &plan.switch.content.to_string(),
        };
        let fetched = self.cluster.fetch_files(&self.name, xml, copy)?;
        let not_at_source =
            FileList::from_iter(really_missing(&fetched.not_found, &plan.switch.content));
        let (lost, expected): (Vec<_>, Vec<_>) =
            needed.into_iter().partition(|file| not_at_source.contains(file));
        self.refuse_missing(plan, lost)?;

        if copy.only_copy_files || (copy.stop_if_files_copied && fetched.workunit.is_some()) {
            return Err(Error::OnlyCopied(plan.result.map.clone(), fetched.workunit));
        }
        if let Some(workunit) = &fetched.workunit {
            self.await_copy(workunit)?;
        }
        // The cluster only logs a file whose copy it cannot start, and lets the rest finish.
        if !expected.is_empty() {
            let mut absent = self.validate(plan, watch)?.new;
            absent.retain(|file| expected.contains(file));
            if !absent.is_empty() {
                let reason = format!("these did not arrive: {}", some_of(&absent));
                return Err(Error::NotCopied { workunit: fetched.workunit, reason });
            }
        }
        Ok(())
    }

    fn await_copy(&self, id: &str) -> Result<()> {
        let limit = self.deploy.copy.dfu_wait.unwrap_or(COPY_LIMIT);
        let (mut last_answer, mut last_shown) = (Instant::now(), None);
        let ended = self.cluster.poll(limit, || {
            let workunit = match self.cluster.workunit(id) {
                Ok(workunit) => workunit,
                // The copy goes on there, so a moment's trouble on the way is no reason to give it up.
                Err(error)
                    if matches!(
                        error.call_failure(),
                        Some(CallFailure::NotSent | CallFailure::Unanswered)
                    ) && last_answer.elapsed() < self.cluster.runtime.timeout =>
                {
                    return Ok(None);
                }
                Err(error) => return Err(error),
            };
            last_answer = Instant::now();
            let (state, percent) = (&workunit.state, workunit.percent_done);
            let stage = Some((state.clone(), percent / 10));
            if stage != last_shown {
                self.maps
                    .repository
                    .options
                    .waiting(&format!("copying files in {id}: {state}, {percent}% done"));
                last_shown = stage;
            }
            Ok(workunit.has_ended().then_some(workunit))
        })?;
        let reason = match ended {
            Some(workunit) if workunit.has_finished() => return Ok(()),
            Some(workunit) if workunit.summary.is_empty() => {
                format!("it ended as {}", workunit.state)
            }
            Some(workunit) => format!("it ended as {}: {}", workunit.state, workunit.summary),
            None => format!("it is still running after {} seconds", limit.as_secs()),
        };
        Err(Error::NotCopied { workunit: Some(id.to_owned()), reason })
    }

    fn refuse_missing(&self, plan: &Plan, files: Vec<String>) -> Result<()> {
        if files.is_empty() || self.deploy.allow_missing {
            return Ok(());
        }
        Err(Error::MissingFiles(plan.result.map.clone(), files))
    }
}
