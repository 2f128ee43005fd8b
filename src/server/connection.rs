//! Takes connections, with or without TLS, and ends those that fall silent.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::HeaderValue;
use axum::http::header::CONNECTION;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_util::sync::CancellationToken;

use crate::disk;
use crate::format::Limit;
use crate::server::access::ServerState;
use crate::server::clients::Client;
use crate::server::holding::holding;
use crate::server::routes;

/// How much a connection may buffer in each direction.
const BUFFER: usize = 128 << 10;

/// The queue is long, since that is where a crowd waits. The system may shorten it.
pub(super) fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(disk::CAN_REUSE_ADDRESSES)?;
    socket.bind(address)?;
    socket.listen(4096)
}

/// Serves until `stop`, and then until the requests under way are done.
pub(super) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    state: ServerState,
    stop: CancellationToken,
) {
    let (router, timeout) = (routes::router(state.clone()), state.timeout());
    let connections = GracefulShutdown::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let stream = match accepted {
            Ok((stream, _)) => stream,
            Err(error) => {
                // Most likely there are no descriptors left, until some connection ends.
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let Some(share) = stop.run_until_cancelled(state.budgets.connection()).await else { break };
        // Nagle's algorithm would hold up each small file on a kept connection.
        let _ = stream.set_nodelay(true);
        disk::keep_send_queue_short(&stream);
        let client = state.budgets.clients.add();
        let mut stream = TimeoutStream::new(client.watch(stream));
        stream.set_write_timeout(Some(timeout));
        let (stream, tls, dismissal) = (Box::pin(stream), tls.clone(), client.dismissal.clone());
        let connection = Connection {
            state: state.clone(),
            router: router.clone(),
            client,
            watcher: connections.watcher(),
        };
        tokio::spawn(dismissal.run_until_cancelled_owned(async move {
            let _share = share;
            match tls {
                None => connection.converse(stream).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = tokio::time::timeout(timeout, tls.accept(stream)).await
                    {
                        connection.converse(stream).await;
                    }
                }
            }
        }));
    }
    drop(listener);
    connections.shutdown().await;
}

struct Connection {
    state: ServerState,
    router: Router,
    client: Arc<Client>,
    watcher: Watcher,
}

impl Connection {
    async fn converse(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let Self { state, router, client, watcher } = self;
        let (routes, timeout) = (TowerToHyperService::new(router), state.timeout());
        let answer = service_fn(move |request| {
            let (open, answering, state) =
                (client.begin_request(), routes.call(request), state.clone());
            async move {
                let mut response = answering.await?;
                if state.budgets.is_crowded() {
                    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
                }
                Ok::<_, Infallible>(holding(response, open))
            }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(timeout)
            .max_buf_size(BUFFER)
            .serve_connection(TokioIo::new(stream), answer);
        // Clients often just go away, so that is not worth logging.
        let _ = watcher.watch(connection).await;
    }
}

pub(super) fn acceptor(certificate: &Path, key: &Path) -> io::Result<TlsAcceptor> {
    let unusable = |path: &Path, problem: &str| {
        io::Error::other(format!("cannot use {}: {problem}", path.display()))
    };
    let chain: Vec<_> = CertificateDer::pem_slice_iter(&disk::read(certificate, Limit::CONFIG)?)
        .map_while(Result::ok)
        .collect();
    if chain.is_empty() {
        return Err(unusable(certificate, "it has no certificate in PEM"));
    }
    let secret = PrivateKeyDer::from_pem_slice(&disk::read(key, Limit::CONFIG)?)
        .map_err(|_| unusable(key, "it has no private key in PEM"))?;
    let config =
        ServerConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret))
            .map_err(|error| unusable(key, &error.to_string()))?;
    Ok(Arc::new(config).into())
}
