//! Sends a packet's files to a frame that has no origin, where a report can run and cannot act as the site.

use std::io::{Read, Seek, SeekFrom};

use axum::Extension;
use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::{
    ACCEPT, ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use mime_guess::mime;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::format::{PacketId, PacketPath};
use crate::server::access::header;
use crate::server::backend::FoundContent;
use crate::server::content;
use crate::server::pages::files::download::{attachment, whole_or_part};
use crate::server::pages::files::text::{encoding_of, read_start};
use crate::server::pages::parts::link;
use crate::server::pages::{Context, Refusal};
use crate::server::reply::blocking;
use crate::transfer::FileReader;

/// Scripts may run, as reports need, but in an origin of their own and with nothing from outside.
const POLICY: &str = "sandbox allow-scripts allow-downloads; default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'";

/// It follows each page of a report, since the sandbox would otherwise block some links without a word.
const LINK_SCRIPT: &str = concat!("<script>", include_str!("report_links.js"), "</script>");

impl Context {
    /// The address of a file in the sandbox, which opens its whole packet for a while.
    pub(super) fn sandboxed_address(&self, id: PacketId, path: &PacketPath) -> String {
        format!("raw/{}/{id}/{}", self.state.ticket(&self.visitor, id), encoded(path.as_str()))
    }
}

/// Its refusals are plain text, since they are shown in a frame.
pub(in crate::server::pages) async fn send(
    context: Context,
    address: Result<Path<(String, PacketId, String)>, PathRejection>,
) -> Response {
    let respond = move || {
        let Path((ticket, id, path)) = address?;
        if !context.state.honours(&ticket, id)? {
            let detail = "This link has expired. Open the file again from its packet.";
            return Err(Refusal::new(StatusCode::UNAUTHORIZED, detail));
        }
        let path: PacketPath =
            if path.ends_with('/') { path + "index.html" } else { path }.parse()?;
        file(&context, id, &path)
    };
    let reply = blocking(respond).await.unwrap_or_else(|Refusal { status, detail, cause }| {
        (status, cause.map(Extension), detail).into_response()
    });
    // A report has no origin, so its own fonts and data come from another. The ticket guards them.
    let safety = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (CACHE_CONTROL, "no-store"),
    ];
    (safety, reply).into_response()
}

fn file(context: &Context, id: PacketId, path: &PacketPath) -> Result<Response, Refusal> {
    let name = path.as_str().rsplit('/').next().unwrap_or_default();
    // A link to a folder often lacks the slash that the links in its index rely on.
    if context.offered(id)?.file(&format!("{path}/index.html").parse()?).is_some() {
        return Ok(Redirect::to(&format!("./{}/", encoded(name))).into_response());
    }
    let (packet, file) = context.file(id, path)?;
    let destination = header(&context.headers, "sec-fetch-dest");
    // Outside a frame, a report could leave for another site and take its ticket along.
    if destination == Some("document") {
        let preview = context.home() + &link("file", &[("id", &id), ("path", path)]);
        return Ok(Redirect::to(&preview).into_response());
    }
    // Over plain HTTP, browsers say less of what a request is for.
    let is_for_frame = match destination {
        Some(destination) => destination.ends_with("frame"),
        None => {
            header(&context.headers, ACCEPT).is_some_and(|media| media.starts_with("text/html"))
        }
    };

    let mut reader = context.open(&packet, &file)?;
    let media = mime_guess::from_path(name).first_or_octet_stream();
    if media.type_() != mime::TEXT {
        // A sandbox cannot show a PDF or the like, but it can save one.
        if is_for_frame && ![mime::IMAGE, mime::VIDEO, mime::AUDIO].contains(&media.type_()) {
            return Ok((attachment(name), whole_or_part(context, reader)?).into_response());
        }
        return Ok(
            ([(CONTENT_TYPE, media.to_string())], whole_or_part(context, reader)?).into_response()
        );
    }
    let start = read_start(&mut reader, path)?;
    let encoding = encoding_of(&start);
    let media_type = if declares_encoding(&media, &start) {
        media.to_string()
    } else {
        format!("{media}; charset={}", encoding.name())
    };
    let content = if is_for_frame && media.subtype() == mime::HTML && encoding.is_ascii_compatible()
    {
        with_link_script(reader)?
    } else {
        whole_or_part(context, reader)?
    };
    Ok(([(CONTENT_TYPE, media_type)], content).into_response())
}

/// A browser goes by what a file says of itself only if the header says nothing.
fn declares_encoding(media: &mime::Mime, start: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&start[..start.len().min(8 << 10)]).to_ascii_lowercase();
    match media.subtype() {
        mime::HTML => head
            .split("<meta")
            .skip(1)
            .any(|tag| tag.split('>').next().is_some_and(|tag| tag.contains("charset"))),
        mime::CSS => head.starts_with("@charset"),
        mime::XML => head.starts_with("<?xml"),
        _ => false,
    }
}

fn with_link_script(mut reader: FileReader) -> Result<Response, Refusal> {
    let size = reader.size() + LINK_SCRIPT.len() as u64;
    let open = move |_| {
        reader.seek(SeekFrom::Start(0))?;
        Ok(Box::new(reader.chain(LINK_SCRIPT.as_bytes())) as _)
    };
    // With no request headers, it is always sent whole.
    content::respond(
        FoundContent { size, open: Box::new(open) },
        &HeaderMap::new(),
        HeaderMap::new(),
    )
}

fn encoded(path: &str) -> String {
    const SPECIAL: &percent_encoding::AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    utf8_percent_encode(path, SPECIAL).to_string()
}
