//! Maps built to be trouble get an answer or a stated limit.

use std::fmt::Write;

use packhorse::roxie::{Lookup, PackageMap, Unanswerable};
use proptest::prelude::*;

use super::{codes, map};
use crate::support::seeded;

const DATA: &str = r#"<SuperFile id="s"><SubFile value="f"/></SuperFile>"#;

fn repeated(count: usize, each: impl Fn(usize, usize) -> String) -> String {
    Vec::from_iter((0..count).map(|this| each(this, this + 1))).concat()
}

#[test]
fn a_chain_of_100_000_bases_is_answered() {
    let chain = repeated(100_000, |this, next| {
        format!("<Package id='p{this}'><Base id='p{next}'/></Package>")
    });
    let sound = map(&format!("{chain}<Package id='p100000'>{DATA}</Package>"));
    assert_eq!(codes(&sound.validate()), [""; 0]);
    assert_eq!(sound.resolve(&Lookup::query("p0.1")).unwrap().superfiles["s"], ["f"]);
    assert_eq!(
        codes(&map(&(chain + "<Package id='p100000'><Base id='p0'/></Package>")).validate()),
        ["base-cycle"]
    );
}

#[test]
fn a_ladder_of_diamonds_is_answered() {
    let rung = |this, next| {
        let bases = format!("<Base id='l{next}'/><Base id='r{next}'/>");
        format!("<Package id='l{this}'>{bases}</Package><Package id='r{this}'>{bases}</Package>")
    };
    let ladder = |data: &str| {
        map(&format!(
            "{}<Package id='l200'/><Package id='r200'>{data}</Package>",
            repeated(200, rung)
        ))
    };
    assert_eq!(codes(&ladder(DATA).validate()), [""; 0]);
    assert_eq!(ladder(DATA).resolve(&Lookup::query("l0.1")).unwrap().superfiles["s"], ["f"]);
    assert_eq!(ladder(DATA).diff(&ladder(""), None).unwrap().queries.len(), 2);
    assert_ne!(ladder(DATA).fingerprint().unwrap(), ladder("").fingerprint().unwrap());
}

#[test]
fn superfiles_that_double_at_each_level_meet_the_limit() {
    let levels = repeated(80, |this, next| {
        format!(
            "<SuperFile id='s{this}'><SubFile value='s{next}'/><SubFile value='s{next}'/></SuperFile>"
        )
    });
    let answer = map(&format!("<Package id='q'>{levels}</Package>")).resolve(&Lookup::query("q.1"));
    assert!(matches!(answer, Err(Unanswerable::TooComplex)));
}

#[test]
fn xml_that_cannot_be_read_safely_is_refused_by_name() {
    let mut bomb = "<!DOCTYPE R [<!ENTITY e0 'lol'>".to_owned();
    for level in 1..12 {
        write!(bomb, "<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10)).unwrap();
    }
    for (xml, expected) in [
        (bomb + "]><R a='&e11;'/>", "passes the limit"),
        ("<!DOCTYPE R [<!ENTITY e '&e;'>]><R>&e;</R>".to_owned(), "passes the limit"),
        ("<!DOCTYPE R [<!ENTITY e SYSTEM 'secret.txt'>]><R>&e;</R>".to_owned(), "is external"),
        ("<a>".repeat(100_000), "256 deep"),
        ("<R><Package id=“q”/></R>".to_owned(), "curly quote"),
        ("<R a='1' a='2'/>".to_owned(), "twice"),
        ("<R/><R/>".to_owned(), "outside the root"),
        (String::new(), "no root"),
    ] {
        let message = PackageMap::parse("", xml.as_bytes()).unwrap_err().message;
        assert!(message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_map_is_refused_with_a_place_or_comes_back_whole(
        damage in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, "[<>&;'\"/=!?é\r\\[\\]-]{0,2}|<Part>|</Package>|<!--"), 1..3),
        stray in proptest::option::weighted(0.1, any::<u8>()),
    ) {
        let mut bytes = include_bytes!("../../../examples/data/people.pkg").to_vec();
        for (at, length, noise) in damage {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), noise.bytes().chain(stray));
        }
        match PackageMap::parse("", &bytes) {
            Err(finding) => prop_assert!(finding.line > 0 && finding.column > 0),
            Ok(map) => {
                prop_assert_eq!(map.to_bytes(), bytes);
                prop_assert_eq!(codes(&PackageMap::parse("", map.format()?.text.as_bytes())?.validate()).len(), codes(&map.validate()).len());
                PackageMap::parse("", map.fix()?.text.as_bytes())?;
            }
        }
    }
}
