//! Takes connections, with or without TLS, and ends those that fall silent.

use crate::disk;
use crate::format::Limit;

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_util::sync::CancellationToken;

/// Serves until `stop`, and then until the requests under way are done.
pub(super) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
    timeout: Duration,
    stop: CancellationToken,
) {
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
        // Nagle's algorithm would hold up each small file on a kept connection.
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(timeout));
        let (stream, tls, router, watcher) =
            (Box::pin(stream), tls.clone(), router.clone(), connections.watcher());
        tokio::spawn(async move {
            match tls {
                None => converse(stream, router, timeout, watcher).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = tokio::time::timeout(timeout, tls.accept(stream)).await
                    {
                        converse(stream, router, timeout, watcher).await;
                    }
                }
            }
        });
    }
    drop(listener);
    connections.shutdown().await;
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: Router,
    timeout: Duration,
    watcher: Watcher,
) {
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(timeout)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    // Clients often just go away, so that is not worth logging.
    let _ = watcher.watch(connection).await;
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
