//! Resolution, diffs and fingerprints agree with a naive model of Roxie, on random maps.

use std::collections::BTreeMap;
use std::fmt::Write;

use packhorse::roxie::{Code, Lookup, PackageMap, QueryList};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use regex::Regex;

use super::map;
use crate::support::seeded;

const QUERIES: [&str; 7] = ["a.1", "a.2", "B.1", "c.1", "d.7", "ab.1", "z.1"];

/// Names come from small sets, so that they often meet.
#[derive(Debug, Clone)]
struct Package {
    id: String,
    queries: Option<String>,
    bases: Vec<String>,
    superfiles: Vec<(String, Vec<String>)>,
    variables: Vec<(String, String)>,
    in_part: bool,
}

fn package() -> impl Strategy<Value = Package> {
    let superfile = ("~?[sS][1-4]", vec("~?([fF][1-3]|[fF][1-3]|s[3-5])", 0..3));
    let pattern = option::weighted(0.3, r"\*|a\*|\?\.1|B|\*\.[12]");
    (
        "[a-eA]|a\\.2",
        pattern,
        vec("[b-eC]", 0..3),
        vec(superfile, 0..3),
        vec(("[xyX]", "[12]"), 0..3),
        any::<bool>(),
    )
        .prop_map(|(id, queries, bases, superfiles, variables, in_part)| Package {
            id,
            queries,
            bases,
            superfiles,
            variables,
            in_part,
        })
}

/// Most of these load: bases mostly lead to later letters that exist.
fn packages() -> impl Strategy<Value = Vec<Package>> {
    (vec(package(), 1..8), prop::bool::weighted(0.9)).prop_map(|(mut packages, is_sound)| {
        if !is_sound {
            return packages;
        }
        let ids = Vec::from_iter(packages.iter().map(|package| package.id.to_lowercase()));
        for package in &mut packages {
            let own = package.id.to_lowercase();
            package
                .bases
                .retain(|base| base.to_lowercase() > own && ids.contains(&base.to_lowercase()));
        }
        packages
    })
}

fn written(packages: &[Package]) -> PackageMap {
    let mut xml = String::new();
    for Package { id, queries, bases, superfiles, variables, in_part } in packages {
        let queries =
            queries.as_ref().map(|pattern| format!(" queries='{pattern}'")).unwrap_or_default();
        let mut text = format!("<Package id='{id}'{queries}>");
        text.extend(bases.iter().map(|base| format!("<Base id='{base}'/>")));
        text.extend(
            variables
                .iter()
                .map(|(name, value)| format!("<Environment id='{name}' val='{value}'/>")),
        );
        for (name, subfiles) in superfiles {
            let subfiles =
                Vec::from_iter(subfiles.iter().map(|file| format!("<SubFile value='{file}'/>")))
                    .concat();
            write!(text, "<SuperFile id='{name}'>{subfiles}</SuperFile>").unwrap();
        }
        let [open, close] = if *in_part { ["<Part>", "</Part>"] } else { [""; 2] };
        write!(xml, "{open}{text}</Package>{close}").unwrap();
    }
    map(&xml)
}

/// Roxie's rules, followed word for word with no care for speed.
struct Naive<'a>(Vec<&'a Package>);

type View = (Option<String>, BTreeMap<String, Vec<String>>, BTreeMap<String, String>);

fn plain(name: &str) -> String {
    name.trim_start_matches('~').to_lowercase()
}

impl<'a> Naive<'a> {
    fn load(packages: &'a [Package]) -> Self {
        Self(
            [false, true]
                .iter()
                .flat_map(|in_part| {
                    packages.iter().filter(move |package| package.in_part == *in_part)
                })
                .collect(),
        )
    }

