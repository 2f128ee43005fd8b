//! A night's edits, from a list or a spreadsheet.

use super::{live_lab, one_file_lab};

const PLAIN: &str = "add k::a d1 d2\nremove k::a a0\nreplace k::b b1 {x,y}\n";

#[test]
fn a_list_gives_the_same_result_however_it_was_saved() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let mut lists = Vec::from(
        [
            PLAIN,
            "\u{feff}Action,Superfile,Subfiles,\r\nAdd,k::a,d1,d2\r\n,,,\r\nREMOVE,k::a,a0,\r\nreplace,k::b,b1,\"{x,y}\"",
            "sep=;\n\"add\";\"k::a\";\"d1, d2\"\n\"remove\";\"k::a\";\"a0\"\n\"replace\";\"k::b\";\"b1\n{x,y}\"\n",
            "# it's \"tonight\r\r  add\tk::a\u{a0}d1 d2 # two\rremove ~K::A a0\rreplace 'k::b' “b1” {x, y}\r\x1a",
            "\"# a note, \"\"quoted\"\"\",,\nremove k::a a0\nadd k::a d1\nadd k::a d2\nreplace k::b b1 {x,y}",
        ]
        .map(|text| text.as_bytes().to_vec()),
    );
    lists.push(utf16(&format!("\u{feff}{}", PLAIN.replace(' ', "\t").replace('\n', "\r\n"))));
    lists.push([b"# caf\xe9\n", PLAIN.as_bytes()].concat());

    let mut maps = Vec::new();
    for list in lists {
        let sandbox = one_file_lab();
        sandbox.write("list", &list);
        sandbox.ok("packagemap apply roxie main list --strict");
        assert_eq!(sandbox.reads(""), "d1 d2 b1 x y", "{}", String::from_utf8_lossy(&list));
        assert_eq!(sandbox.lines("search 'name == \"packagemap\"'").len(), 2);
        maps.push(sandbox.ok("packagemap get roxie main"));
    }
    assert!(maps.iter().all(|map| *map == maps[0]));
}

#[test]
fn a_bad_list_names_its_line_and_changes_nothing() {
    let sandbox = live_lab();
    for (line, message) in [
        ("ad b x", "did you mean add?"),
        ("add", "names no superfile"),
        ("add b", "names no subfile"),
        ("add people x", "no superfile \"people\""),
        ("remove b x", "no subfile \"x\""),
        ("remove b b1", "would be left empty"),
        ("replace b", "would be left empty"),
        ("add b \"x", "quote is never closed"),
        ("add b {x", "brace is never closed"),
        ("add b x\0", "control character"),
        ("replace,b,x,#REF!,y", "error value"),
        ("add,b,x,\"#N/A\"", "error value"),
        ("#NAME?,b,x", "error value"),
        ("add b x add a y", "a line of its own"),
    ] {
        sandbox.write("list", format!("add a fine\r\n\r\n{line}\r\nadd a later\r\n"));
        sandbox.refuses("apply roxie main list", "list, line 3: ").says(message);
    }
    sandbox.write("list", "ad superfile x");
    sandbox.refuses("apply roxie main list", "line 1");
    sandbox.write("list", "action,superfile,subfile,date\nadd,a,x,2024-01-31");
    sandbox.refuses("apply roxie main list", "the column \"date\"");
    sandbox.write("list", b"PK\x03\x04");
    sandbox.refuses("apply roxie main list", "saved as CSV");
}

#[test]
fn replacing_one_superfile_on_two_lines_is_cautioned() {
    let sandbox = live_lab();
    sandbox.write("list", "replace a x\nreplace b y\nreplace a z");
    sandbox.is_cautioned("apply roxie main list", "lines 1 and 3");
    assert_eq!(sandbox.reads(""), "z y");
}

#[test]
fn names_from_a_list_stay_text_in_the_xml() {
    let sandbox = live_lab();
    sandbox.write("list", r#"add a x"/><Base/>&"#);
    sandbox.ok("packagemap apply roxie main list");
    assert_eq!(sandbox.superfile("a"), "a1\nx\"/><Base/>&");
}
