//! Turns a path with `{key}`s in it into paths of the user's files.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Component, Path, PathBuf};

use crate::disk::if_exists;
use crate::error::Result;
use crate::format::{FormatError, Parameters};
use crate::provenance::template::{Part, Template};
use crate::repository::Patterns;

/// The path for a job with these parameters. The file's author may write one that leads out of the
/// pipeline's folder, but no value may make it do so.
pub(super) fn fill_path(
    template: &Template,
    parameters: &Parameters,
) -> Result<PathBuf, FormatError> {
    let filled = template.fill(parameters).replace('\\', "/");
    let plain = template.fill_with(|text| text.replace('\\', "/"), |_| "x".to_owned());
    let ways_out = |path: &str| {
        let is_way_out =
            |part: &Component<'_>| !matches!(part, Component::Normal(_) | Component::CurDir);
        Path::new(path).components().filter(is_way_out).count()
    };
    if ways_out(&filled) > ways_out(&plain) || filled.is_empty() {
        return Err(FormatError::invalid("path", &filled, "it would leave its folder"));
    }
    Ok(filled.into())
}

/// Finds the files that an import's path matches. Each folder is listed once, however often it is asked.
pub(super) struct FileMatcher<'a> {
    folder: &'a Path,
    template: &'a Template,
    exclude: Patterns,
    listings: HashMap<PathBuf, Vec<String>>,
}

impl<'a> FileMatcher<'a> {
    pub(super) fn new(folder: &'a Path, template: &'a Template, exclude: Patterns) -> Self {
        Self { folder, template, exclude, listings: HashMap::new() }
    }

    /// `known`, with each set of values for the other keys that gives the path of something. A key
    /// matches one or more characters of one name, and never starts a hidden name.
    pub(super) fn matches(&mut self, known: Parameters) -> Result<Vec<Parameters>> {
        fill_path(self.template, &known)?;
        let mut found = vec![(self.folder.to_owned(), known)];
        for (depth, pattern) in names_of(self.template).iter().enumerate() {
            let mut below = Vec::new();
            for (parent, parameters) in found {
                match with_values(pattern, &parameters).as_slice() {
                    [] if depth == 0 => below.push((PathBuf::from("/"), parameters)),
                    [] if parent.is_dir() => below.push((parent, parameters)),
                    [] => {}
                    // On Windows, a drive's name needs its slash.
                    [Part::Text(drive)] if depth == 0 && drive.ends_with(':') => {
                        below.push((parent.join(format!("{drive}/")), parameters));
                    }
                    [Part::Text(name)] => below.push((parent.join(name), parameters)),
                    open => below.extend(self.matches_in(&parent, open, &parameters)?),
                }
            }
            found = below;
        }
        // A link that dangles is kept, so that importing it fails rather than it being missed.
        found.retain(|(path, _)| path.symlink_metadata().is_ok());
        Ok(found.into_iter().map(|(_, parameters)| parameters).collect())
    }

    fn matches_in(
        &mut self,
        parent: &Path,
        pattern: &[Part],
        known: &Parameters,
    ) -> Result<Vec<(PathBuf, Parameters)>> {
        let names = match self.listings.entry(parent.to_owned()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(names_in(parent)?),
        };
        let [start, end] = [pattern.first(), pattern.last()].map(|part| match part {
            Some(Part::Text(text)) => text.as_str(),
            _ => "",
        });
        let from_start = &names[names.partition_point(|name| name.as_str() < start)..];
        let mut found = Vec::new();
        for name in from_start.iter().take_while(|name| name.starts_with(start)) {
            if name.ends_with(end)
                && let Some(values) = match_name(pattern, name, known)
            {
                let path = parent.join(name);
                if self.exclude.excludes(name.as_ref(), path.is_dir()) != Some(true) {
                    found.push((path, values));
                }
            }
        }
        Ok(found)
    }
}

