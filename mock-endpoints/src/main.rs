//! The test bed as a program.

use clap::{Args, Parser, Subcommand};
use mock_endpoints::web::SocialWeb;
use mock_endpoints::{Behaviour, Bibliography, MockEndpoint, Profile, Socket};
use sluff_endpoints::files::read_rdf;
use sluff_endpoints::store::MemoryStore;
use sluff_host::HostOptions;
use std::error::Error;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;
use url::Url;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// SPARQL endpoints with the latency, dialects and faults of public ones.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve RDF files, one generated host, or all five. Prints the URL of each endpoint.
    Serve(Box<Serve>),
    /// Serve a social web of documents and a gazetteer endpoint. Prints a seed, the directory and the gazetteer.
    Web(Box<Web>),
    /// Write the five generated hosts as N-Triples, and the three queries.
    Generate {
        #[command(flatten)]
        size: Size,
        /// The directory to write to.
        directory: PathBuf,
    },
    /// Exit with 0 if a test bed server answers at this address. For containers that have no other tool.
    Health {
        /// Such as 127.0.0.1:8080.
        address: SocketAddr,
    },
}

#[derive(Args)]
struct Size {
    /// How many papers to generate over all hosts. Each makes about eleven triples.
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    papers: usize,
    /// Seeds the generated data.
    #[arg(long = "seed", value_name = "N", default_value_t = 1)]
    data_seed: u64,
}

#[derive(Args)]
struct Serve {
    /// The address to listen on. Five hosts take this port and the next four.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// Serve these RDF files as one endpoint.
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["host", "papers", "data_seed"])]
    data: Vec<PathBuf>,
    /// Serve only this generated host.
    #[arg(long, value_parser = Bibliography::HOSTS, ignore_case = true)]
    host: Option<String>,
    #[command(flatten)]
    size: Size,
    /// Behave like this kind of endpoint. Flags that set a limit take precedence.
    #[arg(long, value_delimiter = ',')]
    profile: Vec<Profile>,
    /// Also speak Sluff's host protocol. Five hosts are each other's peers.
    #[arg(long, help_heading = "Cooperation")]
    cooperate: bool,
    /// An endpoint that this host may ask for keys.
    #[arg(long, value_name = "URL", requires = "cooperate", help_heading = "Cooperation")]
    peer: Vec<Url>,
    /// The URL by which its peers know this host.
    #[arg(long, value_name = "URL", requires = "cooperate", help_heading = "Cooperation")]
    public_url: Option<Url>,
    #[command(flatten)]
    behaviour: Behaviour,
}

#[derive(Args)]
struct Web {
    /// The address of the documents. The gazetteer takes the next port.
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// How many people to generate.
    #[arg(long, value_name = "N", default_value_t = 2_000, value_parser = clap::value_parser!(u32).range(1..))]
    people: u32,
    #[command(flatten)]
    behaviour: Behaviour,
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Serve(serve) => serve.run(),
        Command::Web(web) => web.run(),
        Command::Generate { size, directory } => generate(size.bibliography(), &directory)
            .map_err(|error| format!("cannot write to {}: {error}", directory.display()).into()),
        Command::Health { address } => health(address).map_err(|error| format!("{address}: {error}").into()),
    };
    if let Err(error) = outcome {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

impl Size {
    fn bibliography(&self) -> Bibliography {
        Bibliography::new(self.papers, self.data_seed)
    }
}

impl Serve {
    fn run(self) -> Result {
        let behaviour = self.profile.iter().fold(self.behaviour.clone(), |behaviour, profile| profile.apply(behaviour));
        let mut endpoints = Vec::new();
        for (number, store) in (0..).zip(self.stores()?) {
            endpoints.push(MockEndpoint::start_on(socket(self.listen, number)?, Arc::new(store), behaviour.clone()));
        }
        for endpoint in endpoints.iter().filter(|_| self.cooperate) {
            let others = endpoints.iter().map(MockEndpoint::url).filter(|url| *url != endpoint.url());
            let peers = others.filter_map(|url| url.parse().ok()).chain(self.peer.clone()).collect();
            let public_url = self.public_url.clone().filter(|_| endpoints.len() == 1);
            endpoint.cooperate(HostOptions { peers, public_url, ..HostOptions::default() })?;
        }
        wait_for_signal(endpoints.iter().map(MockEndpoint::url))
    }

    fn stores(&self) -> Result<Vec<MemoryStore>> {
        if !self.data.is_empty() {
            let files = self.data.iter().map(read_rdf).collect::<std::result::Result<Vec<_>, _>>()?;
            return Ok(vec![files.into_iter().flatten().collect()]);
        }
        let wanted = |name: &str| self.host.as_ref().is_none_or(|host| host.eq_ignore_ascii_case(name));
        let hosts = Bibliography::HOSTS.iter().enumerate().filter(|(_, name)| wanted(name));
        Ok(hosts.map(|(host, _)| self.size.bibliography().host(host).collect()).collect())
    }
}

impl Web {
    fn run(self) -> Result {
        let web = SocialWeb::start_on(
            socket(self.listen, 0)?,
            socket(self.listen, 1)?,
            self.people as usize,
            &self.behaviour,
        );
        wait_for_signal([&web.seed(), &web.directory_url(), web.gazetteer().url()].into_iter())
    }
}

fn socket(mut address: SocketAddr, number: u16) -> Result<Socket> {
    if address.port() != 0 {
        address.set_port(address.port().checked_add(number).ok_or("there are too few ports after that one")?);
    }
    Ok(Socket::bind(address).map_err(|error| format!("cannot listen on {address}: {error}"))?)
}

/// Prints the URLs, and waits. As the first process of a container, this one ends only on a signal that it handles.
#[tokio::main(flavor = "current_thread")]
async fn wait_for_signal(urls: impl Iterator<Item = impl AsRef<str>>) -> Result {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    for url in urls {
        writeln!(io::stdout(), "{}", url.as_ref())?;
    }
    tokio::select! {
        interrupted = tokio::signal::ctrl_c() => Ok(interrupted?),
        _ = terminate.recv() => Ok(()),
    }
}

fn generate(bibliography: Bibliography, directory: &Path) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    for (host, name) in Bibliography::HOSTS.iter().enumerate() {
        let mut file = BufWriter::new(File::create(directory.join(format!("{name}.nt")))?);
        bibliography.host(host).try_for_each(|quad| writeln!(file, "{quad} ."))?;
        file.flush()?;
    }
    let mut queries = Bibliography::queries().into_iter();
    queries.try_for_each(|query| fs::write(directory.join(format!("{}.rq", query.name)), query.text))
}

fn health(address: SocketAddr) -> Result {
    const PATIENCE: Duration = Duration::from_secs(3);
    let mut stream = TcpStream::connect_timeout(&address, PATIENCE)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(b"GET /health HTTP/1.0\r\n\r\n")?;
    let mut status_line = [0; "HTTP/1.0 200".len()];
    stream.read_exact(&mut status_line)?;
    if status_line.ends_with(b" 200") { Ok(()) } else { Err("the server is not healthy".into()) }
}
