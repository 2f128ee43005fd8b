//! Names, flags and patterns that Roxie reads, but not as they were meant.

use std::collections::HashSet;

use crate::roxie::model::{Model, Package, SuperFile};
use crate::roxie::validate::{Checks, Findings};
use crate::roxie::vocabulary::{FLAGS, is_plainly_false, is_true};
use crate::roxie::{Code, names, pattern};

pub(super) fn check(model: &Model<'_>, checks: &Checks, findings: &mut Findings) {
    check_emptiness(model, findings);
    let is_base = model.named_as_base();
    let defined: HashSet<_> = model.superfiles().map(|superfile| superfile.name.as_str()).collect();
    for (index, package) in model.packages.iter().enumerate() {
        check_attributes(package, is_base[index], findings);
        for superfile in &package.superfiles {
            check_superfile(package, superfile, checks.max_subfiles, findings);
        }
        let subfiles = package.superfiles.iter().flat_map(|superfile| &superfile.subfiles);
        let leaves = subfiles
            .filter(|subfile| !defined.contains(subfile.asked.as_str()))
            .map(|subfile| subfile.element);
        for element in leaves.chain(package.element.children_named("File")) {
            if let Some((name, fault)) =
                element.get("value").and_then(|name| Some((name, names::subfile_fault(name)?)))
            {
                let message = format!("no logical file can be called {name:?}: {fault}");
                findings.add(
                    Code::BadName,
                    package.part.at_attribute(element, "value"),
                    message,
                    "give the name as Dali has it",
                );
            }
        }
    }
}

fn check_emptiness(model: &Model<'_>, findings: &mut Findings) {
    let whole = if model.parts.is_empty() { model.outer } else { None };
    for part in whole
        .iter()
        .chain(&model.parts)
        .filter(|part| part.element.children_named("Package").next().is_none())
    {
        let is_collection = part
            .element
            .children()
            .any(|child| matches!(child.name(), "PackageMap" | "PackageSet"));
        let hint = if is_collection {
            "a collection or a registry is for `packagemap load`"
        } else {
            "Roxie reads Package elements only directly in the root, or in a Part of the root"
        };
        findings.add(Code::NoPackages, part.at(part.element), "Roxie finds no package here", hint);
    }
}

fn check_attributes(package: &Package<'_>, is_base: bool, findings: &mut Findings) {
    let at = |name| package.part.at_attribute(package.element, name);
    for flag in FLAGS {
        if let Some(value) =
            package.element.get(flag).filter(|value| !is_true(value) && !is_plainly_false(value))
        {
            findings.add(
                Code::BadBoolean,
                at(flag),
                format!("{flag}={value:?} reads as false"),
                r#"write "1" or "0""#,
            );
        }
    }
    match package.element.get("queries") {
        Some(wild) if !pattern::can_match_a_query(wild) => {
            let hint = if wild.contains([',', ';', '|', ' ']) {
                "this is one pattern, not a list: give each query a package, with this one as its Base".to_owned()
            } else {
                format!(
                    "ids end in a version number, so try {:?}",
                    format!("{}.*", wild.trim_end_matches('.'))
                )
            };
            findings.add(
                Code::BadPattern,
                at("queries"),
                format!("no query's id can match {wild:?}"),
                hint,
            );
        }
        None if !is_base
            && (package.id.trim() != package.id || pattern::has_wildcard(package.id)) =>
        {
            let message = format!("no query can be called {:?}", package.id);
            findings.add(
                Code::BadName,
                at("id"),
                message,
                "an id is matched exactly; a pattern belongs in queries=",
            );
        }
        _ => {}
    }
}

fn check_superfile(
    package: &Package<'_>,
    superfile: &SuperFile<'_>,
    max_subfiles: usize,
    findings: &mut Findings,
) {
    let SuperFile { element, name, subfiles, .. } = superfile;
    let asked = names::asked(name);
    if asked != *name {
        let message =
            format!("no query can match superfile {name:?}: Roxie would look for {asked:?}");
        findings.add(
            Code::BadName,
            package.part.at_attribute(*element, "id"),
            message,
            format!("write id={asked:?}"),
        );
    }
    if element.children_named("SubFile").next().is_none() {
        let message =
            format!("superfile {name:?} has no SubFile, so a file of that name in Dali is served");
        findings.add(
            Code::EmptySuperfile,
            package.part.at(*element),
            message,
            "add its subfiles, or <SubFile/> if it is meant to be empty",
        );
    }
    if subfiles.len() > max_subfiles {
        let message =
            format!("superfile {name:?} has {} subfiles, more than {max_subfiles}", subfiles.len());
        findings.add(
            Code::ManySubfiles,
            package.part.at(*element),
            message,
            "roll them up into one, and use `superfile --replace`",
        );
    }
}
