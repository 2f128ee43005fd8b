//! What stands between a user and a server: real nginx, and real HTTP and SOCKS proxies.

mod nginx;
mod proxies;

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use crate::support::{Ran, Sandbox, wait_until};

/// A program that listens on a loopback port until this is dropped.
struct Daemon {
    port: u16,
    process: Child,
}

impl Daemon {
    fn start(command_for: impl FnOnce(u16) -> Command) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let process = command_for(port).stdout(Stdio::null()).spawn().unwrap();
        wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, process }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Clones `lab` from `address`, and pushes a packet back. That has small files, and a table that is
/// still large once it is compressed. Gives all that was printed to stderr.
#[track_caller]
fn read_and_write(sandbox: &Sandbox, address: &str, variables: &[(&str, &str)]) -> String {
    let run = |arguments: &str| {
        let mut command = sandbox.command(&format!("-v --timeout 10 {arguments}"));
        Ran::of(command.envs(variables.iter().copied())).exits(0).stderr
    };
    let _ = std::fs::remove_dir_all(sandbox.path("copy"));
    let cloned = run(&format!("clone {address} copy"));
    let mut random = fastrand::Rng::with_seed(sandbox.present("lab").len() as u64);
    let rows = (0..300_000).map(|_| random.u64(..).to_string() + ",north\n");
    sandbox.write("new/table.csv", rows.collect::<String>());
    sandbox.write("new/note.txt", random.u64(..).to_string());
    sandbox.ok(&format!("-r copy import new{} new", random.u32(..)));
    let pushed = run("-r copy push origin --all");
    assert!(sandbox.packets("copy") == sandbox.packets("lab"));
    cloned + &pushed
}

fn lab() -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "a");
    sandbox.write_certificates();
    sandbox
}
