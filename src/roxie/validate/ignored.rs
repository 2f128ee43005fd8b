//! Elements and attributes that Roxie skips, though their author probably meant them.

use crate::roxie::map::Part;
use crate::roxie::model::Model;
use crate::roxie::resolve::is_whole_descriptor;
use crate::roxie::validate::Findings;
use crate::roxie::vocabulary::{
    self, ELEMENTS, FLAGS, LOOKUP_FLAGS, REGISTRATION_ATTRIBUTES, SLIPS_FOR_VALUE,
    SOURCE_ATTRIBUTES,
};
use crate::roxie::xml::Element;
use crate::roxie::{Code, graph};
use crate::suggest::nearest;

const FIX: &str = "`packagemap fmt --fix` mends this";

pub(super) fn check(model: &Model<'_>, findings: &mut Findings) {
    for part in model.outer.iter().chain(&model.parts) {
        let is_outer = model.outer.is_some_and(|outer| outer.element == part.element);
        Checker { part: *part, findings }.container(is_outer);
    }
    for flag in LOOKUP_FLAGS {
        for package in model.flagged_in_vain(flag).into_iter().map(|index| &model.packages[index]) {
            let message =
                format!("{flag} is not inherited, so it does nothing on the base {:?}", package.id);
            let hint = format!("set it on the queries' own packages; {FIX}");
            findings.add(
                Code::Ignored,
                package.part.at_attribute(package.element, flag),
                message,
                hint,
            );
        }
    }
}

impl Model<'_> {
    /// The bases that set `flag`, though a query's package that leads to them does not mention it.
    pub(in crate::roxie) fn flagged_in_vain(&self, flag: &str) -> Vec<usize> {
        if !self.in_use().any(|(_, package)| package.flag(flag)) {
            return Vec::new();
        }
        let meant = self.meant_for_queries();
        let silent = self
            .in_use()
            .filter(|(index, package)| meant[*index] && package.element.attribute(flag).is_none());
        let reached = graph::reachable(&self.bases, silent.map(|(index, _)| index));
        let in_vain = self
            .in_use()
            .filter(|(index, package)| reached[*index] && !meant[*index] && package.flag(flag));
        in_vain.map(|(index, _)| index).collect()
    }
}

struct Checker<'f, 'a> {
    part: Part<'a>,
    findings: &'f mut Findings,
}

impl Checker<'_, '_> {
    /// Checks a root or a `Part`, and all inside it except its parts.
    fn container(&mut self, has_parts: bool) {
        let element = self.part.element;
        self.spelling(element, "Part");
        for name in element.attributes().map(|attribute| attribute.name) {
            if FLAGS.contains(&name) {
                self.attribute(element, name, "only on a Package", FIX);
            } else if REGISTRATION_ATTRIBUTES.contains(&name) {
                self.attribute(
                    element,
                    name,
                    "only from the registry",
                    "`add` and `activate` set it, and `load` reads it from here",
                );
            } else if SOURCE_ATTRIBUTES.contains(&name) && !self.part.is_root() {
                self.attribute(
                    element,
                    name,
                    "on the root, a Package or a SuperFile, but not on a Part",
                    FIX,
                );
            }
        }
        for child in element.children() {
            match child.name() {
                "Package" => self.package(child),
                "Part" if has_parts => {}
                "Part" | "PackageMap" => {
                    self.element(child, "Roxie reads no packages this deep", FIX);
                }
                _ => self.stray(element, child),
            }
        }
    }

    fn package(&mut self, package: Element<'_>) {
        self.spelling(package, "Package");
        if package.attribute("timeLimit").is_some() {
            self.attribute(
                package,
                "timeLimit",
                "only as a variable, and not as a limit",
                "set the limit when publishing the query",
            );
        }
        for child in package.children() {
            match child.name() {
                "Base" | "Environment" => self.leaf(child),
                "SuperFile" => self.superfile(child),
                "File" => self.file(child),
                _ => self.stray(package, child),
            }
        }
    }

