//! What makes the platform refuse a whole map.

use crate::roxie::Code;
use crate::roxie::map::Part;
use crate::roxie::model::Model;
use crate::roxie::validate::{Findings, Suggestions};
use crate::roxie::xml::Element;

pub(super) fn check(model: &Model<'_>, findings: &mut Findings) {
    for root in model.outer.iter().chain(&model.parts).filter(|part| part.is_root()) {
        check_encoding(*root, findings);
        check_source(*root, root.element, findings);
    }
    for package in &model.packages {
        let part = package.part;
        check_id(part, package.element, findings);
        check_source(part, package.element, findings);
        for child in package.element.children() {
            match child.name() {
                "Base" if package.in_use || package.id.is_empty() => {
                    check_id(part, child, findings);
                }
                "Environment" => check_environment(part, child, findings),
                "SuperFile" => {
                    check_id(part, child, findings);
                    check_source(part, child, findings);
                }
                _ => {}
            }
        }
    }
    check_bases(model, findings);
}

/// This is only a warning, since what packhorse sends to a cluster is always UTF-8.
fn check_encoding(root: Part<'_>, findings: &mut Findings) {
    if root.element.xml.source.encoding.is_utf16() {
        findings.add(
            Code::Encoding,
            root.at(root.element),
            "this file is UTF-16, so the platform would refuse it from `ecl packagemap`",
            "save it as UTF-8, as `packagemap fmt --write` does; `packagemap deploy` converts it",
        );
    }
}

fn check_bases(model: &Model<'_>, findings: &mut Findings) {
    let mut suggestions = Suggestions::default();
    for (package, known) in model.packages.iter().zip(&model.bases) {
        let is_replaced = !package.in_use && !package.id.is_empty();
        if is_replaced || known.len() == package.element.children_named("Base").count() {
            continue;
        }
        for base in package.element.children_named("Base") {
            let Some(id) = base.get("id").filter(|id| model.package(id).is_none()) else {
                continue;
            };
            let ids = model.in_use().map(|(_, package)| package.id);
            let hint = suggestions.hint(id, ids, "add that package, or the part that has it");
            findings.add(
                Code::UnknownBase,
                package.part.at(base),
                format!("the base {id:?} of package {:?} is not a package of this map", package.id),
                hint,
            );
        }
    }
}

fn check_id(part: Part<'_>, element: Element<'_>, findings: &mut Findings) {
    if element.get("id").is_none() {
        findings.add(
            Code::MissingId,
            part.at(element),
            format!("this {} has no id", element.name()),
            r#"add id="...", with id in lower case"#,
        );
    }
}

fn check_environment(part: Part<'_>, element: Element<'_>, findings: &mut Findings) {
    let lacking = if element.get("id").is_none() {
        "id"
    } else if element.attribute("value").or(element.attribute("val")).is_none() {
        "value"
    } else {
        return;
    };
    findings.add(
        Code::Environment,
        part.at(element),
        format!("this Environment has no {lacking}"),
        r#"write <Environment id="name" value="..."/>"#,
    );
}

fn check_source(part: Part<'_>, element: Element<'_>, findings: &mut Findings) {
    if element.get("daliip").is_some() && element.get("remoteStorage").is_some() {
        let message = format!("this {} has both daliip and remoteStorage", element.name());
        findings.add(
            Code::ConflictingSource,
            part.at_attribute(element, "remoteStorage"),
            message,
            "keep one: both say where files are copied from",
        );
    }
}
