//! `reproduce`

use crate::support::{Ran, Sandbox};

#[test]
fn a_command_runs_again_on_what_it_was_given_then() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "then");
    sandbox.write("code/fit.sh", "#!/bin/sh\necho $year $PACKHORSE_ID | cat - in > code/empty/out");
    Ran::of(sandbox.program("sh").args(["-c", "chmod +x code/fit.sh; mkdir code/empty"])).exits(0);
    for flags in ["", "--exclude-used"] {
        sandbox.ok(&format!(
            "run model{} -p year=1 {flags} --input code --use data data.txt=in -- code/fit.sh",
            flags.len()
        ));
    }
    sandbox.import("data", "now");
    sandbox.write("code/fit.sh", "exit 1");

    for name in ["model0", "model14"] {
        sandbox.run(&format!("reproduce {name}")).exits(0).says("came out the same");
    }
    assert_eq!((sandbox.present("lab").len(), sandbox.debris("lab").len()), (4, 0));
}

#[test]
fn files_that_differ_are_named_and_kept() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("lab/outside", "one");
    let script = "cp $PACKHORSE_ROOT/outside copy; touch same $(cat copy)";
    sandbox.ok(&format!("run model -- sh -c '{script}'"));
    sandbox.write("lab/outside", "two");

    let ran = sandbox.run("reproduce model").exits(3);
    assert_eq!(ran.stdout, "copy differs\none was not made\ntwo is new\n");
    let report = sandbox.run("reproduce model --json").exits(3).json();
    assert_eq!(sandbox.read(&format!("{}/copy", report["folder"].as_str().unwrap())), "two");
    assert_eq!(sandbox.present("lab").len(), 1);
}

#[test]
fn a_packet_that_lacks_its_command_or_an_input_is_refused() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "x");
    sandbox.fails("reproduce data", "records no command");

    sandbox.write("notes", "a");
    sandbox.ok("run edits --input notes --output out -- sh -c 'echo b >> notes; touch out'");
    sandbox.fails("reproduce edits", "changed or removed the input \"notes\"");

    // The dependency still has what the command was given.
    sandbox.ok("run appends --use data data.txt -- sh -c 'echo y >> data.txt'");
    sandbox.ok("reproduce appends");
}
