//! Content for a browser: one file, a zip of all, a map's XML, or a file to show in a sandbox.

use std::io::{Seek, SeekFrom};

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use crate::format::{PacketId, PacketPath};
use crate::server::access::header;
use crate::server::backend::FoundContent;
use crate::server::pages::files::zip_stream::ZipStream;
use crate::server::pages::{Context, link, refusal};
use crate::server::reply::{Refusal, blocking};
use crate::server::{body, content};

/// Scripts may run, as reports need, but in an origin of their own and with nothing from outside.
const SANDBOX: &str = "sandbox allow-scripts allow-downloads; default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'";

#[derive(Deserialize)]
pub(in crate::server::pages) struct FileArguments {
    pub(in crate::server::pages) id: PacketId,
    pub(in crate::server::pages) path: PacketPath,
    /// Whether a report fills the window.
    #[serde(default)]
    pub(in crate::server::pages) wide: bool,
}

#[derive(Deserialize)]
struct PacketArguments {
    id: PacketId,
}

pub(in crate::server::pages) async fn one(context: Context) -> Response {
    let respond = |context: &Context| {
        let FileArguments { id, path, .. } = context.arguments()?;
        let name = path.as_str().rsplit('/').next().unwrap_or_default();
        Ok((attachment(name), content(context, id, &path)?).into_response())
    };
    context.respond(respond).await
}

/// Its refusals are plain text, since they are shown in a frame.
pub(in crate::server::pages) async fn sandboxed(
    context: Context,
    address: Result<Path<(String, PacketId, String)>, PathRejection>,
) -> Response {
    let respond = move || {
        let Path((ticket, id, path)) = address?;
        if !context.state.honours(&ticket, id)? {
            return Err(Refusal::new(
                StatusCode::UNAUTHORIZED,
                "This link has expired. Open the file again from its packet.",
            ));
        }
        let path: PacketPath =
            if path.ends_with('/') { path + "index.html" } else { path }.parse()?;
        // Outside a frame, a report could leave for another site and take its ticket along.
        if header(&context.headers, "sec-fetch-dest") == Some("document") {
            return Ok(Redirect::to(
                &(context.home() + &link("file", &[("id", &id), ("path", &path)])),
            )
            .into_response());
        }
        let media = mime_guess::from_path(path.as_str()).first_or_octet_stream();
        let charset = if media.type_() == mime_guess::mime::TEXT { "; charset=utf-8" } else { "" };
        Ok(([(CONTENT_TYPE, format!("{media}{charset}"))], content(&context, id, &path)?)
            .into_response())
    };
    let reply = blocking(respond).await.unwrap_or_else(|Refusal { status, detail, cause }| {
        (status, cause.map(axum::Extension), detail).into_response()
    });
    // A report has no origin, so its own fonts and data come from another. The ticket guards them.
    let safety = [
        (CONTENT_SECURITY_POLICY, SANDBOX),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
    ];
    (safety, reply).into_response()
}

pub(in crate::server::pages) async fn all(context: Context) -> Response {
    let respond = |context: &Context| {
        let packet = context.offered(context.arguments::<PacketArguments>()?.id)?;
        let headers = attachment(&format!("{}-{}.zip", packet.name, packet.id));
        let zip = ZipStream::new(context.state.backend.repository().clone(), packet);
        Ok((headers, body::stream_to_end(zip)).into_response())
    };
    context.respond(respond).await
}

pub(in crate::server::pages) async fn map(context: Context) -> Response {
    let respond = |context: &Context| {
        let PacketArguments { id } = context.arguments()?;
        let content = context.maps()?.content(id).map_err(refusal)?;
        Ok((attachment(&format!("{id}.pkg")), content.to_bytes()).into_response())
    };
    context.respond(respond).await
}

fn content(context: &Context, id: PacketId, path: &PacketPath) -> Result<Response, Refusal> {
    let (packet, file) = context.file(id, path)?;
    let mut reader = context.state.backend.repository().files().open_in(&packet, &file);
    let open = move |offset| {
        reader.seek(SeekFrom::Start(offset))?;
        Ok(Box::new(reader.opened()?) as _)
    };
    content::respond(
        FoundContent { size: file.size, open: Box::new(open) },
        &context.headers,
        HeaderMap::new(),
    )
}

fn attachment(name: &str) -> impl axum::response::IntoResponseParts + use<> {
    let encoded = url::form_urlencoded::byte_serialize(name.as_bytes())
        .collect::<String>()
        .replace('+', "%20")
        .replace('*', "%2A");
    [
        (CONTENT_DISPOSITION, format!("attachment; filename*=UTF-8''{encoded}")),
        (CONTENT_TYPE, "application/octet-stream".to_owned()),
        (X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
    ]
}
