//! Things that are said twice, and which one wins.

use std::collections::{HashMap, HashSet};

use crate::roxie::model::{Model, Package, SuperFile};
use crate::roxie::validate::Findings;
use crate::roxie::{Code, Unanswerable, names};

pub(super) fn check(model: &Model<'_>, findings: &mut Findings) {
    for package in model.packages.iter().filter(|package| !package.in_use) {
        if let Some(winner) = model.package(package.id).map(|index| &model.packages[index]) {
            let loser = package.origin(package.element);
            let message = format!("this package wins, and silently replaces {loser}");
            findings.add(
                Code::DuplicatePackage,
                winner.part.at(winner.element),
                message,
                "join the two, or rename one",
            );
        }
    }
    for (_, package) in model.in_use() {
        check_package(package, findings);
    }
    if let Err(error) = check_hidden(model, findings) {
        findings.unanswerable(model, &error);
    }
}

fn check_package(package: &Package<'_>, findings: &mut Findings) {
    let mut firsts = HashMap::new();
    for superfile in &package.superfiles {
        let first = *firsts.entry(&superfile.name).or_insert(superfile);
        if first != superfile {
            let (name, line) = (&superfile.name, package.origin(first.element).line);
            let message =
                format!("superfile {name:?} is defined again; the first, on line {line}, wins");
            let hint = "lists never merge: move these subfiles into the first";
            findings.add(
                Code::DuplicateSuperfile,
                package.part.at(superfile.element),
                message,
                hint,
            );
        }
        let mut seen = HashSet::new();
        for subfile in
            superfile.subfiles.iter().filter(|subfile| !seen.insert(names::key(subfile.value)))
        {
            let message = format!(
                "superfile {:?} lists {:?} again, and Roxie reads both",
                superfile.name, subfile.value
            );
            findings.add(
                Code::DuplicateSubfile,
                package.part.at(subfile.element),
                message,
                "remove one, or every record is read twice",
            );
        }
    }
}

fn check_hidden(model: &Model<'_>, findings: &mut Findings) -> Result<(), Unanswerable> {
    let mut firsts = HashMap::new();
    let contested: HashSet<_> = model
        .superfiles()
        .filter(|superfile| {
            *firsts.entry(&superfile.name).or_insert(superfile.package) != superfile.package
        })
        .map(|superfile| superfile.name.as_str())
        .collect();
    if contested.is_empty() {
        return Ok(());
    }
    let mut reported = HashSet::new();
    let hidden = |viewer: usize, winner: &&SuperFile<'_>, loser: &&SuperFile<'_>| {
        if reported.insert((loser.package, loser.element.span().start)) {
            let (viewer, name) = (model.packages[viewer].id, &loser.name);
            let winner = model.packages[winner.package].origin(winner.element);
            let message =
                format!("package {viewer:?} never sees this {name:?}: the one in {winner} wins");
            let hint = "lists never merge: remove a Base, or rename a superfile";
            findings.add(
                Code::HiddenSuperfile,
                model.packages[loser.package].part.at(loser.element),
                message,
                hint,
            );
        }
    };
    model.visible_superfiles(|name| contested.contains(name), hidden).map(drop)
}
