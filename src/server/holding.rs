//! Keeps something alive until a reply has left the process.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};

pub(super) fn holding<T: Send + Sync + 'static>(response: Response, held: T) -> Response {
    response.map(|body| Body::new(HoldingBody { body, held: Arc::new(held) }))
}

struct HoldingBody<T> {
    body: Body,
    held: Arc<T>,
}

/// The connection drops a body once it has taken the last chunk, which it may not yet have sent.
struct HoldingChunk<T> {
    bytes: Bytes,
    _held: Arc<T>,
}

impl<T> AsRef<[u8]> for HoldingChunk<T> {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl<T: Send + Sync + 'static> hyper::body::Body for HoldingBody<T> {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let polled = Pin::new(&mut self.body).poll_frame(context);
        let hold = |bytes| Bytes::from_owner(HoldingChunk { bytes, _held: Arc::clone(&self.held) });
        polled.map_ok(|frame| frame.map_data(hold))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
