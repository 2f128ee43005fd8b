//! The merge's laws, on seeded random edits, and its answers in the cases that operators meet.

use std::fmt::Write;

use super::{MergeRules, Merged, Side};
use crate::format::Hash;
use crate::roxie::PackageMap;

fn parse(text: &str) -> PackageMap {
    PackageMap::parse("map", text.as_bytes()).unwrap()
}

fn merge(base: &PackageMap, ours: &PackageMap, theirs: &PackageMap) -> Merged {
    PackageMap::merge(base, ours, theirs, MergeRules::default()).unwrap()
}

/// The merged text, or `None` for a clash. It must be the same whoever merges.
fn merge_texts(base: &str, ours: &str, theirs: &str) -> Option<String> {
    let [base, ours, theirs] = [base, ours, theirs].map(parse);
    let [one, other] = [merge(&base, &ours, &theirs), merge(&base, &theirs, &ours)]
        .map(|merged| merged.clashes.is_empty().then_some(merged.map));
    assert_eq!(one.as_ref().map(meaning), other.as_ref().map(meaning));
    one.map(|map| map.to_string())
}

fn meaning(map: &PackageMap) -> Hash {
    map.fingerprint().unwrap()
}

fn with_list(subfiles: &str) -> String {
    let mut elements = String::new();
    for name in subfiles.split_whitespace() {
        write!(elements, "<SubFile value='{name}'/>").unwrap();
    }
    if elements.is_empty() {
        elements.push_str("<SubFile/>");
    }
    format!("<R><Package id='p'><SuperFile id='s'>{elements}</SuperFile></Package></R>")
}

#[test]
fn changes_to_one_superfile_join_unless_they_really_clash() {
    for (base, ours, theirs, expected) in [
        ("a", "a d9", "a d10", Some("a d9 d10")),
        ("a", "a d1", "a d2 d1", Some("a d2 d1")),
        ("", "x", "y", Some("x y")),
        ("a d1", "rollup", "a d1 d2", Some("rollup d2")),
        ("a d1", "rollup", "a", Some("rollup")),
        ("a d1", "rollup", "rollup d2", Some("rollup d2")),
        ("a d1", "rollup x", "rollup y", None),
        ("x y", "y d1", "y d2", Some("y d1 d2")),
        ("a b", "b a", "a b c", Some("b a c")),
        ("a", "", "a d", Some("d")),
        ("a", "one", "other", None),
        ("a d1 d2", "a one", "a other", None),
        ("a b", "a", "b", None),
        ("a b c", "b a c", "a c b", None),
        ("a", "a@east", "a@west", None),
    ] {
        let merged = merge_texts(&with_list(base), &with_list(ours), &with_list(theirs));
        assert_eq!(merged, expected.map(with_list), "{base} / {ours} / {theirs}");
    }
}

#[test]
fn comments_and_layout_survive() {
    let map = |top: &str, one: &str, other: &str| {
        format!(
            "<?xml version='1.0'?>\n{top}<R>\n  <!-- data -->\n  <Package  id='p'>\n    <SuperFile id='s'>\n      \
             <SubFile value='a'/> <!-- full -->{one}{other}\n    </SuperFile>\n  </Package>\n</R>\n"
        )
    };
    let monday = "\n      <SubFile value='d1'/> <!-- Monday -->";
    let tuesday = "\n      <!-- Tuesday -->\n      <SubFile value='d2'/>";
    assert_eq!(
        merge_texts(
            &map("", "", ""),
            &map("<!-- x -->\n", "", tuesday),
            &map("<!-- y -->\n", monday, "")
        ),
        Some(map("<!-- x -->\n<!-- y -->\n", monday, tuesday))
    );
}

#[test]
fn a_deletion_clashes_with_an_edit_but_not_with_a_respelling() {
    let (base, gone) = (with_list("a"), "<R><Package id='p'/></R>");
    assert_eq!(merge_texts(&base, gone, &with_list("a d")), None);
    assert_eq!(merge_texts(&base, "<R/>", &with_list("a d")), None);
    assert_eq!(merge_texts(&base, gone, &with_list("~A")).as_deref(), Some(gone));
}

