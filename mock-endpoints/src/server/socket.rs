//! Loopback addresses that no other server of this process has had.
//!
//! Clients remember what they learn about an origin, so a server must not inherit the origin of an earlier one.

use super::RUNTIME;
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicU32, Ordering};
use tokio::net::{TcpListener, TcpSocket};

/// After this many sockets, each gets an address of its own in 127.0.0.0/8, so that ports never run out.
const SOCKETS_ON_LOCALHOST: usize = 2_000;

/// A listening socket that nothing serves yet. It gives a server's URL before the server is built.
pub struct Socket {
    pub(super) listener: TcpListener,
    address: SocketAddr,
}

impl Socket {
    /// Listens on a free loopback port.
    ///
    /// # Panics
    /// If the system has no socket left.
    pub fn loopback() -> Self {
        fresh_socket().and_then(Self::listen).expect("a loopback socket is available")
    }

    /// Listens on this address.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        Self::listen(socket)
    }

    fn listen(socket: TcpSocket) -> io::Result<Self> {
        let _runtime = RUNTIME.enter();
        Ok(Self { address: socket.local_addr()?, listener: socket.listen(1_024)? })
    }

    /// The address it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The scheme, host and port, with no slash at the end.
    pub fn origin(&self) -> String {
        format!("http://{}", self.address)
    }
}

/// The URL of an endpoint that refuses connections. Its port stays reserved, so nothing else will answer there.
///
/// # Panics
/// If the system has no socket left.
pub fn dead_url() -> String {
    static RESERVED: Mutex<Vec<TcpSocket>> = Mutex::new(Vec::new());
    let socket = fresh_socket().expect("a loopback socket is available");
    let address = socket.local_addr().expect("a bound socket has an address");
    RESERVED.lock().push(socket);
    format!("http://{address}/sparql")
}

fn fresh_socket() -> io::Result<TcpSocket> {
    static USED_PORTS: Mutex<BTreeSet<u16>> = Mutex::new(BTreeSet::new());
    static NEXT_HOST: AtomicU32 = AtomicU32::new(0);
    let mut used_ports = USED_PORTS.lock();
    if used_ports.is_empty() {
        // A thousand hosts take more sockets than most systems start a process with.
        _ = rlimit::increase_nofile_limit(1 << 16);
    }
    if used_ports.len() >= SOCKETS_ON_LOCALHOST {
        let host = u32::from(Ipv4Addr::new(127, 1, 0, 0)) + NEXT_HOST.fetch_add(1, Ordering::Relaxed) % (1 << 23);
        // Some systems have only 127.0.0.1.
        return bound(host.into()).or_else(|_| bound(Ipv4Addr::LOCALHOST));
    }
    // Held open so that the system offers other ports.
    let mut rejected = Vec::new();
    loop {
        let socket = bound(Ipv4Addr::LOCALHOST)?;
        if used_ports.insert(socket.local_addr()?.port()) {
            return Ok(socket);
        }
        rejected.push(socket);
    }
}

fn bound(host: Ipv4Addr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.bind((host, 0).into())?;
    Ok(socket)
}
