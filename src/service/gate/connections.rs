//! Accepts connections, up to a limit.

use std::collections::HashMap;
use std::io::{self, IoSlice};
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use prometheus_client::metrics::gauge::Gauge;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Sleep, sleep};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::Connected;

use crate::service::base::lock;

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

struct Places {
    limit: usize,
    open: Gauge,
    taken: Mutex<Taken>,
}

#[derive(Default)]
struct Taken {
    within_limit: usize,
    /// Under `None`, the connections past the limit.
    by_host: HashMap<Option<IpAddr>, usize>,
}

struct Place {
    places: Arc<Places>,
    host: Option<IpAddr>,
}

impl Places {
    fn take(self: &Arc<Self>, host: IpAddr) -> Option<Place> {
        let mut taken = lock(&self.taken);
        let count = |host| taken.by_host.get(&host).copied().unwrap_or(0);
        // No remote host may shut the others out, least of all before it has authenticated.
        let has_share =
            host.to_canonical().is_loopback() || count(Some(host)) < self.limit.div_ceil(2);
        let host = (has_share && taken.within_limit < self.limit).then_some(host);
        if host.is_none() && count(None) == OVERFLOW {
            return None;
        }
        taken.within_limit += usize::from(host.is_some());
        *taken.by_host.entry(host).or_default() += 1;
        self.open.inc();
        Some(Place { places: self.clone(), host })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = lock(&self.places.taken);
        taken.within_limit -= usize::from(self.host.is_some());
        if let Some(count @ 2..) = taken.by_host.remove(&self.host) {
            taken.by_host.insert(self.host, count - 1);
        }
        self.places.open.dec();
    }
}

pub struct Connection {
    socket: TcpStream,
    peer: Peer,
    /// When the connection is closed, unless it is within the limit and has made a call.
    expiry: Option<Pin<Box<Sleep>>>,
    _place: Place,
}

/// The listener's connections, until the stream is dropped. Keepalive starts only after the HTTP/2
/// handshake, so a connection that makes no call within `silence` is closed here.
pub fn accept(
    listener: TcpListener,
    limit: usize,
    silence: Duration,
    open: Gauge,
) -> impl Stream<Item = io::Result<Connection>> {
    let places = Arc::new(Places { limit, open, taken: Mutex::default() });
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        loop {
            let (socket, address) = tokio::select! {
                accepted = next_socket(&listener) => accepted,
                () = sender.closed() => return,
            };
            let Some(place) = places.take(address.ip()) else { continue };
            let over_limit = place.host.is_none();
            let stay = if over_limit { OVERFLOW_STAY } else { silence };
            let connection = Connection {
                socket,
                peer: Peer { address, over_limit, has_called: Arc::default() },
                expiry: Some(Box::pin(sleep(stay))),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remote_host_gets_half_the_places_and_a_few_refusals() {
        let places = Arc::new(Places { limit: 4, open: Gauge::default(), taken: Mutex::default() });
        let (greedy, modest) = (IpAddr::from([192, 0, 2, 1]), IpAddr::from([192, 0, 2, 2]));
        let held = Vec::from_iter(std::iter::from_fn(|| places.take(greedy)));
        assert_eq!(held.len(), 2 + OVERFLOW);
        assert_eq!(held.iter().filter(|place| place.host.is_some()).count(), 2);
        assert_eq!(places.take(modest).unwrap().host, Some(modest));
        drop(held);
        assert!(lock(&places.taken).by_host.is_empty() && places.open.get() == 0);
    }
}
