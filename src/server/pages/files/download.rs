//! Content for a browser: one file, a zip of all, or a map's XML.

use std::io::{Seek, SeekFrom};

use axum::http::HeaderMap;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, IntoResponseParts, Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use crate::format::{PacketId, PacketPath};
use crate::server::backend::FoundContent;
use crate::server::pages::files::zip_stream::ZipStream;
use crate::server::pages::{Context, Refusal, refusal};
use crate::server::{body, content};
use crate::transfer::FileReader;

/// So much of a packet is checked before its zip begins. Checking more would keep a browser waiting.
const CHECKED_FIRST: u64 = 4 << 30;

#[derive(Deserialize)]
struct FileArguments {
    id: PacketId,
    path: PacketPath,
}

#[derive(Deserialize)]
struct PacketArguments {
    id: PacketId,
}

pub(in crate::server::pages) async fn one(context: Context) -> Response {
    let respond = |context: &Context| {
        let (name, content) = asked_file(context)?;
        Ok((attachment(&name), content).into_response())
    };
    context.respond(respond).await
}

/// A file for the browser's own viewer of PDFs, which no sandbox lets run. Whatever the file holds, it is
/// never taken for a page.
pub(in crate::server::pages) async fn pdf(context: Context) -> Response {
    let respond = |context: &Context| {
        let (name, content) = asked_file(context)?;
        let headers = [
            (CONTENT_DISPOSITION, disposition("inline", &name)),
            (CONTENT_TYPE, "application/pdf".to_owned()),
            (X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
            (CONTENT_SECURITY_POLICY, "frame-ancestors 'self'".to_owned()),
            (CACHE_CONTROL, "no-store".to_owned()),
        ];
        Ok((headers, content).into_response())
    };
    context.respond(respond).await
}

pub(in crate::server::pages) async fn all(context: Context) -> Response {
    let respond = |context: &Context| {
        let packet = context.offered(context.arguments::<PacketArguments>()?.id)?;
        // Once a zip has begun it can only break off, so its files are checked first. A bucket's are not,
        // since the server would have to download each of them twice.
        if context.repository.is_present(packet.id) {
            let mut unchecked = CHECKED_FIRST;
            for file in &packet.files {
                if file.size <= unchecked {
                    context.open(&packet, file)?;
                    unchecked -= file.size;
                }
            }
        }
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

/// The name and the content of the file that the address names.
fn asked_file(context: &Context) -> Result<(String, Response), Refusal> {
    let FileArguments { id, path } = context.arguments()?;
    let (packet, file) = context.file(id, &path)?;
    let name = path.as_str().rsplit('/').next().unwrap_or_default();
    Ok((name.to_owned(), whole_or_part(context, context.open(&packet, &file)?)?))
}

/// A file, or the range of it that the request asks for.
pub(super) fn whole_or_part(
    context: &Context,
    mut reader: FileReader,
) -> Result<Response, Refusal> {
    let size = reader.size();
    let open = move |offset| {
        reader.seek(SeekFrom::Start(offset))?;
        Ok(Box::new(reader.opened()?) as _)
    };
    content::respond(
        FoundContent { size, open: Box::new(open) },
        &context.headers,
        HeaderMap::new(),
    )
}

pub(super) fn attachment(name: &str) -> impl IntoResponseParts + use<> {
    [
        (CONTENT_DISPOSITION, disposition("attachment", name)),
        (CONTENT_TYPE, "application/octet-stream".to_owned()),
        (X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
        (CACHE_CONTROL, "no-store".to_owned()),
    ]
}

fn disposition(kind: &str, name: &str) -> String {
    const SPECIAL: &percent_encoding::AsciiSet =
        &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    format!("{kind}; filename*=UTF-8''{}", utf8_percent_encode(name, SPECIAL))
}
