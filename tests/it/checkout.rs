//! A checkout never replaces a file of the user's unless it is told to.

use std::path::PathBuf;
use std::sync::Arc;

use packhorse::{Amount, Checkout, ErrorKind, OpenOptions, Reporter};

use crate::support::Sandbox;

/// Saves a file just as the copying begins, which is after the checkout has found room.
struct SavesMeanwhile(PathBuf);

impl Reporter for SavesMeanwhile {
    fn begin(&self, _: &str, _: Amount) {
        std::fs::create_dir_all(self.0.parent().unwrap()).unwrap();
        std::fs::write(&self.0, "my work").unwrap();
    }
}

#[test]
fn a_file_that_appears_during_a_checkout_is_kept_and_nothing_is_half_done() {
    let sandbox = Sandbox::with_lab("");
    for name in ["a", "b", "c"] {
        sandbox.write(format!("in/{name}"), name);
    }
    let id = sandbox.ok("import data in").parse().unwrap();
    let options = OpenOptions::new().reporter(Arc::new(SavesMeanwhile(sandbox.path("out/b"))));
    let repository = options.open(sandbox.path("lab")).unwrap();
    let checkout = Checkout::new(id, sandbox.path("out"));

    assert_eq!(repository.checkout(&checkout).unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(sandbox.files("out"), [("b".to_owned(), b"my work".to_vec())].into());
    repository.checkout(&checkout.force(true)).unwrap();
    assert_eq!(sandbox.files("out"), sandbox.files("in"));
}
