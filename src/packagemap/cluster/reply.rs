//! Reads what a service answers.

use reqwest::StatusCode;
use serde_json::Value;

/// In what way a call to a cluster failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CallFailure {
    /// No connection was made.
    NotSent,
    /// This user may not make the call, or the cluster does not offer it.
    NotAllowed,
    /// The request is longer than the cluster takes.
    TooLarge,
    /// The service refused it, with this code if it gave one.
    Refused(Option<i64>),
    /// No reply from the service was read, so the call may have taken effect.
    Unanswered,
}

/// A call that failed, and what to tell people about it.
pub(super) type Failed = (CallFailure, String);

/// What is inside a reply. The services report errors with a status of 200, beside the response or
/// inside it.
pub(super) fn interpret(method: &str, status: StatusCode, body: &[u8]) -> Result<Value, Failed> {
    let mut json: Value = serde_json::from_str(&String::from_utf8_lossy(body)).unwrap_or_default();
    let response = json.get_mut(format!("{method}Response")).map(Value::take).unwrap_or_default();
    let exceptions =
        [&json, &response].map(|holder| items(&holder["Exceptions"]["Exception"])).concat();
    if let Some(first) = exceptions.first()
        && status != StatusCode::UNAUTHORIZED
    {
        let describe = |exception| with_code(exception, "Message");
        let reason = Vec::from_iter(exceptions.iter().map(describe)).join("; ");
        // Each service has its own code for this.
        if reason.to_lowercase().contains("access denied") || status == StatusCode::FORBIDDEN {
            return Err((CallFailure::NotAllowed, reason));
        }
        return Err((CallFailure::Refused(first["Code"].as_i64()), reason));
    }
    let is_page = body.trim_ascii_start().starts_with(b"<");
    let page = if is_page {
        ": the reply is an HTML page or XML, probably from a proxy or a login screen"
    } else {
        ""
    };
    check_status(status, page)?;
    if is_page {
        return Err((CallFailure::Unanswered, format!("{status}{page}")));
    }
    if !response.is_object() {
        let reason = "the reply is not a response to that method";
        return Err((CallFailure::Unanswered, reason.to_owned()));
    }
    match response["status"]["Code"].as_i64() {
        None | Some(0) => Ok(response),
        code => Err((CallFailure::Refused(code), with_code(&response["status"], "Description"))),
    }
}

/// `remark` is added where the status has no explanation of its own.
pub(super) fn check_status(status: StatusCode, remark: &str) -> Result<(), Failed> {
    let (failure, remark) = match status {
        StatusCode::UNAUTHORIZED => (
            CallFailure::NotAllowed,
            ": give a user and a password that it takes, with --username and ECL_PASSWORD",
        ),
        StatusCode::FORBIDDEN | StatusCode::NOT_FOUND => (CallFailure::NotAllowed, remark),
        StatusCode::PAYLOAD_TOO_LARGE => (CallFailure::TooLarge, ""),
        _ if status.is_success() => return Ok(()),
        _ if status.is_redirection() => {
            (CallFailure::Refused(None), ": it redirects, probably to a login page or to HTTPS")
        }
        _ if status.is_client_error() => (CallFailure::Refused(None), remark),
        // A proxy gives such a status when it stops waiting for the service.
        _ => (CallFailure::Unanswered, remark),
    };
    Err((failure, format!("{status}{remark}")))
}

fn with_code(holder: &Value, key: &str) -> String {
    format!("{} (code {})", text(&holder[key]).trim(), holder["Code"])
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
