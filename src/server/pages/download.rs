//! Content for a browser: one file, a zip of all, a map's XML, or a file to show in a sandbox.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};

use axum::body::Body;
use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::StatusCode;
use axum::http::header::{
    CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tokio::sync::mpsc;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::error::Error;
use crate::format::{Extras, Metadata, PacketId, PacketPath};
use crate::repository::Repository;
use crate::server::pages::{Context, refusal};
use crate::server::reply::Refusal;

/// Scripts may run, as reports need, but in an origin of their own and with nothing from outside.
const SANDBOX: &str = "sandbox allow-scripts; default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'";

#[derive(Deserialize)]
pub(super) struct FileArguments {
    pub(super) id: PacketId,
    pub(super) path: PacketPath,
}

#[derive(Deserialize)]
struct PacketArguments {
    id: PacketId,
}

pub(super) async fn one(context: Context) -> Response {
    let respond = |context: &Context| {
        let FileArguments { id, path } = context.arguments()?;
        let name = path.as_str().rsplit('/').next().unwrap_or_default();
        Ok((attachment(name), content(&context.gate.repository, id, &path)?).into_response())
    };
    context.respond(respond).await
}

pub(super) async fn sandboxed(
    context: Context,
    address: Result<Path<(String, PacketId, PacketPath)>, PathRejection>,
) -> Response {
    let respond = |context: &Context| {
        let expired = || {
            Refusal::new(
                StatusCode::UNAUTHORIZED,
                "This link has expired. Open the file again from its packet.",
            )
        };
        let Path((_, id, path)) = address
            .ok()
            .filter(|Path((ticket, id, _))| context.gate.honours(ticket, *id))
            .ok_or_else(expired)?;
        let media = mime_guess::from_path(path.as_str()).first_or_octet_stream();
        let charset = if media.type_() == mime_guess::mime::TEXT { "; charset=utf-8" } else { "" };
        let safety = [
            (CONTENT_SECURITY_POLICY, SANDBOX),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "no-referrer"),
        ];
        Ok((
            safety,
            [(CONTENT_TYPE, format!("{media}{charset}"))],
            content(&context.gate.repository, id, &path)?,
        )
            .into_response())
    };
    context.respond(respond).await
}

pub(super) async fn all(context: Context) -> Response {
    let respond = |context: &Context| {
        let repository = context.gate.repository.clone();
        let packet = repository
            .present_metadata(context.arguments::<PacketArguments>()?.id)
            .map_err(refusal)?;
        let headers = attachment(&format!("{}-{}.zip", packet.name, packet.id));
        Ok((headers, streamed(move |to| write_zip(&repository, &packet, to))).into_response())
    };
    context.respond(respond).await
}

pub(super) async fn map(context: Context) -> Response {
    let respond = |context: &Context| {
        let PacketArguments { id } = context.arguments()?;
        let content = context.gate.repository.package_maps().content(id).map_err(refusal)?;
        Ok((attachment(&format!("{id}.pkg")), content.to_bytes()).into_response())
    };
    context.respond(respond).await
}

fn content(
    repository: &Repository,
    id: PacketId,
    path: &PacketPath,
) -> Result<impl IntoResponse + use<>, Refusal> {
    let packet = repository.present_metadata(id).map_err(refusal)?;
    let file = packet.file(path).ok_or_else(|| refusal(Error::NoSuchFile(id, path.clone())))?;
    let mut reader = repository.open_in(&packet, file).map_err(refusal)?;
    Ok(([(CONTENT_LENGTH, file.size)], streamed(move |to| io::copy(&mut reader, to).map(drop))))
}

fn write_zip(repository: &Repository, packet: &Metadata, to: &mut dyn Write) -> io::Result<()> {
    let executable: HashSet<_> =
        Extras::of(packet).unwrap_or_default().executable.into_iter().collect();
    let mut zip = ZipWriter::new_stream(to);
    for file in &packet.files {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(file.size >= u64::from(u32::MAX))
            .unix_permissions(if executable.contains(&file.path) { 0o755 } else { 0o644 });
        zip.start_file(file.path.as_str(), options)?;
        io::copy(&mut repository.open_in(packet, file).map_err(io::Error::other)?, &mut zip)?;
    }
    Ok(zip.finish().map(drop)?)
}

/// A body that `write` produces on a blocking thread. If that fails, so does the download.
fn streamed(write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static) -> Body {
    struct Sending(mpsc::Sender<io::Result<Vec<u8>>>);
    impl Write for Sending {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0
                .blocking_send(Ok(bytes.to_vec()))
                .map(|()| bytes.len())
                .map_err(|_| io::ErrorKind::BrokenPipe.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let (sender, mut receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut to = BufWriter::with_capacity(64 << 10, Sending(sender.clone()));
        if let Err(error) = write(&mut to).and_then(|()| to.flush()) {
            tracing::info!("a download broke off: {error}");
            let _ = sender.blocking_send(Err(error));
        }
    });
    Body::from_stream(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)))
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
