//! Diffs and fingerprints go by meaning.

use std::fmt::Write;

use super::map;

const ORIGINAL: &str = r#"<Package id="q" queries="q*" compulsory="1"><Base id="a"/><Base id="b"/><Environment id="v" value="1"/></Package>
    <Package id="a" queries="a*"><SuperFile id="~s"><SubFile value="one"/><SubFile value="two"/></SuperFile></Package>
    <Package id="b" queries="*b.1"><SuperFile id="t"><SubFile value="three"/></SuperFile></Package>"#;

fn is_same_after(from: &str, to: &str) -> bool {
    assert!(ORIGINAL.contains(from), "{from}");
    map(ORIGINAL).fingerprint().unwrap() == map(&ORIGINAL.replace(from, to)).fingerprint().unwrap()
}

#[test]
fn a_fingerprint_ignores_what_decides_nothing() {
    let lines = Vec::from_iter(ORIGINAL.lines());
    for (from, to) in [
        ("\"~s\"", "'S'"),
        ("\"one\"", "\"~ONE\""),
        ("id=\"a\"", "id=\"A\""),
        ("compulsory=\"1\"", "compulsory=\"yes\" preload=\"0\""),
        ("value=\"1\"", "val=\"1\""),
        (
            r#"<Base id="a"/><Base id="b"/>"#,
            r#"<Base id="b"/><!-- note --><Base id="a"/><Base id="a"/>"#,
        ),
        ("</SuperFile>", "<SubFile/></SuperFile><Unknown/>"),
        (lines[2], &format!("<Part id='p'>{}</Part>", lines[2])),
        (&lines[..2].join("\n"), &format!("{}{}", lines[1], lines[0])),
    ] {
        assert!(is_same_after(from, to), "{from} to {to}");
    }
}

#[test]
fn a_fingerprint_changes_with_anything_that_decides_something() {
    let lines = Vec::from_iter(ORIGINAL.lines());
    for (from, to) in [
        (
            r#"<SubFile value="one"/><SubFile value="two"/>"#,
            r#"<SubFile value="two"/><SubFile value="one"/>"#,
        ),
        ("compulsory=\"1\"", "compulsory=\"-1\""),
        ("compulsory=\"1\"", "compulsory=\"1\" enableFieldTranslation=\"true\""),
        ("value=\"1\"", "value=\"2\""),
        ("q*", "qq*"),
        ("<Environment ", "<Environment/><Environment "),
        ("<Environment ", "<Environment id='control:daliip' value='x'/><Environment "),
        ("<Package id=\"b\"", "<Package/><Package id=\"b\""),
        (r#"<Base id="b"/>"#, ""),
        ("id=\"t\"", "id=\"t\" daliip=\"east\""),
        ("id=\"b\" queries", "id=\"b\" preload=\"1\" queries"),
        (&lines[1..].join("\n"), &format!("{}{}", lines[2], lines[1])),
    ] {
        assert!(!is_same_after(from, to), "{from} to {to}");
    }
}

#[test]
fn a_change_to_a_shared_index_names_exactly_the_queries_that_read_it() {
    let with = |subfile: &str| {
        let mut xml = format!(
            r#"<Package id="shared"><SuperFile id="s"><SubFile value="{subfile}"/></SuperFile></Package>
               <Package id="common"><Base id="shared"/></Package>
               <Package id="pinned"><SuperFile id="s"><SubFile value="frozen"/></SuperFile></Package>"#
        );
        for (number, bases) in (0..600)
            .zip([["shared", "pinned"], ["common", "common"], ["pinned", "shared"]].iter().cycle())
        {
            write!(
                xml,
                r#"<Package id="q{number:03}"><Base id="{}"/><Base id="{}"/></Package>"#,
                bases[0], bases[1]
            )
            .unwrap();
        }
        map(&xml)
    };
    let diff = with("old").diff(&with("new"), None).unwrap();
    let expected = (0..600).filter(|number| number % 3 != 2).map(|number| format!("q{number:03}"));
    assert!(diff.queries.into_iter().map(|change| change.query).eq(expected));
    assert_eq!(
        (diff.changes.len(), diff.bases),
        (1, vec!["common".to_owned(), "shared".to_owned()])
    );
}
