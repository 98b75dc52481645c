//! `sluff closure`: writes data together with all that a schema entails from it.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use oxrdf::{Term, Triple, TripleRef, vocab::rdfs};
use oxrdfio::{RdfFormat, RdfParser};
use rustc_hash::FxHashSet;
use sluff_endpoints::files::{Opened, RdfFile};
use sluff_planner::reasoning::forward::{Closure, Stream};
use sluff_planner::reasoning::{Purpose, Regime, Representatives, Schema, vocabulary};

use crate::failure::Failure;
use crate::options::RegimeName;
use crate::terminal::{count, printable, printable_lines, say};

pub const EXAMPLES: &str = "\
Examples:
  zcat data.nt.gz | sluff closure --reason rdfs --ontology schema.ttl | sort -u > closed.nt
  sluff closure --reason owl --ontology schema.owl data.ttl > closed.nt

With --reason rdfs and an --ontology it is one streaming pass, in memory that the schema bounds.
It then applies no axiom of the input, and may write a triple more than once.
Otherwise the fixpoint is computed in memory.";

/// How much of the latest output a streaming pass remembers, so as not to repeat it.
const REMEMBERED_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// RDF files in any format [default: N-Triples on standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The rules to apply
    #[arg(long, value_name = "RULES", default_value = "rdfs")]
    reason: RegimeName,
    /// A file with the schema
    #[arg(long, value_name = "FILE")]
    ontology: Vec<PathBuf>,
    /// Apply no axiom of the input
    #[arg(long, requires = "ontology")]
    ontology_only: bool,
    /// Write one representative for the terms that owl:sameAs or a key makes equal, and link the others to it
    #[arg(long)]
    same_as: bool,
    /// Also write the ontologies, and what follows from them alone
    #[arg(long, requires = "ontology")]
    include_ontology: bool,
}

type Triples<'a> = Box<dyn Iterator<Item = Result<Triple, Failure>> + 'a>;

enum Stop {
    Failed(Failure),
    Output(io::Error),
}

pub fn run(args: Args) -> Result<ExitCode, Failure> {
    if args.files.is_empty() && io::stdin().is_terminal() {
        return Err(Failure::usage("no data: name a file, or send N-Triples to standard input"));
    }
    let mut output = Output::new();
    // What was derived before a fault in the input is written all the same.
    let outcome = write_closure(&args, &mut output);
    match outcome.and(output.writer.flush().map_err(Stop::Output)) {
        Err(Stop::Failed(failure)) => Err(failure),
        Err(Stop::Output(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::error(format!("cannot write to standard output: {error}")))
        }
        Ok(()) | Err(Stop::Output(_)) => Ok(ExitCode::SUCCESS),
    }
}

fn write_closure(args: &Args, output: &mut Output) -> Result<(), Stop> {
    let ontology: Vec<_> = read_files(&args.ontology).collect::<Result<_, _>>().map_err(Stop::Failed)?;
    let input = if args.files.is_empty() { read_standard_input() } else { read_files(&args.files) };
    let regime = match args.reason {
        RegimeName::Rdfs => Regime::Rdfs,
        RegimeName::Owl => Regime::Owl,
    };
    if regime == Regime::Rdfs && !args.ontology.is_empty() && !args.same_as {
        let schema = announced(Schema::new(regime, ontology, []));
        if args.include_ontology {
            Closure::new(&schema).triples().try_for_each(|triple| output.write(triple))?;
        }
        return stream(&schema, input, output, !args.ontology_only);
    }
    let (mut ontology, mut data): (_, Vec<_>) = (ontology, input.collect::<Result<_, _>>().map_err(Stop::Failed)?);
    let read = |ontology: &[Triple], data: &[Triple]| {
        let axioms = data.iter().filter(|triple| !args.ontology_only && vocabulary::is_schema_triple(triple.as_ref()));
        let purpose = Purpose { is_for_queries: false, has_identity: args.same_as };
        Schema::with_purpose(regime, purpose, ontology.iter().cloned(), axioms.cloned())
    };
    if args.same_as {
        for (term, representative) in merge_equal_terms(&mut ontology, &mut data, read).table() {
            output.write_line(&format!("{term} {} {representative}", vocabulary::SAME_AS))?;
        }
    }
    let schema = announced(read(&ontology, &data));
    // What follows from the ontologies alone is left out, unless the input states it too.
    let mut left_out = FxHashSet::default();
    if !args.include_ontology {
        left_out.extend(Closure::new(&Schema::new(regime, ontology, [])).triples().map(Triple::from));
    }
    let mut closure = Closure::new(&schema);
    for triple in data {
        left_out.remove(&triple);
        closure.insert(triple);
    }
    let left_out: FxHashSet<_> = left_out.iter().map(Triple::as_ref).collect();
    closure.triples().filter(|triple| !left_out.contains(triple)).try_for_each(|triple| output.write(triple))
}