    fn superfile(&mut self, superfile: Element<'_>) {
        self.spelling(superfile, "SuperFile");
        for child in superfile.children() {
            match child.name() {
                "SubFile" => self.subfile(child),
                "SuperFile" => {
                    self.element(child, "superfiles nest only by name, through a SubFile", FIX);
                }
                _ => self.stray(superfile, child),
            }
        }
    }

    fn subfile(&mut self, subfile: Element<'_>) {
        let has_slip = SLIPS_FOR_VALUE.iter().any(|name| subfile.get(name).is_some())
            || subfile.bare_text().is_some();
        if subfile.attribute("value").is_none() && has_slip {
            self.element(subfile, "it names its file only with value=", FIX);
        }
        self.no_source(subfile);
        self.leaf(subfile);
    }

    fn file(&mut self, file: Element<'_>) {
        self.spelling(file, "File");
        self.no_source(file);
        if file.get("id").is_some() && !is_whole_descriptor(file) {
            let (message, hint) = match file.get("value") {
                Some(_) => ("File is not an alias: looking up this id fails", FIX),
                None => (
                    "this File describes no physical file: looking up its id fails",
                    "to have a file copied, name it with value=",
                ),
            };
            self.findings.add(Code::Ignored, self.part.at(file), message, hint);
        }
    }

    fn leaf(&mut self, element: Element<'_>) {
        self.spelling(element, element.name());
        for child in element.children() {
            self.stray(element, child);
        }
    }

    fn no_source(&mut self, element: Element<'_>) {
        for name in SOURCE_ATTRIBUTES.into_iter().filter(|name| element.attribute(name).is_some()) {
            self.attribute(
                element,
                name,
                "only on the root, a Package or a SuperFile",
                "move it there",
            );
        }
    }

    /// An element that Roxie does not look for in `parent`. One that is like none of Roxie's own
    /// is somebody's annotation, unless it has some of them inside.
    fn stray(&mut self, parent: Element<'_>, child: Element<'_>) {
        let name = child.name();
        match (vocabulary::in_right_case(name, &ELEMENTS), nearest(name, ELEMENTS)) {
            (Some(known), _) if known != name => {
                self.element(child, &format!("case matters, and it is spelt {known}"), FIX);
            }
            (Some(_), _) => self.element(
                child,
                &format!("it is not read inside <{}>", parent.name()),
                "move it, or look for a missing end tag",
            ),
            (None, Some(near)) => {
                self.element(child, "it knows no such element", &format!("did you mean {near}?"));
            }
            (None, None) if child.children().any(|inner| ELEMENTS.contains(&inner.name())) => {
                self.element(
                    child,
                    "it knows no such element, and reads nothing inside it",
                    "remove the tags around its content",
                );
            }
            (None, None) => {}
        }
    }

    fn spelling(&mut self, element: Element<'_>, role: &str) {
        let known = vocabulary::attributes_of(role);
        for name in element
            .attributes()
            .map(|attribute| attribute.name)
            .filter(|name| !known.contains(name))
        {
            let absent = known.iter().copied().filter(|word| element.attribute(word).is_none());
            if let Some(right) = vocabulary::in_right_case(name, known) {
                self.attribute(element, name, &format!("only when it is spelt {right}"), FIX);
            } else if name.len() > 3
                && let Some(near) = nearest(name, absent)
            {
                let message = format!("Roxie gives the attribute {name} no meaning");
                self.findings.add(
                    Code::Ignored,
                    self.part.at_attribute(element, name),
                    message,
                    format!("did you mean {near}?"),
                );
            }
        }
    }

    fn element(&mut self, element: Element<'_>, reason: &str, hint: &str) {
        let message = format!("Roxie skips this <{}>: {reason}", element.name());
        self.findings.add(Code::Ignored, self.part.at(element), message, hint);
    }

    fn attribute(&mut self, element: Element<'_>, name: &str, when: &str, hint: &str) {
        self.findings.add(
            Code::Ignored,
            self.part.at_attribute(element, name),
            format!("Roxie reads {name} {when}"),
            hint,
        );
    }
}