/// The parts of each name in a path.
fn names_of(template: &Template) -> Vec<Vec<Part>> {
    let (mut names, mut name) = (Vec::new(), Vec::new());
    for part in template.parts() {
        let Part::Text(text) = part else {
            name.push(part.clone());
            continue;
        };
        for (index, piece) in text.split(['/', '\\']).enumerate() {
            if index > 0 {
                names.push(std::mem::take(&mut name));
            }
            if !piece.is_empty() {
                name.push(Part::Text(piece.to_owned()));
            }
        }
    }
    names.push(name);
    names
}

/// Puts in the values that are known, and joins the text around them.
fn with_values(pattern: &[Part], parameters: &Parameters) -> Vec<Part> {
    let mut parts = Vec::new();
    for part in pattern {
        let part = match part {
            Part::Key(key) => {
                parameters.get(key).map_or(part.clone(), |value| Part::Text(value.to_text()))
            }
            Part::Text(_) => part.clone(),
        };
        match (parts.last_mut(), part) {
            (Some(Part::Text(before)), Part::Text(text)) => before.push_str(&text),
            (_, part) => parts.push(part),
        }
    }
    parts
}

/// Ascending. A name that is not UTF-8 is spoilt here, and so is refused if it matches.
fn names_in(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in if_exists(fs_err::read_dir(folder))?.into_iter().flatten() {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.sort_unstable();
    Ok(names)
}

/// It works from the end, and gives each key as little as it can, so the first key takes what is left.
fn match_name(pattern: &[Part], name: &str, known: &Parameters) -> Option<Parameters> {
    if name.starts_with('.') && matches!(pattern.first(), Some(Part::Key(_))) {
        return None;
    }
    let (mut values, mut rest) = (known.clone(), name);
    for (index, part) in pattern.iter().enumerate().rev() {
        let key = match part {
            Part::Text(text) => {
                rest = rest.strip_suffix(text.as_str())?;
                continue;
            }
            Part::Key(key) => key,
        };
        let (last_character, _) = rest.char_indices().next_back()?;
        let start = match &pattern[..index] {
            [] => 0,
            [Part::Text(first)] => first.len(),
            [.., Part::Text(before)] => {
                rest[..last_character].rfind(before.as_str())? + before.len()
            }
            [.., Part::Key(_)] => last_character,
        };
        let (before, value) =
            rest.split_at_checked(start).filter(|(_, value)| !value.is_empty())?;
        if values.insert(key.clone(), value.into()).is_some_and(|earlier| earlier != value.into()) {
            return None;
        }
        rest = before;
    }
    rest.is_empty().then_some(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matched(pattern: &str, name: &str) -> Option<String> {
        let template: Template = pattern.parse().unwrap();
        let values = match_name(template.parts(), name, &Parameters::new())?;
        assert_eq!(template.fill(&values), name);
        Some(Vec::from_iter(values.values().map(crate::format::Value::to_text)).join(" "))
    }

    #[test]
    fn keys_take_their_values_from_a_name() {
        for (pattern, name, values) in [
            ("{a}.csv", "fr.old.csv", Some("fr.old")),
            ("x{a}", "xxé", Some("xé")),
            ("{a}-{b}.csv", "new-york-2024.csv", Some("new-york 2024")),
            ("{a}-{b}", "x--", Some("x -")),
            ("{a}_{a}", "x_x", Some("x")),
            ("{a}_{a}", "x_y", None),
            ("{a}.csv", ".csv", None),
            ("{a}.csv", "._fr.csv", None),
            ("{a}.csv", "fr.csv~", None),
            ("é{a}", "xé", None),
            ("{a}-{b}", "-x", None),
        ] {
            assert_eq!(matched(pattern, name).as_deref(), values, "{pattern} {name}");
        }
    }

    #[test]
    fn no_value_leads_a_path_out() {
        let fill = |template: &str, value: &str| {
            fill_path(&template.parse().unwrap(), &Parameters::from([("k".into(), value.into())]))
        };
        for (template, value) in [
            ("a/{k}", "../../b"),
            ("{k}", "/etc"),
            (".{k}/b", "."),
            ("{k}/etc", ""),
            ("a/{k}", r"..\b"),
        ] {
            assert!(fill(template, value).is_err(), "{template} {value}");
        }
        assert_eq!(fill("../shared/{k}", "a/b").unwrap(), Path::new("../shared/a/b"));
    }
}
