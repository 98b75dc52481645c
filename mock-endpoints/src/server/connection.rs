//! Connections that count their bytes and can be closed from outside.

use super::Gate;
use axum::extract::connect_info::Connected;
use axum::serve::IncomingStream;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, ready};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};

pub(super) struct Listener {
    pub(super) socket: TcpListener,
    pub(super) gate: Arc<Gate>,
    pub(super) shutdown: CancellationToken,
    pub(super) _alive: mpsc::Sender<()>,
}

/// The client of one connection.
#[derive(Clone, Debug)]
pub(super) struct Peer {
    pub(super) address: SocketAddr,
    pub(super) hang_up: CancellationToken,
}

impl axum::serve::Listener for Listener {
    type Io = Connection;
    type Addr = Peer;

    async fn accept(&mut self) -> (Connection, Peer) {
        let (stream, address) = axum::serve::Listener::accept(&mut self.socket).await;
        // Nagle's algorithm would add 40 ms to a response that is written in pieces.
        let _ = stream.set_nodelay(true);
        let counters = &mut self.gate.ledger.lock().counters;
        counters.connections += 1;
        counters.open_connections += 1;
        let hang_up = self.shutdown.child_token();
        let hung_up = Box::pin(hang_up.clone().cancelled_owned());
        (Connection { stream, gate: self.gate.clone(), hung_up }, Peer { address, hang_up })
    }

    fn local_addr(&self) -> io::Result<Peer> {
        Ok(Peer { address: self.socket.local_addr()?, hang_up: self.shutdown.clone() })
    }
}

impl Connected<IncomingStream<'_, Listener>> for Peer {
    fn connect_info(stream: IncomingStream<'_, Listener>) -> Self {
        stream.remote_addr().clone()
    }
}

pub(super) struct Connection {
    stream: TcpStream,
    gate: Arc<Gate>,
    hung_up: Pin<Box<WaitForCancellationFutureOwned>>,
}

impl Connection {
    fn open_stream(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut TcpStream>> {
        if self.hung_up.as_mut().poll(context).is_ready() {
            // A reset leaves no socket in TIME_WAIT, which thousands of short-lived servers would pile up.
            let _ = self.stream.set_zero_linger();
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(self.open_stream(context)?.poll_read(context, buffer))?;
        self.gate.ledger.lock().counters.bytes_received += (buffer.filled().len() - before) as u64;
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        // Locked first, so that a client that has read these bytes also finds them counted.
        let gate = self.gate.clone();
        let mut ledger = gate.ledger.lock();
        let written = ready!(self.open_stream(context)?.poll_write(context, bytes))?;
        ledger.counters.bytes_sent += written as u64;
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.open_stream(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.open_stream(context)?.poll_shutdown(context)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.gate.ledger.lock().counters.open_connections -= 1;
    }
}