#[test]
fn attributes_variables_and_bases_merge_one_by_one() {
    let map = |attributes: &str, inside: &str| {
        format!("<R><Package id=\"q\"{attributes}>{inside}</Package></R>")
    };
    let variable = |value: &str| format!("<Environment id='v' value='{value}'/>");
    assert_eq!(
        merge_texts(
            &map("", ""),
            &map(" preload=\"1\"", "<Base id='b'/>"),
            &map(" queries=\"*\"", "<Base id='a'/>")
        ),
        Some(map(" preload=\"1\" queries=\"*\"", "<Base id='a'/><Base id='b'/>"))
    );
    assert_eq!(
        merge_texts(&map("", ""), &map(" queries='a*'", ""), &map(" queries='b*'", "")),
        None
    );
    assert_eq!(
        merge_texts(&map("", &variable("0")), &map("", &variable("1")), &map("", &variable("2"))),
        None
    );
}

#[test]
fn an_edit_follows_a_package_to_another_part() {
    let moved =
        |list| with_list(list).replace("<R>", "<R><Part id='new'>").replace("</R>", "</Part></R>");
    assert_eq!(merge_texts(&with_list("a"), &moved("a"), &with_list("a d")), Some(moved("a d")));
}

#[test]
fn a_changed_entity_is_a_change() {
    let map = |day: &str, more: &str| {
        format!("<!DOCTYPE R [<!ENTITY day '{day}'>]>{}", with_list(&format!("&day; {more}")))
    };
    let merged = parse(&merge_texts(&map("mon", ""), &map("tue", ""), &map("mon", "d")).unwrap());
    assert_eq!(merged.subfiles("s", None).unwrap(), ["tue", "d"]);
}

/// Makes maps and edits them at random, in all the ways that change their text.
struct Editor(fastrand::Rng);

impl Editor {
    fn map(&mut self) -> PackageMap {
        let package = |name: &str| {
            format!(
                "\n<Package id='{name}'><SuperFile id='{name}'><SubFile value='{name}0'/></SuperFile></Package>"
            )
        };
        let [a, b, c] = ["a", "b", "c"].map(package);
        let query = "<Package id='q'><Base id='a'/></Package>";
        let mut map = if self.0.bool() {
            parse(&format!("<R>{query}{a}<!-- note -->{b}{c}</R>"))
        } else {
            parse(&format!(
                "<R>{query}<Part id='1'>{a}{b}</Part><!-- note --><Part id='2'>{c}</Part></R>"
            ))
        };
        for _ in 0..self.0.usize(..4) {
            map = self.edit(&map);
        }
        map
    }

    /// The map itself, if the edit that was drawn does not apply to it.
    fn edit(&mut self, map: &PackageMap) -> PackageMap {
        self.try_edit(map).unwrap_or_else(|| map.clone())
    }

    fn try_edit(&mut self, map: &PackageMap) -> Option<PackageMap> {
        let superfile = self.0.choice(["a", "b", "c", "d"])?;
        let file = format!("f{}", self.0.u8(..40));
        let mut edited = map.clone();
        let mut list = map.subfiles(superfile, None).unwrap_or_default();
        match self.0.u8(..13) {
            0..=3 => list.push(file),
            4 => list = vec![file],
            5 => drop(list.remove(self.0.choice(0..list.len())?)),
            6 => self.0.shuffle(&mut list),
            7 => return map.with_binding(&crate::roxie::Binding::new("q").add(superfile)).ok(),
            8 => return Some(parse(&map.format().ok()?.text)),
            9 => {
                let name = self.0.choice(Vec::from_iter(map.part_names()))?;
                return edited.remove_part(name).ok().map(|()| edited);
            }
            11 => return map.split().ok(),
            10 => {
                let text = with_list(&file).replace("'p'", &format!("'{superfile}' preload='1'"));
                let part = parse(&text.replace("'s'", &format!("'{superfile}'")));
                return edited.add_part(superfile, part, true).ok().map(|()| edited);
            }
            _ => {
                return Some(parse(&map.to_string().replacen(
                    "<Package",
                    "<!-- new --><Package",
                    1,
                )));
            }
        }
        map.with_subfiles(superfile, None, &list).ok()
    }

