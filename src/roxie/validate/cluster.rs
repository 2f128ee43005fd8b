//! A map against the queries and the files that a cluster has.

use std::collections::{HashMap, HashSet};

use crate::roxie::inherit::Budget;
use crate::roxie::model::{Model, Package, SuperFile};
use crate::roxie::resolve::is_whole_descriptor;
use crate::roxie::validate::{Checks, Findings, Suggestions};
use crate::roxie::{Code, FileList, Finding, PackageMap, QueryList, Unanswerable, names};

pub(super) fn check(model: &Model<'_>, checks: &Checks, findings: &mut Findings) {
    let outcomes = [
        checks
            .queries
            .as_ref()
            .map(|queries| check_queries(model, queries, checks.ignore_optional, findings)),
        checks.files.as_ref().map(|files| check_files(model, files, findings)),
    ];
    for error in outcomes.into_iter().flatten().filter_map(Result::err) {
        findings.unanswerable(model, &error);
    }
}

fn check_queries(
    model: &Model<'_>,
    list: &QueryList,
    ignore_optional: bool,
    findings: &mut Findings,
) -> Result<(), Unanswerable> {
    let matcher = model.matcher();
    let mut is_used = model.named_as_base();
    let mut budget = Budget::for_model(model);
    let mut suggestions = Suggestions::default();
    for query in &list.queries {
        let Some((index, _)) = matcher.package_for(&query.id) else {
            let name = names::without_version(&query.id).unwrap_or(&query.id);
            let hint = suggestions.hint(
                name,
                model.in_use().map(|(_, package)| package.id),
                "give it a package with `packagemap bind`",
            );
            let message =
                format!("query {:?} matches no package, so all its files come from Dali", query.id);
            findings.0.push(Finding::new(
                Code::UnmatchedQuery,
                &list.source,
                None,
                query.offset,
                message,
                hint,
            ));
            continue;
        };
        is_used[index] = true;
        let package = &model.packages[index];
        if !package.flag("compulsory") || query.files.is_empty() {
            continue;
        }
        let order = model.search_order([index]);
        let defined = names_defined_by(&order);
        budget.spend(order.len() + defined.len())?;
        for (file, optional) in
            query.files.iter().filter(|(_, optional)| !(*optional && ignore_optional))
        {
            let asked = names::asked(file);
            if !defined.contains(&asked) {
                let kind = if *optional { "the optional file " } else { "" };
                let message = format!(
                    "query {:?} reads {kind}{asked:?}, which its compulsory package does not define",
                    query.id
                );
                let hint = suggestions.hint(
                    &asked,
                    defined.iter().map(String::as_str),
                    "add a Base that defines it",
                );
                findings.add(
                    Code::UndefinedFile,
                    package.part.at_attribute(package.element, "compulsory"),
                    message,
                    hint,
                );
            }
        }
    }
    for (_, package) in model.in_use().filter(|(index, _)| list.is_whole && !is_used[*index]) {
        let message = format!("no query matches package {:?}, and no Base names it", package.id);
        findings.add(
            Code::UnusedPackage,
            package.part.at(package.element),
            message,
            "check its id, or remove it",
        );
    }
    Ok(())
}

/// The superfiles and the files that some packages define.
fn names_defined_by(packages: &[&Package<'_>]) -> HashSet<String> {
    let mut defined = HashSet::new();
    for package in packages {
        defined.extend(package.superfiles.iter().map(|superfile| superfile.name.clone()));
        let described = package.descriptors().filter(|(_, file)| is_whole_descriptor(*file));
        defined.extend(described.map(|(name, _)| name));
    }
    defined
}

impl PackageMap {
    /// The queries whose package defines every one of the files that they are listed with.
    pub(crate) fn fully_served<'q>(
        &self,
        queries: &'q HashMap<String, Vec<(String, bool)>>,
    ) -> HashSet<&'q str> {
        let model = self.load();
        let matcher = model.matcher();
        let mut served = HashSet::new();
        for (query, files) in queries {
            let Some((index, _)) = matcher.package_for(query) else { continue };
            let defined = names_defined_by(&model.search_order([index]));
            if files
                .iter()
                .all(|(file, optional)| *optional || defined.contains(&names::asked(file)))
            {
                served.insert(query.as_str());
            }
        }
        served
    }
}

fn check_files(
    model: &Model<'_>,
    files: &FileList,
    findings: &mut Findings,
) -> Result<(), Unanswerable> {
    let defined: HashSet<_> = model.superfiles().map(|superfile| superfile.name.as_str()).collect();
    let described: HashSet<_> = model
        .in_use()
        .flat_map(|(_, package)| package.descriptors())
        .map(|(name, _)| name)
        .collect();
    let mut suggestions = Suggestions::default();
    let mut nested = HashSet::new();
    for (_, package) in model.in_use() {
        let mut named: Vec<_> = package
            .element
            .children_named("File")
            .filter_map(|file| Some((file, file.get("value")?)))
            .collect();
        for superfile in &package.superfiles {
            for subfile in
                superfile.subfiles.iter().filter(|subfile| !described.contains(&subfile.asked))
            {
                if defined.contains(subfile.asked.as_str()) {
                    nested.extend([superfile.name.as_str(), &subfile.asked]);
                } else {
                    named.push((subfile.element, subfile.value));
                }
            }
        }
        for (element, name) in named {
            let Some(name) = files.first_missing(name) else { continue };
            let hint = suggestions.hint(
                &names::identity(&name),
                files.names(),
                "build or copy the file first",
            );
            let message = format!("{name:?} does not exist, and Roxie would drop it silently");
            findings.add(Code::MissingFile, package.part.at(element), message, hint);
        }
    }
    check_nested(model, files, &nested, findings)
}

/// A subfile that names a superfile is found only if the query's own package sees that superfile.
fn check_nested(
    model: &Model<'_>,
    files: &FileList,
    nested: &HashSet<&str>,
    findings: &mut Findings,
) -> Result<(), Unanswerable> {
    let tables = model.visible_superfiles(|name| nested.contains(name), |_, _, _| {})?;
    let meant = model.meant_for_queries();
    let mut budget = Budget::for_model(model);
    let mut unseen = HashMap::new();
    for (index, viewer) in model.in_use().filter(|(index, _)| meant[*index]) {
        for SuperFile { package, subfiles, .. } in tables[index].values() {
            budget.spend(subfiles.len())?;
            let hidden = subfiles.iter().filter(|subfile| {
                nested.contains(subfile.asked.as_str())
                    && !tables[index].contains_key(subfile.asked.as_str())
            });
            for subfile in hidden.filter(|subfile| !files.contains(subfile.value)) {
                unseen
                    .entry((*package, subfile.element.span().start))
                    .or_insert((subfile, viewer.id));
            }
        }
    }
    for ((package, _), (subfile, viewer)) in unseen {
        let message = format!(
            "{:?} does not exist, and package {viewer:?} does not see the superfile of that name",
            subfile.value
        );
        findings.add(
            Code::MissingFile,
            model.packages[package].part.at(subfile.element),
            message,
            "add a Base that defines it",
        );
    }
    Ok(())
}
