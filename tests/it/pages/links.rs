//! No link of ours leads to an error, even in a repository that has seen hard use.

use std::collections::{BTreeMap, BTreeSet};

use url::Url;

use super::lab_with_map;
use crate::support::{Page, Sandbox};

/// Packets whose neighbours are only known, unknown or purged, and maps with forks, deletions and gaps.
fn untidy_lab() -> Sandbox {
    let (sandbox, first) = lab_with_map();
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");

    sandbox.import("-r far survey -p 'note=a&b #1'", "a");
    sandbox.import("-r far fit --depends survey", "b");
    sandbox.ok("pull fit");
    let secret = sandbox.import("secret", "c");
    sandbox.write("report/a&b #1 100%.csv", "x,y\n1,2\n");
    sandbox.write("report/docs/index.html", "<p>report");
    sandbox.write(
        "report/docs/notes.md",
        "[report](index.html) [absent](absent.md) ![plot](../plot.svg)",
    );
    sandbox.write("report/plot.svg", "<svg/>");
    sandbox.write("report/plot.pdf", "%PDF-1.4");
    std::fs::create_dir_all(sandbox.path("report/empty/inner")).unwrap();
    sandbox.ok("import report report --depends fit --depends secret");
    sandbox.ok(&format!("remove {secret} --purge --force"));
    sandbox.import("-r far survey -p 'note=a&b #1'", "d");
    sandbox.ok("pull survey");
    sandbox.write("packhorse.toml", "[step.fit2]\ncommand = 'echo done | tee fit.txt'\n");
    sandbox.ok("make");

    sandbox.change_people("--add ours");
    sandbox.change_people("--add theirs -r far");
    sandbox.ok("pull 'parameter:target == \"roxie\"'");
    sandbox.ok(&format!("remove {first} --force"));

    sandbox.ok("packagemap add 'wild*' people.pkg --activate");
    sandbox.ok("packagemap add wild1 people.pkg");
    sandbox.ok("packagemap delete wild1 people.pkg");

    // Of this target's history, only the end is pulled.
    sandbox.ok("-r far packagemap add partial people.pkg --activate");
    sandbox.ok("-r far packagemap superfile partial people.pkg key::people --add tuesday");
    sandbox.ok("-r far packagemap superfile partial people.pkg key::people --add wednesday");
    sandbox.ok("-r far packagemap rollback partial");
    sandbox
        .ok(r#"pull 'latest(name == "packagemap-activation" && parameter:target == "partial")'"#);
    sandbox
}

#[test]
fn every_link_on_every_page_leads_somewhere() {
    let sandbox = untidy_lab();
    let server = sandbox.serve("lab");
    let start = server.page("").url;
    let (mut seen, mut waiting) = (BTreeSet::from([start.clone()]), vec![(start.clone(), start)]);
    // Each link to a place within a page, and the page that has the link.
    let (mut to_places, mut places) = (BTreeMap::new(), BTreeSet::new());
    while let Some((url, from)) = waiting.pop() {
        let page = Page::at(url.clone());
        assert_eq!(page.status, 200, "{url}, which {from} links to: {:?}", page.texts("main"));
        page.lacks("There is no such page");
        places.extend(page.ids().iter().map(|id| url.join(&format!("#{id}")).unwrap()));
        for mut link in page.addresses("a[href], img, iframe") {
            assert!(link.as_str().starts_with(&server.url), "{url} links to {link}");
            if link.fragment().is_some() {
                to_places.insert(link.clone(), url.clone());
            }
            link.set_fragment(None);
            if seen.insert(link.clone()) {
                waiting.push((link, url.clone()));
            }
        }
    }
    for (link, from) in to_places {
        assert!(places.contains(&link), "{from} links to {link}, which has no such place");
    }
    let routes =
        BTreeSet::from_iter(seen.iter().filter_map(|url: &Url| url.path_segments()?.nth(1)));
    let all = [
        "", "compare", "diff", "download", "file", "maps", "packet", "pdf", "raw", "target",
        "version", "xml", "zip",
    ];
    assert_eq!(Vec::from_iter(routes), all);
}
