//! Many processes in one repository at once.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crate::peers::pyorderly;
use crate::support::{LAYOUTS, Sandbox};

const ROUNDS: usize = 6;

/// Sixteen workers reuse a little content, which is forever being removed and collected. Gives
/// the ids that were acknowledged and never removed.
fn crowd(sandbox: &Sandbox, gc: &str, beside: impl FnOnce() -> Vec<String> + Send) -> Vec<String> {
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    let server = sandbox.serve("lab");
    sandbox.ok(&format!("-r far location add lab {}", server.url));
    for number in 0..4 {
        sandbox.write(format!("in{number}/data.txt"), format!("shared {number}"));
    }
    let round = |worker: usize, number: usize| {
        let content = format!("in{}", (worker + number) % 4);
        let id = sandbox.ok(&format!(
            "import data {content} -r {}",
            if worker.is_multiple_of(2) { "lab" } else { "far" }
        ));
        match worker % 4 {
            1 => drop(sandbox.ok(&format!("pull {id}"))),
            3 => drop(sandbox.ok(&format!("-r far push lab {id}"))),
            _ => {}
        }
        // Whatever was acknowledged must be readable at once, and not only after gc has settled.
        assert_eq!(
            sandbox.ok(&format!("cat {id} data.txt --local-only")),
            sandbox.read(&format!("{content}/data.txt"))
        );
        if number + 1 < ROUNDS {
            sandbox.ok(&format!("remove {id} --force"));
        }
        id
    };
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let collect = || {
            while !is_over.load(Ordering::Relaxed) {
                sandbox.ok(gc);
            }
        };
        let collectors = [scope.spawn(collect), scope.spawn(collect)];
        let mut workers = Vec::from_iter((0..14).map(|worker| {
            scope.spawn(move || {
                Vec::from_iter(
                    Vec::from_iter((0..ROUNDS).map(|number| round(worker, number))).pop(),
                )
            })
        }));
        workers.push(scope.spawn(beside));
        let kept = Vec::from_iter(workers.into_iter().map(thread::ScopedJoinHandle::join));
        is_over.store(true, Ordering::Relaxed);
        assert!(collectors.into_iter().all(|collector| collector.join().is_ok()));
        kept.into_iter().flat_map(Result::unwrap).collect()
    })
}

fn assert_nothing_is_lost(sandbox: &Sandbox, mut kept: Vec<String>) {
    sandbox.ok("gc --grace 0s");
    sandbox.ok("verify");
    kept.sort();
    assert_eq!(sandbox.present("lab"), kept);
    assert_eq!(sandbox.debris("lab"), [""; 0]);
}

#[test]
fn our_own_writers_are_safe_from_gc_with_no_grace_at_all() {
    let sandbox = Sandbox::with_lab(LAYOUTS[0]);
    let kept = crowd(&sandbox, "gc --grace 0s", Vec::new);
    assert_nothing_is_lost(&sandbox, kept);
}

#[test]
#[ignore = "needs pyorderly"]
fn nothing_is_lost_beside_pyorderly() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let python = || serde_json::from_value(pyorderly(&sandbox, "churn lab 40")).unwrap();
        let kept = crowd(&sandbox, "gc --grace 10m", python);
        assert_nothing_is_lost(&sandbox, kept);
        assert_eq!(
            pyorderly(&sandbox, r#"find lab 'name == "python"'"#).as_array().unwrap().len(),
            40
        );
    }
}
