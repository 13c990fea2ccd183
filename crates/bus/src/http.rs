//! An HTTP/1.1 server with limits on connections and slow clients, optional TLS, and a drain.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use pvtherm_model::config::HttpConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, watch};
use tokio_native_tls::TlsAcceptor;

use crate::BusError;
use crate::tls::ServerTls;

const MOST_CONNECTIONS: u32 = 16_384;
const MOST_HEADER_BYTES: usize = 64 << 10;

pub struct Server {
    runtime: Runtime,
    connections: Arc<Semaphore>,
    closing: watch::Sender<bool>,
}

/// The acceptor for the configured certificate, if there is one.
pub fn tls(config: &HttpConfig) -> Result<Option<TlsAcceptor>, BusError> {
    let files = config.tls_certificate.as_ref().zip(config.tls_key.as_ref());
    files.map(|(chain, key)| crate::tls::acceptor(chain, key)).transpose()
}

impl Server {
    pub fn start(
        address: SocketAddr,
        routes: Router,
        tls: Option<TlsAcceptor>,
        read_timeout: Duration,
    ) -> Result<Self, BusError> {
        Self::start_renewing(address, routes, tls.map(ServerTls::from), read_timeout)
    }

    /// The same, with a certificate that can be renewed.
    pub fn start_renewing(
        address: SocketAddr,
        routes: Router,
        tls: Option<ServerTls>,
        read_timeout: Duration,
    ) -> Result<Self, BusError> {
        let failed = |error: std::io::Error| BusError::Fatal(format!("cannot listen on {address}: {error}"));
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().map_err(failed)?;
        let listener = runtime.block_on(TcpListener::bind(address)).map_err(failed)?;
        tracing::info!(address = %listener.local_addr().map_err(failed)?, tls = tls.is_some(), "listening");
        let connections = Arc::new(Semaphore::new(MOST_CONNECTIONS as usize));
        let (closing, is_closing) = watch::channel(false);
        let room = connections.clone();
        runtime.spawn(async move {
            while !*is_closing.borrow() {
                let Ok((socket, _)) = listener.accept().await else {
                    tokio::time::sleep(Duration::from_millis(50)).await; // Out of file descriptors, for now.
                    continue;
                };
                let Ok(permit) = room.clone().try_acquire_owned() else { continue };
                let _ = socket.set_nodelay(true);
                let routes = routes.clone();
                let tls = tls.as_ref().map(ServerTls::current);
                let is_closing = is_closing.clone();
                tokio::spawn(async move {
                    match tls {
                        None => converse(socket, routes, read_timeout, is_closing).await,
                        Some(tls) => {
                            if let Ok(Ok(socket)) = tokio::time::timeout(read_timeout, tls.accept(socket)).await {
                                converse(socket, routes, read_timeout, is_closing).await;
                            }
                        }
                    }
                    drop(permit);
                });
            }
        });
        Ok(Self { runtime, connections, closing })
    }

    /// Lets requests in progress finish, for a while.
    pub fn drain(self) {
        self.closing.send_replace(true);
        let all_closed = async {
            tokio::time::timeout(Duration::from_secs(15), self.connections.acquire_many(MOST_CONNECTIONS)).await.is_ok()
        };
        if !self.runtime.block_on(all_closed) {
            tracing::warn!("some requests were cut off; they were not acknowledged");
        }
        self.runtime.shutdown_background();
    }
}

async fn converse(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    routes: Router,
    timeout: Duration,
    mut is_closing: watch::Receiver<bool>,
) {
    let mut builder = hyper::server::conn::http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(timeout).max_buf_size(MOST_HEADER_BYTES);
    let mut connection =
        std::pin::pin!(builder.serve_connection(TokioIo::new(socket), TowerToHyperService::new(routes)));
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = is_closing.changed() => connection.as_mut().graceful_shutdown(),
    }
    let _ = connection.await; // A client that hangs up is no news.
}
