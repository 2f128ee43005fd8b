//! Reads what a service answers.

use reqwest::StatusCode;
use serde_json::Value;

/// The services report errors with a status of 200, beside the response or inside it.
pub(super) fn interpret(method: &str, status: StatusCode, body: &[u8]) -> Result<Value, String> {
    let mut json: Value = serde_json::from_str(&String::from_utf8_lossy(body)).unwrap_or_default();
    let response = json.get_mut(format!("{method}Response")).map(Value::take).unwrap_or_default();
    let exceptions =
        [&json, &response].into_iter().flat_map(|holder| items(&holder["Exceptions"]["Exception"]));
    let messages = Vec::from_iter(exceptions.map(|exception| {
        format!("{} (code {})", text(&exception["Message"]).trim(), exception["Code"])
    }));
    match status {
        StatusCode::UNAUTHORIZED => Err(format!(
            "{status}: give a user and a password that it takes, with --username and ECL_PASSWORD"
        )),
        _ if !messages.is_empty() => Err(messages.join("; ")),
        _ if status.is_redirection() => {
            Err(format!("{status}: it redirects, probably to a login page or to HTTPS"))
        }
        _ if body.trim_ascii_start().starts_with(b"<") => Err(format!(
            "{status}: the reply is an HTML page or XML, probably from a proxy or a login screen"
        )),
        _ if !status.is_success() => Err(status.to_string()),
        _ if !response.is_object() => Err("the reply is not a response to that method".to_owned()),
        _ if response["status"]["Code"].as_i64().is_some_and(|code| code != 0) => Err(format!(
            "{} (code {})",
            text(&response["status"]["Description"]).trim(),
            response["status"]["Code"]
        )),
        _ => Ok(response),
    }
}

/// Any field may be absent or null.
pub(super) fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        Value::Null => &[],
        only => std::slice::from_ref(only),
    }
}

pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub(super) fn texts(list: &Value) -> Vec<String> {
    items(list).iter().map(|item| text(item).to_owned()).collect()
}

pub(super) fn is_true(value: &Value) -> bool {
    *value == true || *value == 1
}