    fn edits(&mut self, map: &PackageMap) -> PackageMap {
        let mut edited = self.edit(map);
        for _ in 0..self.0.usize(..4) {
            edited = self.edit(&edited);
        }
        edited
    }
}

/// Gives `check` a base and two maps that were edited from it, for many seeds.
fn for_random_forks(check: impl Fn(u64, [&PackageMap; 3])) {
    for seed in 0..600 {
        let mut editor = Editor(fastrand::Rng::with_seed(seed));
        let base = editor.map();
        check(seed, [&base, &editor.edits(&base), &editor.edits(&base)]);
    }
}

/// The same meaning in other bytes, so that a merge cannot simply take one side whole.
fn reformatted(map: &PackageMap) -> PackageMap {
    parse(&map.format().unwrap().text.replace('"', "'").replace('\n', "\r\n"))
}

#[test]
fn a_merge_means_the_same_whoever_makes_it() {
    for_random_forks(|seed, [base, ours, theirs]| {
        let with_winner = |one, other, side| {
            PackageMap::merge(base, one, other, MergeRules { winner: Some(side), first: None })
                .unwrap()
        };
        let (one, other) =
            (with_winner(ours, theirs, Side::Ours), with_winner(theirs, ours, Side::Theirs));
        assert_eq!(one.clashes.len(), other.clashes.len(), "seed {seed}");
        assert_eq!(meaning(&one.map), meaning(&other.map), "seed {seed}");
    });
}

#[test]
fn merging_with_the_base_changes_nothing() {
    for_random_forks(|seed, [base, ours, _]| {
        assert_eq!(merge(base, ours, base).map.to_bytes(), ours.to_bytes(), "seed {seed}");
        let merged = merge(base, ours, &reformatted(base));
        assert_eq!(merged.clashes, [], "seed {seed}");
        assert_eq!(meaning(&merged.map), meaning(ours), "seed {seed}");
    });
}

#[test]
fn reverting_the_last_change_restores_the_meaning_before_it() {
    for_random_forks(|seed, [before, after, _]| {
        let reverted = merge(after, &reformatted(after), before);
        assert_eq!(reverted.clashes, [], "seed {seed}");
        assert_eq!(meaning(&reverted.map), meaning(before), "seed {seed}");
    });
}

#[test]
fn a_merge_without_a_clash_keeps_each_new_subfile_and_invents_none() {
    for_random_forks(|seed, [base, ours, theirs]| {
        let merged = merge(base, ours, theirs);
        let [base, ours, theirs, result] =
            [base, ours, theirs, &merged.map].map(PackageMap::named_files);
        let either = &ours | &theirs;
        assert!(result.is_subset(&either), "seed {seed}");
        assert!(!merged.clashes.is_empty() || (&either - &base).is_subset(&result), "seed {seed}");
    });
}

#[test]
fn splitting_a_map_or_writing_it_as_files_keeps_its_meaning() {
    for_random_forks(|seed, [_, map, _]| {
        assert_eq!(meaning(&map.split().unwrap()), meaning(map), "seed {seed}");
        assert_eq!(
            meaning(&PackageMap::from_files("", map.to_files()).unwrap()),
            meaning(map),
            "seed {seed}"
        );
    });
}

#[test]
fn a_brief_diff_names_the_queries_of_the_full_one() {
    for_random_forks(|seed, [base, ours, _]| {
        // The second has a superfile inside another, if the map still has both.
        let nested = |map: &PackageMap| {
            map.with_subfiles("a", None, &["b".to_owned()]).unwrap_or(map.clone())
        };
        for [old, new] in [[base, ours], [&nested(base), &nested(ours)]] {
            let full = old.diff(new, None).unwrap().queries.into_iter().map(|change| change.query);
            assert_eq!(old.brief_diff(new).unwrap().1, Vec::from_iter(full), "seed {seed}");
        }
    });
}