    fn package(&self, id: &str) -> Option<&'a Package> {
        self.0.iter().rfind(|package| package.id.eq_ignore_ascii_case(id)).copied()
    }

    fn matching(&self, query: &str) -> Option<&'a Package> {
        let matches = |pattern: &String| {
            let pattern = regex::escape(pattern).replace(r"\*", ".*").replace(r"\?", ".");
            Regex::new(&format!("(?i)^{pattern}$")).unwrap().is_match(query)
        };
        let by_pattern =
            || self.package(&self.0.iter().find(|package| package.queries.iter().any(matches))?.id);
        self.package(query).or_else(|| self.package(query.rsplit_once('.')?.0)).or_else(by_pattern)
    }

    /// `None` if a base is unknown or leads back.
    fn search_order(&self, package: &'a Package, depth: usize) -> Option<Vec<&'a Package>> {
        let mut order = vec![package];
        for base in &package.bases {
            order.extend(self.search_order(self.package(base)?, depth.checked_sub(1)?)?);
        }
        Some(order)
    }

    /// `None` if the superfile holds itself.
    fn leaves(order: &[&Package], name: &str, depth: usize) -> Option<Vec<String>> {
        let Some((_, subfiles)) =
            order.iter().flat_map(|package| &package.superfiles).find(|(id, _)| plain(id) == name)
        else {
            return Some(vec![name.to_owned()]);
        };
        let lists = subfiles
            .iter()
            .map(|subfile| Self::leaves(order, &plain(subfile), depth.checked_sub(1)?));
        Some(lists.collect::<Option<Vec<_>>>()?.concat())
    }

    fn view_from(&self, package: Option<&'a Package>) -> Option<View> {
        let Some(package) = package else { return Some(View::default()) };
        let order = self.search_order(package, 8)?;
        let names = order.iter().flat_map(|package| &package.superfiles).map(|(id, _)| plain(id));
        let superfiles = names
            .map(|name| Some((name.clone(), Self::leaves(&order, &name, 6)?)))
            .collect::<Option<_>>()?;
        let variables = order.iter().rev().flat_map(|package| &package.variables);
        Some((
            Some(package.id.clone()),
            superfiles,
            variables.map(|(name, value)| (plain(name), value.clone())).collect(),
        ))
    }

    fn is_sound(&self) -> bool {
        self.0.iter().all(|package| self.view_from(self.package(&package.id)).is_some())
    }

    fn view(&self, query: &str) -> View {
        self.view_from(self.matching(query)).unwrap()
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn resolution_and_errors_are_those_of_the_model(packages in packages()) {
        let (real, naive) = (written(&packages), Naive::load(&packages));
        let errors = real.validate().errors;
        prop_assert_eq!(errors.is_empty(), naive.is_sound());
        prop_assert!(errors.iter().all(|error| [Code::UnknownBase, Code::BaseCycle, Code::SuperfileCycle].contains(&error.code)));
        if !errors.is_empty() {
            return Ok(());
        }
        for query in &QUERIES {
            let mut resolution = real.resolve(&Lookup::query(*query))?;
            resolution.environment.retain(|name, _| !name.starts_with("control:"));
            prop_assert_eq!((resolution.package, resolution.superfiles, resolution.environment), naive.view(query));
        }
    }

    #[test]
    fn a_diff_names_exactly_the_queries_that_see_a_difference(old in packages(), other in package(), at: prop::sample::Index, how in 0..6) {
        let mut new = old.clone();
        let at = at.index(old.len());
        match how {
            0 => new[at].superfiles = other.superfiles,
            1 => new[at].bases.reverse(),
            2 => new[at].bases = other.bases,
            3 => new[at].variables = other.variables,
            4 => new.swap(0, at),
            _ => new[at] = other,
        }
        let (before, after) = (Naive::load(&old), Naive::load(&new));
        if before.is_sound() && after.is_sound() {
            let differs = |query: &&str| {
                let ((_, old_files, old_variables), (_, new_files, new_variables)) = (before.view(query), after.view(query));
                (old_files, old_variables) != (new_files, new_variables)
            };
            let affected = Vec::from_iter(QUERIES.into_iter().filter(differs));
            let (old, new) = (written(&old), written(&new));
            let diff = old.diff(&new, Some(&QueryList::parse("", QUERIES.join("\n").as_bytes())))?;
            prop_assert_eq!(Vec::from_iter(diff.queries.iter().map(|change| change.query.as_str())), &affected[..]);
            prop_assert!(affected.is_empty() || old.fingerprint()? != new.fingerprint()?);
            prop_assert!(!diff.changes.is_empty() || old.fingerprint()? == new.fingerprint()?);
        }
    }

    #[test]
    fn formatting_keeps_the_meaning_and_settles_at_once(packages in packages()) {
        let original = written(&packages);
        let text = original.format()?.text;
        let formatted = PackageMap::parse("", text.as_bytes())?;
        prop_assert_eq!(formatted.fingerprint()?, original.fingerprint()?);
        prop_assert_eq!(formatted.format()?.text, text);
    }
}
