//! What a server's error text says, apart from the query that it echoes and its stack trace.

/// The cause that a server gives for failing a request.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Complaint {
    /// The cause in the server's words, at any length.
    pub text: String,
    pub kind: ComplaintKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ComplaintKind {
    /// The query took, or would take, too much time or memory.
    TooExpensive,
    /// The client sends too much, whatever it asks.
    Throttled,
    /// The query names graphs, and the store holds triples only.
    NoNamedGraphs,
    /// The server wants to know who is asking.
    NeedsContact,
    Other,
}

/// In lower case. The first kind with a sign in the text is taken.
const SIGNS: [(ComplaintKind, &[&str]); 4] = [
    (ComplaintKind::NoNamedGraphs, &["quadsoperationintriplesmode"]),
    (
        ComplaintKind::Throttled,
        &[
            "throttlingexception",
            "rate of requests exceeds",
            "toomanyrequestsexception",
            "querylimitexceededexception",
            "rate limit exceeded",
        ],
    ),
    (ComplaintKind::NeedsContact, &["user-agent", "user agent", "robot policy"]),
    (
        ComplaintKind::TooExpensive,
        &[
            "timeout",
            "timed out",
            "time limit",
            "timelimitexceeded",
            "deadline exceeded",
            "took too long",
            "s1tat",
            "estimated execution time",
            "out of memory",
            "outofmemory",
            "memorylimitexceeded",
            "tried to allocate",
        ],
    ),
];

impl Complaint {
    /// Reads the body of an error, or the text that follows a result which broke off.
    pub fn read(body: &str) -> Self {
        let text = json_cause(body).or_else(|| java_cause(body)).unwrap_or_else(|| plain_cause(body).to_owned());
        // The scripts of an error page say nothing of the query.
        let lower = text.replace("setTimeout", "").replace("clearTimeout", "").to_ascii_lowercase();
        let found = SIGNS.iter().find(|(_, signs)| signs.iter().any(|sign| lower.contains(sign)));
        Self { text, kind: found.map_or(ComplaintKind::Other, |(kind, _)| *kind) }
    }
}

/// QLever and Neptune answer with an object, and QLever's holds the query too.
fn json_cause(body: &str) -> Option<String> {
    let object: serde_json::Map<_, _> = serde_json::from_str(body).ok()?;
    let parts: Vec<_> =
        ["code", "detailedMessage", "exception"].iter().filter_map(|key| object.get(*key)?.as_str()).collect();
    (!parts.is_empty()).then(|| parts.join(": "))
}

/// Blazegraph writes the query, and then a chain of exceptions of which the last is the cause.
fn java_cause(body: &str) -> Option<String> {
    let (_, echo) = body.split_once("SPARQL-QUERY: queryStr=")?;
    let names_exception = |line: &&str| {
        let class = line.split(':').next().unwrap_or_default();
        ["java.", "com.", "org."].iter().any(|package| class.starts_with(package)) && !class.contains([' ', '/'])
    };
    let exceptions = echo.lines().skip(1).map(|line| line.trim_start_matches("Caused by: ")).filter(names_exception);
    Some(exceptions.last().unwrap_or_default().to_owned())
}

/// Virtuoso's echo follows its message. The notices of QLever and Fuseki follow half a row.
fn plain_cause(body: &str) -> &str {
    let before_echo = body.split("SPARQL query:").next().unwrap_or_default();
    let notice = ["!!!!>>#", "\n##", "{\"code\"", "{\n  \"code\""].iter().find_map(|sign| before_echo.find(sign));
    &before_echo[notice.unwrap_or(0)..]
}

#[cfg(test)]
mod tests {
    use super::ComplaintKind::*;
    use super::*;

    #[test]
    fn the_cause_is_told_from_the_echo() {
        let blazegraph = |query: &str, cause: &str| {
            format!(
                "SPARQL-QUERY: queryStr={query}\njava.util.concurrent.ExecutionException: wrapped\n\tat a.B.c(B.java:1)\n\
                 Caused by: {cause}\n\tat d.E.f(E.java:2)\n"
            )
        };
        let (timeout, memory) =
            ("java.util.concurrent.TimeoutException", "com.bigdata.rwstore.MemoryManagerOutOfMemory");
        let malformed = "org.openrdf.query.MalformedQueryException: Lexical error";
        let cases = [
            (blazegraph(&"<urn:a> ".repeat(20_000), timeout), timeout, TooExpensive),
            (blazegraph("ASK {}", memory), memory, TooExpensive),
            (blazegraph("ASK { ?s <urn:timeout> ?o", malformed), malformed, Other),
            ("Virtuoso 37000 Error\nSPARQL query: ?timeout".into(), "Virtuoso 37000 Error\n", Other),
            (r#"{"query": "?timeout", "exception": "Invalid"}"#.into(), "Invalid", Other),
            (r#"{"code": "TimeLimitExceededException"}"#.into(), "TimeLimitExceededException", TooExpensive),
            (r#"{"code": "ThrottlingException"}"#.into(), "ThrottlingException", Throttled),
            ("Please set a user-agent".into(), "Please set a user-agent", NeedsContact),
        ];
        for (body, text, kind) in cases {
            assert_eq!(Complaint::read(&body), Complaint { text: text.into(), kind });
        }
    }
}
