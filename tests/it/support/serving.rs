//! A real `packhorse serve` on a loopback port.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use reqwest::blocking::{Client, Response};
use serde_json::Value;

use crate::support::Sandbox;

pub(crate) struct Serving {
    pub(crate) url: String,
    pub(crate) process: Child,
    log: Arc<Mutex<Vec<String>>>,
}

impl Sandbox {
    /// Starts a command that serves, and waits until it does.
    pub(crate) fn start(&self, arguments: &str) -> Serving {
        Serving::start(&mut self.command(arguments))
    }

    pub(crate) fn serve(&self, root: &str) -> Serving {
        self.start(&format!("-r {root} serve"))
    }
}

impl Serving {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut process =
            command.args(["--listen", "127.0.0.1:0"]).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines =
            BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let url =
            lines.find_map(|line| Some(line.strip_prefix("listening on ")?.to_owned())).unwrap();
        let log = Arc::<Mutex<Vec<String>>>::default();
        let kept = Arc::clone(&log);
        std::thread::spawn(move || lines.for_each(|line| kept.lock().unwrap().push(line)));
        Self { url, process, log }
    }

    /// What it has printed since it began to listen.
    pub(crate) fn log(&self) -> Vec<String> {
        self.log.lock().unwrap().clone()
    }

    pub(crate) fn client() -> Client {
        Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tls_certs_only([])
            .build()
            .unwrap()
    }

    pub(crate) fn get(&self, route: &str) -> Response {
        Self::client().get(format!("{}{route}", self.url)).send().unwrap()
    }

    pub(crate) fn post(&self, route: &str, body: impl Into<Vec<u8>>) -> Response {
        Self::client().post(format!("{}{route}", self.url)).body(body.into()).send().unwrap()
    }

    /// The status of a reply, and its JSON.
    pub(crate) fn read(reply: Response) -> (u16, Value) {
        (reply.status().as_u16(), serde_json::from_slice(&reply.bytes().unwrap()).unwrap())
    }

    /// The `data` of a reply that must be a success.
    #[track_caller]
    pub(crate) fn data(reply: Response) -> Value {
        let (status, mut body) = Self::read(reply);
        assert_eq!((status, body["status"].as_str()), (200, Some("success")), "{body}");
        body["data"].take()
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