/// Renames terms until the closure makes no two equal. Each merge may lead to more.
fn merge_equal_terms(
    ontology: &mut Vec<Triple>,
    data: &mut Vec<Triple>,
    read: impl Fn(&[Triple], &[Triple]) -> Schema,
) -> Representatives {
    let mut representatives = Representatives::default();
    loop {
        let schema = read(ontology, data);
        let mut closure = Closure::new(&schema);
        data.iter().for_each(|triple| closure.insert(triple.clone()));
        let links = closure.links();
        if links.is_empty() {
            return representatives;
        }
        links.into_iter().for_each(|link| representatives.link(link));
        for triples in [&mut *ontology, &mut *data] {
            *triples = triples.drain(..).map(|triple| representatives.rename(triple)).collect();
        }
    }
}

fn stream(schema: &Schema, input: Triples<'_>, output: &mut Output, warns_of_axioms: bool) -> Result<(), Stop> {
    let mut stream = Stream::new(schema);
    let mut axioms = 0;
    for triple in input {
        let Triple { subject, predicate, object } = triple.map_err(Stop::Failed)?;
        let is_axiom =
            [rdfs::SUB_CLASS_OF, rdfs::SUB_PROPERTY_OF, rdfs::DOMAIN, rdfs::RANGE].contains(&predicate.as_ref());
        axioms += u64::from(is_axiom);
        let terms: [Term; 3] = [subject.into(), predicate.into(), object];
        stream.close(&terms).try_for_each(|triple| output.write_unless_recent(triple))?;
    }
    if axioms > 0 && warns_of_axioms {
        say(format_args!(
            "note: the input has {}, but one pass applies only those of --ontology",
            count(axioms, "axiom")
        ));
    }
    Ok(())
}

fn announced(schema: Schema) -> Schema {
    for unsupported in schema.unsupported() {
        say(format_args!("note: {}", printable(&unsupported.to_string())));
    }
    schema
}

fn read_files(paths: &[PathBuf]) -> Triples<'_> {
    Box::new(paths.iter().flat_map(|path| -> Triples<'_> {
        match RdfFile::open(path) {
            Ok(quads) => Box::new(quads.map(|quad| quad.map(Triple::from).map_err(Failure::error))),
            Err(error) => Box::new([Err(Failure::error(error))].into_iter()),
        }
    }))
}

/// Blank nodes keep their labels, so that the outputs for the parts of one file can be put together again.
fn read_standard_input() -> Triples<'static> {
    let input = match Opened::new(Path::new("standard input"), io::stdin()) {
        Ok(text) => text.into_reader(),
        Err(error) => return Box::new([Err(Failure::error(error))].into_iter()),
    };
    let explain = |error| Failure::error(format!("cannot read N-Triples from standard input: {error}"));
    Box::new(
        RdfParser::from_format(RdfFormat::NTriples)
            .for_reader(input)
            .map(move |quad| quad.map(Triple::from).map_err(explain)),
    )
}

struct Output {
    writer: BufWriter<io::StdoutLock<'static>>,
    is_terminal: bool,
    recent: FxHashSet<String>,
    recent_bytes: usize,
}

impl Output {
    fn new() -> Self {
        let writer = BufWriter::with_capacity(64 << 10, io::stdout().lock());
        Self { writer, is_terminal: io::stdout().is_terminal(), recent: FxHashSet::default(), recent_bytes: 0 }
    }

    fn write(&mut self, triple: TripleRef<'_>) -> Result<(), Stop> {
        self.write_line(&triple.to_string())
    }

    /// Triples about one subject tend to follow each other, and to have the same consequences.
    fn write_unless_recent(&mut self, triple: TripleRef<'_>) -> Result<(), Stop> {
        let line = triple.to_string();
        if self.recent.contains(&line) {
            return Ok(());
        }
        self.write_line(&line)?;
        if self.recent_bytes > REMEMBERED_BYTES {
            self.recent.clear();
            self.recent_bytes = 0;
        }
        self.recent_bytes += line.len();
        self.recent.insert(line);
        Ok(())
    }

    fn write_line(&mut self, line: &str) -> Result<(), Stop> {
        let written = if self.is_terminal {
            writeln!(self.writer, "{} .", printable_lines(line))
        } else {
            writeln!(self.writer, "{line} .")
        };
        written.map_err(Stop::Output)
    }
}
