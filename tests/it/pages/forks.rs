//! A fork's page gives both heads, and commands that really join them.

use super::lab_with_map;
use crate::packagemap::forks::forked;

#[test]
fn each_command_that_is_offered_ends_the_fork() {
    let edit = |flags| format!("superfile roxie people.pkg key::people {flags}");
    let forks = [
        (edit("--add ours"), edit("--add theirs"), 1),
        (
            edit("--replace ours"),
            "add roxie theirs.pkg --pmid people.pkg --overwrite --activate".to_owned(),
            2,
        ),
        (edit("--add ours"), "delete roxie people.pkg --force".to_owned(), 2),
        (
            "add roxie people.pkg --pmid a --activate".to_owned(),
            "add roxie theirs.pkg --pmid b --activate".to_owned(),
            2,
        ),
    ];
    for (ours, theirs, ways) in forks {
        for way in 0..ways {
            let (sandbox, _) = lab_with_map();
            sandbox.write(
                "theirs.pkg",
                sandbox.read("people.pkg").replace("~key::people\"", "~key::persons\""),
            );
            let heads = forked(&sandbox, &ours, &theirs);
            let server = sandbox.serve("lab");
            let page = server.page("maps").follow("See its heads");

            let shown = page.column("Head");
            assert!(
                heads.iter().zip(&shown).all(|(id, cell)| cell.contains(id)) && shown.len() == 2,
                "{shown:?}"
            );
            page.follow("See how they differ").says(&heads[0]).says(&heads[1]);
            let commands = page.texts("pre.command");
            assert_eq!(commands.len(), ways, "{theirs}: {commands:?}");
            sandbox.ok(commands[way].strip_prefix("packhorse ").unwrap());
            server.page("maps").lacks("forked");
        }
    }
}

#[test]
fn each_command_says_whose_side_wins_and_warns_of_an_outage() {
    let (sandbox, _) = lab_with_map();
    sandbox.ok("packagemap add --activate --pmid=-x -- other people.pkg");
    sandbox.ok("clone lab far");
    sandbox.ok("location add far far");
    sandbox.ok("packagemap superfile --author ann --add ours -- other -x key::people");
    sandbox.ok("-r far packagemap delete --author bob --force -- other -x");
    sandbox.ok("pull --all");
    let server = sandbox.serve("lab");
    let page = server.page("target?name=other");
    let [keep, delete] = &page.texts(".way")[..] else { panic!("there should be two ways") };
    assert!(keep.contains("ann") && !keep.contains("no active map"), "{keep}");
    assert!(delete.contains("bob") && delete.contains("no active map"), "{delete}");
    sandbox.ok(page.texts("pre.command")[0].strip_prefix("packhorse ").unwrap());
}
