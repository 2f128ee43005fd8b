//! Stands in for a cluster, after the platform's source. This file is its ESP: the envelopes, the
//! authentication, the limit on a request's size, and faults on demand.

mod dali;
mod files;
mod packages;
mod request;
mod roxie;
mod state;
mod tree;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use request::Fields;
use serde_json::json;
pub(super) use state::State;
use tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::support::proxy::Answer;

/// Which request goes wrong.
#[derive(Debug, Clone, Copy)]
pub(super) enum When {
    /// The one with this number, from 0.
    Request(usize),
    /// The next call of this method.
    Method(&'static str),
    /// The first request after one that has tried to change a map.
    AfterChange,
}

/// What goes wrong with it.
#[derive(Debug, Clone, Copy)]
pub(super) enum Fault {
    /// The connection is dropped, before the request takes effect or after.
    Drop { after: bool },
    /// No reply ever comes.
    Silence { after: bool },
    /// This comes in place of the reply, and the request has no effect.
    Reply(u16, &'static str),
    /// The request takes effect, and then this comes in place of the reply.
    LateReply(u16, &'static str),
}

pub(super) struct StandIn {
    pub(super) url: String,
    state: Arc<Mutex<State>>,
}

impl StandIn {
    pub(super) fn start() -> Self {
        Self::listen("http", answer)
    }

    pub(super) fn start_with_tls(config: ServerConfig) -> Self {
        let config = Arc::new(config);
        Self::listen("https", move |connection, state| {
            let session = ServerConnection::new(Arc::clone(&config)).unwrap();
            answer(StreamOwned::new(session, connection), state)
        })
    }

    fn listen(
        scheme: &str,
        serve: impl Fn(TcpStream, &Mutex<State>) -> io::Result<()> + Clone + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stand_in = Self {
            url: format!("{scheme}://{}", listener.local_addr().unwrap()),
            state: Arc::new(Mutex::new(State::new())),
        };
        let state = Arc::clone(&stand_in.state);
        std::thread::spawn(move || {
            for connection in listener.incoming().map_while(Result::ok) {
                let (state, serve) = (Arc::clone(&state), serve.clone());
                std::thread::spawn(move || serve(connection, &state));
            }
        });
        stand_in
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Makes one request go wrong. Requests are counted from now.
    pub(super) fn fail(&self, when: When, fault: Fault) {
        let mut state = self.state();
        state.requests.clear();
        state.fault = Some((when, fault));
    }

    /// The methods that have tried to change a map since this was last asked.
    pub(super) fn take_changes(&self) -> Vec<String> {
        let requests = std::mem::take(&mut self.state().requests);
        requests.into_iter().filter(is_change).map(|(method, _)| method).collect()
    }
}

fn is_change((method, fields): &(String, Fields)) -> bool {
    let verbs = ["Add", "Copy", "Remove", "Delete", "Activate", "DeActivate"];
    verbs.iter().any(|verb| method.starts_with(verb)) && !fields.contains_key("OnlyCopyFiles")
}

fn answer(connection: impl Read + Write, state: &Mutex<State>) -> io::Result<()> {
    let (mut reader, mut head) = (BufReader::new(connection), String::new());
    while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
    let header = |name: &str| {
        head.lines()
            .filter_map(|line| line.split_once(": "))
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    };
    let length = header("content-length").map_or(0, |length| length.parse().unwrap());
    // The ESP closes the connection without reading the body. These are the words of release 8.4.
    if length > state.lock().unwrap().longest_request {
        return reply(reader.get_mut(), 413, "The request length was too long.");
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body)?;
    let address = head.split(' ').nth(1).unwrap_or_default();
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    let method = path.rsplit('/').next().unwrap().trim_end_matches(".json");
    let fields: Fields = [query.as_bytes(), &body]
        .into_iter()
        .flat_map(|part| url::form_urlencoded::parse(part).into_owned())
        .collect();

    let mut state = state.lock().unwrap();
    let (number, has_changed) = (state.requests.len(), state.requests.iter().any(is_change));
    let fault = state.fault.take_if(|(when, _)| match *when {
        When::Request(chosen) => chosen == number,
        When::Method(chosen) => chosen == method,
        When::AfterChange => has_changed,
    });
    state.requests.push((method.to_owned(), fields.clone()));
    if state.authorization.is_some_and(|needed| header("authorization") != Some(needed)) {
        return reply(reader.get_mut(), 401, "<html>Unauthorized</html>");
    }
    let Some((_, fault)) = fault else {
        return reply(reader.get_mut(), 200, &respond(&mut state, method, &fields));
    };
    if let Fault::Drop { after: true } | Fault::Silence { after: true } | Fault::LateReply(..) =
        fault
    {
        respond(&mut state, method, &fields);
    }
    drop(state);
    match fault {
        Fault::Drop { .. } => Ok(()),
        Fault::Silence { .. } => io::copy(&mut reader, &mut io::sink()).map(drop),
        Fault::Reply(status, text) | Fault::LateReply(status, text) => {
            reply(reader.get_mut(), status, &text.replace("METHOD", method))
        }
    }
}

fn respond(state: &mut State, method: &str, fields: &Fields) -> String {
    if method == "version_" {
        let version = format!("<Version>{:.3}</Version>", state.version);
        return format!("<VersionInfo><Service>WsPackageProcess</Service>{version}</VersionInfo>");
    }
    let envelope = match state.call(method, fields) {
        Ok(response) => json!({format!("{method}Response"): response}),
        Err((code, message)) => {
            json!({"Exceptions": {"Source": "ESP", "Exception": [{"Code": code, "Message": message}]}})
        }
    };
    envelope.to_string()
}

fn reply(connection: &mut impl Write, status: u16, body: &str) -> io::Result<()> {
    let head = Answer::head(status, "application/json", body.len());
    connection.write_all([&head, body].concat().as_bytes())?;
    connection.flush()
}
