//! Asks a cluster about a map, and judges only what the change would make worse. An old fault must
//! not stand in the way of every change, least of all a rollback.

use std::collections::HashSet;

use crate::packagemap::cluster::Verdict;
use crate::packagemap::deploy::{Deployer, Plan, Watch};
use crate::packagemap::{CallFailure, Error, Result};
use crate::roxie::{Checks, PackageMap, names};

/// The files of a map that a cluster does not have. Each is a name, or for a nested superfile that
/// cannot be seen, a sentence that says so.
pub(super) struct Missing {
    pub(super) all: Vec<String>,
    /// Those that the map in service does not need, or not in the same superfile.
    pub(super) new: Vec<String>,
}

impl Deployer<'_> {
    /// Fails if Roxie would suspend a query that it does not suspend now.
    pub(super) fn validate(&self, plan: &Plan, watch: &Watch) -> Result<Missing> {
        let (content, ignored) = (&plan.switch.content, watch.unavailable_ids());
        let verdict =
            self.cluster.validate_for_loading(&self.name, &content.to_string(), &ignored)?;
        let before = plan.switch.before.as_ref().map(|(_, before)| before);

        let mut errors = real_errors(&verdict, content);
        if let Some(before) = before
            && !errors.is_empty()
        {
            let old = self.errors_of(before, &ignored)?;
            errors.retain(|error| old.iter().all(|old| subject(old) != subject(error)));
        }
        if !errors.is_empty() {
            return Err(Error::Rejected(plan.result.map.clone(), errors));
        }
        for warning in &verdict.warnings {
            self.maps.warn(format!("the cluster says: {warning}"));
        }

        let all = really_missing(&verdict.missing, content);
        let mut new = all.clone();
        if let Some(before) = before
            && !all.is_empty()
        {
            let newly_needed = content.files_new_since(before);
            let missing_before = really_missing(&verdict.missing, before);
            new.retain(|file| {
                !missing_before.contains(file)
                    || names::members(file).iter().any(|member| newly_needed.contains(member))
            });
        }
        Ok(Missing { all, new })
    }

    fn errors_of(&self, content: &PackageMap, ignored: &[&str]) -> Result<Vec<String>> {
        match self.cluster.validate_for_loading(&self.name, &content.to_string(), ignored) {
            Ok(verdict) => Ok(real_errors(&verdict, content)),
            // Roxie skips a map that does not load, so such a map excuses nothing.
            Err(error) if matches!(error.call_failure(), Some(CallFailure::Refused(_))) => {
                Ok(Vec::new())
            }
            Err(error) => Err(error),
        }
    }
}

/// The cluster's validation looks only at a package's direct bases, and at no `File`. Roxie looks at
/// them all, so what it would find is no error.
fn real_errors(verdict: &Verdict, content: &PackageMap) -> Vec<String> {
    let mut errors = verdict.errors.clone();
    if !errors.is_empty() {
        let served = content.fully_served(&verdict.unmatched);
        errors.retain(|error| !served.contains(subject(error).to_lowercase().as_str()));
    }
    errors
}

/// The query that an error is about, or else the whole error.
fn subject(error: &str) -> &str {
    let rest = error.strip_prefix("Compulsory query ");
    rest.and_then(|rest| rest.split_once(' ')).map_or(error, |(query, _)| query)
}

/// Those of the names that a cluster did not find that `content` needs it to have. A superfile that
/// the map defines need not exist anywhere else, if whoever names it can see it.
pub(super) fn really_missing(not_found: &[String], content: &PackageMap) -> Vec<String> {
    let defined = HashSet::<_>::from_iter(content.superfile_names());
    let (nested, mut missing): (Vec<_>, Vec<_>) = not_found
        .iter()
        .filter(|file| !file.is_empty())
        .cloned()
        .partition(|file| defined.contains(&names::identity(file)));
    if !nested.is_empty() {
        let nested = HashSet::<_>::from_iter(nested.iter().map(|file| names::identity(file)));
        let others = content
            .named_files()
            .into_iter()
            .filter(|file| !nested.contains(&names::identity(file)));
        let unseen = content.validate_with(&Checks::new().files(others.collect())).errors;
        missing.extend(unseen.into_iter().map(|finding| finding.message));
    }
    missing
}
