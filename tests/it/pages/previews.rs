//! Files, as their pages show them.

use crate::support::{Page, Sandbox, Serving};

/// Serves a packet of some files, and opens the page of each.
fn previews<const N: usize>(files: [(&str, &[u8]); N]) -> (Sandbox, Serving, [Page; N]) {
    let sandbox = Sandbox::with_lab("");
    for (name, content) in files {
        sandbox.write(format!("files/{name}"), content);
    }
    let id = sandbox.ok("import files files");
    let server = sandbox.serve("lab");
    let pages = files.map(|(name, _)| server.page(&format!("file?id={id}&path={name}")));
    (sandbox, server, pages)
}

#[test]
fn a_table_is_the_same_however_it_was_saved() {
    let plain = "Région;Rate, %\nNord;0,74\nÎle;12,5\n";
    let utf16 = Vec::from_iter(
        "\u{feff}Région\tRate, %\r\nNord\t0,74\r\nÎle\t12,5\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    );
    let (_sandbox, _server, pages) = previews([
        ("plain.csv", plain.as_bytes()),
        ("commas.csv", "Région,\"Rate, %\"\nNord,\"0,74\"\nÎle,\"12,5\"\n".as_bytes()),
        ("excel.CSV", format!("\u{feff}{}", plain.replace('\n', "\r\n")).as_bytes()),
        ("mac.csv", plain.replace('\n', "\r").as_bytes()),
        ("latin.csv", &encoding_rs::WINDOWS_1252.encode(plain).0),
        ("unicode.txt", &utf16),
        ("declared.csv", format!("sep=;\r\n{plain}").as_bytes()),
        ("titled.csv", format!("Rates, by region\n\n{plain}").as_bytes()),
        ("padded.csv", format!("Rates;\n;\n{plain};\n;\n").as_bytes()),
        ("tabs.tsv", plain.replace(';', "\t").trim_end().as_bytes()),
        ("bars.csv", plain.replace(';', "|").as_bytes()),
        ("from-r.txt", "\"Région\" \"Rate, %\"\n\"Nord\" 0,74\n\"Île\" 12,5\n".as_bytes()),
    ]);
    for page in &pages {
        assert_eq!(
            page.texts("th, td"),
            ["Région", "Rate, %", "Nord", "0,74", "Île", "12,5"],
            "{}",
            page.url
        );
    }
    assert_eq!(pages[0].follow("Show it as plain text").verbatim("pre"), plain);
}

#[test]
fn a_large_table_says_where_it_is_cut_and_ends_with_a_whole_row() {
    let rows = Vec::from_iter((0..9000).map(|number| format!("{number},{}", "x".repeat(40))));
    let (_sandbox, _server, [page]) =
        previews([("large.csv", format!("n,text\n{}\n", rows.join("\n")).as_bytes())]);
    let last =
        page.says("only the first 256.0 KiB").follow("Last").texts("tbody tr").pop().unwrap();
    assert!(rows.contains(&last.replace(' ', ",")), "{last}");
}

#[test]
fn markdown_is_rendered_and_its_markup_stays_text() {
    let text = "# Notes\n\n<script>alert(1)</script>\n\n*So* [data](../data.json), [evil](javascript:alert(1)), \
        ![far](https://example.com/a.png) and [the web](https://example.com/).\n";
    let (_sandbox, _server, [page, _]) =
        previews([("docs/notes.md", text.as_bytes()), ("data.json", b"[1]")]);
    assert_eq!(page.texts("article h1, article em"), ["Notes", "So"]);
    assert_eq!(page.texts("article a"), ["data", "the web"]);
    assert!(page.says("<script>alert(1)</script>").texts("script, img").is_empty());
    assert_eq!(page.follow("data").texts("h1"), ["data.json"]);
}

#[test]
fn a_link_in_markdown_leads_to_a_heading_or_a_folder_or_says_why_not() {
    let text = "[down](#part-two) [up](../docs/) <a@example.com> [gone](gone.md) ![far](https://example.com/a.png)\n\n## Part *two*\n";
    let (_sandbox, _server, [page]) = previews([("docs/notes.md", text.as_bytes())]);
    let place = page.addresses("article a")[0].fragment().unwrap().to_owned();
    assert_eq!(page.texts(&format!("#{place}")), ["Part two"]);
    assert_eq!(page.addresses("article a")[2].as_str(), "mailto:a@example.com");
    page.follow("up").says("Files / docs");
    page.says("gone (gone.md is not in the packet)")
        .says("far (https://example.com/a.png is not in the packet)");
}

#[test]
fn json_is_indented_with_its_order_and_its_numbers_as_they_are() {
    let (_sandbox, _server, [good, bad]) = previews([
        ("good.json", br#"{"z":1.10,"a":[12345678901234567890123]}"#),
        ("bad.json", b"{\"a\": NaN"),
    ]);
    assert_eq!(
        good.verbatim("pre").trim_end(),
        "{\n  \"z\": 1.10,\n  \"a\": [\n    12345678901234567890123\n  ]\n}"
    );
    assert_eq!(bad.verbatim("pre"), "{\"a\": NaN");
}

#[test]
fn a_pdf_is_never_shown_as_source_and_a_strange_picture_says_so() {
    let (_sandbox, _server, [pdf, tiff, eps]) = previews([
        ("plot.pdf", b"%PDF-1.4\n1 0 obj\n"),
        ("scan.tiff", b"II*\0"),
        ("plot.eps", b"%!PS-Adobe-3.0\n"),
    ]);
    let frame = pdf.lacks("1 0 obj").addresses("iframe").remove(0);
    assert_eq!(
        Serving::client().get(frame).send().unwrap().headers()["content-type"],
        "application/pdf"
    );
    for picture in [tiff, eps] {
        picture.says("Browsers cannot show this kind of picture");
    }
}

#[test]
fn a_report_is_sent_in_its_own_encoding() {
    let (_sandbox, _server, pages) = previews([
        ("declared.html", b"<meta charset=windows-1252>\xe9 \xb5 \x80"),
        ("silent.html", b"<p>\xe9 \xb5 \x80 and more"),
        ("unicode.html", "<p>éµ€".as_bytes()),
    ]);
    let media_type = |page: Page| {
        let reply = Serving::client().get(page.addresses("iframe").remove(0)).send().unwrap();
        reply.headers()["content-type"].to_str().unwrap().to_owned()
    };
    assert_eq!(
        pages.map(media_type),
        ["text/html", "text/html; charset=windows-1252", "text/html; charset=UTF-8"]
    );
}
