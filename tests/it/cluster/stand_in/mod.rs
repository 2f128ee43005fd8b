//! Stands in for a cluster's ESP: its envelopes, its authentication, and faults on demand.

mod services;
mod tree;

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::json;
pub(super) use services::State;

use crate::support::proxy::Answer;

pub(super) type Fields = BTreeMap<String, String>;

/// What goes wrong with one request.
#[derive(Debug, Clone, Copy)]
pub(super) enum Fault {
    /// The connection is dropped, before the request takes effect or after.
    Drop {
        after: bool,
    },
    /// This comes in place of the reply, and the request has no effect.
    Reply(u16, &'static str),
    Silence,
}

pub(super) struct StandIn {
    pub(super) url: String,
    state: Arc<Mutex<State>>,
}

impl StandIn {
    pub(super) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stand_in = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let state = Arc::clone(&stand_in.state);
        std::thread::spawn(move || {
            for connection in listener.incoming().map_while(Result::ok) {
                let state = Arc::clone(&state);
                std::thread::spawn(move || answer(&connection, &state));
            }
        });
        stand_in
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// The methods that have tried to change something since this was last asked.
    pub(super) fn take_changes(&self) -> Vec<String> {
        let is_change = |method: &String| {
            ["Add", "Remove", "Delete", "Activate", "DeActivate"]
                .iter()
                .any(|verb| method.starts_with(verb))
        };
        std::mem::take(&mut self.state().requests)
            .into_iter()
            .map(|(method, _)| method)
            .filter(is_change)
            .collect()
    }
}

fn answer(mut connection: &TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let (mut reader, mut head) = (BufReader::new(connection), String::new());
    while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
    let header = |name: &str| {
        head.lines()
            .filter_map(|line| line.split_once(": "))
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    };
    let mut body = vec![0; header("content-length").map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body)?;
    let address = head.split(' ').nth(1).unwrap_or_default();
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    let method = path.rsplit('/').next().unwrap().trim_end_matches(".json");
    let fields: Fields = [query.as_bytes(), &body]
        .into_iter()
        .flat_map(|part| url::form_urlencoded::parse(part).into_owned())
        .collect();

    let mut state = state.lock().unwrap();
    let fault =
        state.fault.filter(|(number, _)| *number == state.requests.len()).map(|(_, fault)| fault);
    state.requests.push((method.to_owned(), fields.clone()));
    let (status, reply) = match fault {
        _ if state.authorization.is_some_and(|needed| header("authorization") != Some(needed)) => (401, "<html>Unauthorized</html>".to_owned()),
        Some(Fault::Reply(status, text)) => (status, text.replace("METHOD", method)),
        Some(Fault::Drop { after: false }) => return Ok(()),
        Some(Fault::Silence) => {
            drop(state);
            return io::copy(&mut reader, &mut io::sink()).map(drop);
        }
        _ => match state.call(method, &fields) {
            _ if fault.is_some() => return Ok(()),
            Ok(response) => (200, json!({format!("{method}Response"): response}).to_string()),
            Err((code, message)) => (200, json!({"Exceptions": {"Source": "ESP", "Exception": [{"Code": code, "Message": message}]}}).to_string()),
        },
    };
    write!(connection, "{}{reply}", Answer::head(status, "application/json", reply.len()))
}
