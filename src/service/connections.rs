//! Accepts connections, up to a limit.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use prometheus_client::metrics::gauge::Gauge;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Sleep, sleep};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::Connected;

/// This many connections past the limit are kept for a moment, to be told why they are refused.
const OVERFLOW: usize = 16;
const OVERFLOW_STAY: Duration = Duration::from_secs(2);

/// What the calls on a connection know of it.
#[derive(Clone)]
pub struct Peer {
    pub address: SocketAddr,
    pub over_limit: bool,
    has_called: Arc<AtomicBool>,
}

impl Peer {
    pub fn note_call(&self) {
        self.has_called.store(true, Ordering::Relaxed);
    }
}

pub struct Connection {
    socket: TcpStream,
    peer: Peer,
    /// When the connection is closed, unless it is within the limit and has made a call.
    expiry: Option<Pin<Box<Sleep>>>,
    open: Gauge,
    _place: OwnedSemaphorePermit,
}

/// The listener's connections, until the stream is dropped. Keepalive starts only after the HTTP/2
/// handshake, so a connection that makes no call within `silence` is closed here.
pub fn accept(
    listener: TcpListener,
    limit: usize,
    silence: Duration,
    open: Gauge,
) -> impl Stream<Item = io::Result<Connection>> {
    let places = Arc::new(Semaphore::new(limit));
    let overflow = Arc::new(Semaphore::new(OVERFLOW));
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        loop {
            let (socket, address) = tokio::select! {
                accepted = next_socket(&listener) => accepted,
                () = sender.closed() => return,
            };
            let (place, over_limit, stay) = match places.clone().try_acquire_owned() {
                Ok(place) => (place, false, silence),
                Err(_) => match overflow.clone().try_acquire_owned() {
                    Ok(place) => (place, true, OVERFLOW_STAY),
                    Err(_) => continue,
                },
            };
            open.inc();
            let connection = Connection {
                socket,
                peer: Peer { address, over_limit, has_called: Arc::default() },
                expiry: Some(Box::pin(sleep(stay))),
                open: open.clone(),
                _place: place,
            };
            sender.send(Ok(connection)).await.ok();
        }
    });
    ReceiverStream::new(receiver)
}

async fn next_socket(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((socket, address)) if socket.set_nodelay(true).is_ok() => return (socket, address),
            Ok(_) => {}
            Err(error) => {
                // Most likely out of file descriptors, which trying again at once does not mend.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.open.dec();
    }
}

impl Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.expiry.as_mut().is_some_and(|expiry| expiry.as_mut().poll(context).is_ready()) {
            if self.peer.over_limit || !self.peer.has_called.load(Ordering::Relaxed) {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            self.expiry = None;
        }
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
