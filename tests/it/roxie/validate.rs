//! Every finding, and the fixes for them.

use packhorse::roxie::{Checks, FileList, FileSource, Lookup, PackageMap, QueryList};

use super::{codes, map};
use crate::support::Sandbox;

const DATA: &str =
    r#"<Package id="data"><SuperFile id="s"><SubFile value="f"/></SuperFile></Package>"#;

#[test]
fn each_mistake_gets_its_own_code_and_no_other() {
    let within = |content: &str| format!(r#"<Package id="p">{content}</Package>"#);
    let superfile = |content: &str| within(&format!(r#"<SuperFile id="s">{content}</SuperFile>"#));
    let cases = [
        ("missing-id", "<Package/>".to_owned()),
        ("missing-id", within("<Base/>")),
        ("missing-id", within("<SuperFile><SubFile value='f'/></SuperFile>")),
        ("unknown-base", within("<Base id='nope'/>")),
        ("base-cycle", within("<Base id='P'/>")),
        ("base-cycle", within("<Base id='q'/>") + "<Package id='q'><Base id='p'/></Package>"),
        ("environment", within("<Environment id='x'/>")),
        ("environment", within("<Environment value='x'/>")),
        ("superfile-cycle", superfile("<SubFile value='~foreign::host::S'/>")),
        (
            "superfile-cycle",
            within("<Base id='data'/><SuperFile id='f'><SubFile value='s'/></SuperFile>") + DATA,
        ),
        ("conflicting-source", "<Package id='p' daliip='a' remoteStorage='b'/>".to_owned()),
        ("no-packages", String::new()),
        ("ignored", within("<superfile id='s'/>")),
        ("ignored", within("<SuperFle id='s'/>")),
        ("ignored", within("<SubFile value='f'/>")),
        ("ignored", within("<File id='a' value='b'/>")),
        ("ignored", superfile("<SubFile id='f'/>")),
        ("ignored", superfile("<SubFile value='f'/><SuperFile id='t'/>")),
        ("ignored", "<Package id='p' Compulsory='1'/>".to_owned()),
        ("ignored", "<Package id='p' compulsary='1'/>".to_owned()),
        ("ignored", within("<Base id='b'/>") + "<Package id='b' compulsory='1'/>"),
        ("ignored", "<Part daliip='a'><Package id='p'/></Part>".to_owned()),
        ("duplicate-package", within("<Base id='unchecked'/>") + "<Package id='P'/>"),
        ("duplicate-superfile", within(&"<SuperFile id='s'><SubFile/></SuperFile>".repeat(2))),
        ("duplicate-subfile", superfile("<SubFile value='f'/><SubFile value='~F'/>")),
        (
            "hidden-superfile",
            within("<Base id='data'/><SuperFile id='S'><SubFile/></SuperFile>") + DATA,
        ),
        ("empty-superfile", superfile("")),
        ("bad-name", superfile("<SubFile value='a::::b'/>")),
        ("bad-name", within("<SuperFile id='s '><SubFile/></SuperFile>")),
        ("bad-name", within("<SuperFile id='re::key::s'><SubFile/></SuperFile>")),
        ("bad-name", "<Package id='search*'/>".to_owned()),
        ("bad-boolean", "<Package id='p' preload='-1'/>".to_owned()),
        ("bad-pattern", "<Package id='p' queries='foo'/>".to_owned()),
        (
            "many-subfiles",
            superfile(
                &Vec::from_iter((0..101).map(|n| format!("<SubFile value='f{n}'/>"))).concat(),
            ),
        ),
    ];
    for (code, content) in cases {
        assert_eq!(codes(&map(&content).validate()), [code], "{content}");
    }
}

#[test]
fn a_clean_map_has_no_finding() {
    let clean = map(&format!(
        r#"{DATA}<Package id="left"><Base id="data"/></Package><Package id="right" preload="no"><Base id="DATA"/></Package>
        <Package id="q" queries="q*" compulsory="true" owner="team"><Base id="left"/><Base id="right"/><Notes/>
          <Environment id="empty" value=""/><File value="x"/><SuperFile id="deliberate"><SubFile/></SuperFile></Package>
        <Package id="apart"><SuperFile id="f"><SubFile value="s"/></SuperFile></Package>"#
    ));
    assert_eq!(codes(&clean.validate()), [""; 0]);
}

#[test]
fn the_lists_find_what_only_a_cluster_knows() {
    let subject = map(&format!(
        r#"{DATA}<Package id="strict" compulsory="1"><Base id="data"/></Package>
        <Package id="spare"><File value="gone"/><SuperFile id="outer"><SubFile value="s"/></SuperFile></Package>"#
    ));
    let queries =
        QueryList::parse("queries.txt", b"# id, files\nstrict.1 ~S other maybe?\r\nlost.2\n");
    let found = |checks: Checks| codes(&subject.validate_with(&checks));

    assert_eq!(
        found(Checks::new().queries(queries.clone())),
        ["undefined-file", "undefined-file", "unmatched-query", "unused-package"]
    );
    assert_eq!(
        found(Checks::new().queries(queries.without(&["LOST*"])).ignore_optional(true)),
        ["undefined-file"]
    );
    // `spare` does not see the superfile `s`, so for it that is a file.
    assert_eq!(found(Checks::new().files(FileList::parse(b"F@mythor"))), ["missing-file"; 2]);
    assert_eq!(found(Checks::new().files(FileList::parse(b"f\ngone\ns"))), [""; 0]);
}

#[test]
fn a_lookup_tries_the_map_then_dali_then_the_local_disk() {
    let subject = map(
        r#"<Package id="files"><SuperFile id="mapped"><SubFile value="dali"/><SubFile value="disk"/></SuperFile>
          <SuperFile id="hollow"><SubFile value="gone"/></SuperFile><File id="broken"/>
          <File id="physical" directory="d" partmask="m" numparts="1"/></Package>
        <Package id="plain"><Base id="files"/></Package>
        <Package id="local" resolveLocally="1"><Base id="files"/></Package>
        <Package id="strict" resolveLocally="1" compulsory="1"><Base id="files"/></Package>"#,
    );
    let look_up = |query: &str, file: &str| {
        let lookup =
            Lookup::query(query).file(file).files(["dali", "both", "hollow"].into_iter().collect());
        subject.resolve(&lookup.local_files(["disk", "both"].into_iter().collect())).unwrap()
    };
    let sources = |query| {
        ["mapped", "physical", "broken", "hollow", "both", "disk"]
            .map(|file| look_up(query, file).file.unwrap().source)
    };

    let [mapped, physical, broken] =
        [FileSource::Superfile, FileSource::Descriptor, FileSource::BrokenDescriptor];
    let [dali, disk, nowhere] = [FileSource::Dali, FileSource::Local, FileSource::Unresolved];
    assert_eq!(sources("plain.1"), [mapped, physical, broken, dali, dali, nowhere]);
    assert_eq!(sources("local.1"), [mapped, physical, broken, dali, dali, disk]);
    assert_eq!(sources("strict.1"), [mapped, physical, broken, nowhere, nowhere, nowhere]);
    assert_eq!(look_up("local.1", "~Mapped").superfiles["mapped"], ["dali", "disk"]);
    assert_eq!(look_up("strict.1", "~Mapped").superfiles["mapped"], ["dali"]);
}

#[test]
fn fix_turns_the_published_forms_into_what_their_author_meant() {
    let published = br#"<PackageMaps compulsory="1"><PackageMap id="one" querySet="roxie" active="true" daliip="east">
        <package ID="q"><Base id="data"/></package>
        <Part id="inner"><Package id="data" resolveLocally="1"><File id="alias" value="real"/>
          <SuperFile id="outer"><SubFile id="a"/><SuperFile id="nested"><SubFile>b</SubFile></SuperFile></SuperFile>
        </Package></Part></PackageMap></PackageMaps>"#;
    let meant = map(r#"<Package id="q" compulsory="1" daliip="east"><Base id="data"/></Package>
        <Package id="data" compulsory="1" daliip="east"><SuperFile id="alias"><SubFile value="real"/></SuperFile>
          <SuperFile id="outer"><SubFile value="a"/><SubFile value="nested"/></SuperFile>
          <SuperFile id="nested"><SubFile value="b"/></SuperFile></Package>"#);
    let published = PackageMap::parse("published.pkg", published).unwrap();
    assert_eq!(codes(&published.validate()), ["no-packages", "ignored", "ignored"]);

    let fixed = PackageMap::parse("fixed.pkg", published.fix().unwrap().text.as_bytes()).unwrap();
    assert_eq!(codes(&fixed.validate()), [""; 0]);
    assert_eq!(meant.diff(&fixed, None).unwrap().changes, []);
    assert_eq!(fixed.fix().unwrap().fixes, [""; 0]);
}

#[test]
fn a_file_saved_any_way_gives_the_same_result() {
    let clean = "<R>\n<Package id=\"q\">\n<Environment id=\"city\" value=\"Zürich &amp; €\"/>\n<Base id=\"nope\"/>\n</Package>\n</R>\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(order));
    let declared = |label: &str| format!("<?xml version=\"1.0\" encoding=\"{label}\"?>{clean}");
    let variants = [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into_bytes(),
        clean
            .replace('"', "'")
            .replace('ü', "&#252;")
            .replace("</R>", "<![CDATA[]]></R>")
            .into_bytes(),
        format!("  <!-- a -->{}", declared("UTF-8")).into_bytes(),
        format!("<!DOCTYPE R [<!ENTITY z 'Zürich'>]>{}", clean.replace("Zürich", "&z;"))
            .into_bytes(),
        utf16(&format!("\u{feff}{}", declared("UTF-8")), u16::to_le_bytes),
        utf16(&declared("UTF-16"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        Vec::from_iter(declared("windows-1252").chars().map(|c| u8::try_from(c).unwrap_or(0x80))),
    ];
    let result = |bytes: &[u8]| {
        let map = PackageMap::parse("map.pkg", bytes).unwrap();
        let finding = map.validate().errors.remove(0);
        (map.fingerprint().unwrap(), finding.line, finding.column)
    };
    for variant in variants {
        assert_eq!(
            result(&variant),
            result(clean.as_bytes()),
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
    for list in [
        utf16("\u{feff}a\r\nb\r\n", u16::to_le_bytes),
        b"\xef\xbb\xbfa \rb".to_vec(),
        b"# caf\xe9\n\n a\nb\n".to_vec(),
    ] {
        assert!(["a", "b"].iter().all(|file| FileList::parse(&list).contains(file)));
        assert!(QueryList::parse("", &list).ids().eq(["a", "b"]));
    }
}

#[test]
fn utf16_is_read_with_a_warning_that_ecl_would_be_refused() {
    let text = "\u{feff}<R><Package id='q'/></R>";
    let bytes = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let report = PackageMap::parse("", &bytes).unwrap().validate();
    assert_eq!(codes(&report), ["encoding"]);
    assert!(report.warnings[0].message.contains("`ecl packagemap`"));
}

#[test]
fn a_comment_may_hold_anything_and_comes_back_as_it_was() {
    let comments: [&[u8]; 5] = [
        b"----- keys -----",
        b"a -- b",
        b"caf\xe9 \xff",
        b"\x01<Base id='x'/>",
        b"\xf4\x8f\xbf\xa9",
    ];
    for comment in comments {
        let bytes = |subfile: &str| {
            let rest = format!(
                "<Package id='é'><SuperFile id='s'><SubFile value=\"{subfile}\"/></SuperFile></Package></Part></R>"
            );
            let marked = [b"<!--", comment, b"-->"].concat();
            [
                &marked,
                &b"<R><![CDATA[<!--]]>"[..],
                &marked,
                b"<Part id='p'>",
                &marked,
                rest.as_bytes(),
            ]
            .concat()
        };
        let map = PackageMap::parse("", &bytes("f")).unwrap();
        assert_eq!(codes(&map.validate()), [""; 0]);
        assert_eq!(map.to_bytes(), bytes("f"));
        assert_eq!(map.with_subfiles("s", None, &["g".into()]).unwrap().to_bytes(), bytes("g"));
    }

    let latin1 = PackageMap::parse("", b"<R><!-- caf\xe9 --><Package id='\xc3\xa9'/></R>").unwrap();
    assert!(latin1.format().unwrap().text.contains("<!-- café -->"));
    assert_eq!(latin1.to_string(), "<R><!-- café --><Package id='é'/></R>");
    let outside = PackageMap::parse("", b"<R><!-- \xe9 -->\n<Package id='\xe9'/></R>").unwrap_err();
    assert_eq!((outside.line, outside.message.as_str()), (2, "the text is not valid UTF-8"));
}

#[test]
fn several_files_are_one_map_and_warnings_count_only_when_strict() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "parts/q.pkg",
        "<R><Package id='q' preload='maybe'>\n<Base id='data'/></Package></R>",
    );
    sandbox.write("data.pkg", format!("<R>{DATA}</R>"));
    let error =
        &sandbox.run("packagemap validate roxie parts/q.pkg --json").exits(3).json()["errors"][0];
    assert_eq!(
        [&error["code"], &error["part"], &error["line"], &error["column"]].map(ToString::to_string),
        ["\"unknown-base\"", "\"q.pkg\"", "2", "1"]
    );

    sandbox.ok("packagemap validate parts/q.pkg data.pkg");
    sandbox.run("packagemap validate parts/q.pkg data.pkg --strict").exits(3);
    sandbox.fails("packagemap validate typo.pkg data.pkg", "typo.pkg");
}
