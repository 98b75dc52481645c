//! `--federation FILE.toml`, and the secrecy of credentials.

use mock_endpoints::{Behaviour, MockEndpoint};

use super::process::*;

const ALL: &str = "SELECT ?o { ?s :p ?o } ORDER BY ?o";

fn guarded(turtle: &str, authorization: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(
        turtle,
        Behaviour { authorization: Some(authorization.to_owned()), ..Behaviour::default() },
    )
}

#[test]
fn sources_have_credentials_headers_graphs_and_paths_beside_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let bearer = guarded(":a :p 1 .", "Bearer t0ken");
    let basic = guarded(":b :p 2 .", "Basic YW5uOnMzY3JldA==");
    let header = guarded(":c :p 3 .", "Key k3y");
    let graphs = host(":g { :d :p 4 } :other { :e :p 99 }");
    file(&folder, "local.nt", "<http://ex/f> <http://ex/p> \"five\" .");
    let text = format!(
        r#"version = 1
        [[source]]
        name = "one"
        url = "{}"
        bearer = {{ env = "TOKEN" }}
        [[source]]
        url = "{}"
        basic = {{ username = "ann", password = {{ env = "PASSWORD" }} }}
        [[source]]
        url = "{}"
        headers = {{ Authorization = {{ env = "KEY" }}, X-Team = "blue" }}
        max_concurrency = 1
        [[source]]
        url = "{}"
        graphs = ["http://ex/g"]
        [[source]]
        file = "local.nt"
        "#,
        bearer.url(),
        basic.url(),
        header.url(),
        graphs.url()
    );
    let from_windows: Vec<u8> =
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [text.into_bytes(), from_windows] {
        let mut command = query(&[], ALL);
        command.envs([("TOKEN", "t0ken"), ("PASSWORD", "s3cret"), ("KEY", "Key k3y")]).args(["--format", "csv"]);
        let output =
            command.arg("--federation").arg(file(&folder, "sources.toml", content)).run().expect(0, "complete");
        let mut values: Vec<_> = output.stdout.lines().skip(1).collect();
        values.sort_unstable();
        assert_eq!(values, ["1", "2", "3", "4", "five"]);
    }
}

#[test]
fn credentials_reach_no_output_log_or_report() {
    let folder = tempfile::tempdir().unwrap();
    let (in_url, refusing) = (guarded(":a :p 1 .", "Basic YW5uOnMzY3JldA=="), refusing_host());
    let text = format!("version = 1\n[[source]]\nurl = '{}'\nbearer = {{ env = 'TOKEN' }}", refusing.url());
    let report = folder.path().join("report.json");
    let mut command = query(&[], ALL);
    command
        .args(["-vv", "--provenance", "-s", &in_url.url().replace("://", "://ann:s3cret@")])
        .env("TOKEN", "s3cret-token");
    let output = command
        .arg("--federation")
        .arg(file(&folder, "f.toml", text))
        .arg("--report")
        .arg(&report)
        .run()
        .expect(3, "401");
    assert!(output.stdout.contains(in_url.url()), "{output:#?}");
    let all = format!("{output:?}{}", std::fs::read_to_string(report).unwrap());
    assert!(!all.contains("s3cret") && !all.contains("YW5u") && !all.contains("ann@"), "{all}");

    let output = query(&[], ALL).args(["-s", "http://ann:s3cret@127.0.0.1:port/sparql"]).run().expect(1, "port");
    assert!(!output.stderr.contains("s3cret"), "{output:#?}");
}

#[test]
fn a_mistake_is_told_with_its_line_and_without_secrets() {
    let folder = tempfile::tempdir().unwrap();
    let source = "version = 1\n[[source]]\nurl = 'http://127.0.0.1:9/sparql'\n";
    let cases = [
        ("[[source]]\nurl = 'x'".to_owned(), "version = 1"),
        ("version = 2\nnovelty = true".to_owned(), "version 2"),
        (format!("{source}graps = []"), "line 4: unknown field `graps`"),
        (format!("{source}bearer = 's3cret'"), "line 4: a secret must come from the environment"),
        (format!("{source}basic = 'ann:s3cret'"), "line 4"),
        (
            format!("{source}headers = {{ Authorization = 's3cret' }}"),
            "line 4: a secret must come from the environment",
        ),
        (format!("{source}bearer = {{ env = 'UNSET' }}"), "line 4: the environment variable UNSET is not set"),
        (format!("{source}graphs = ['relative']"), "line 4"),
        (format!("{source}max_concurrency = 0"), "line 4"),
        (format!("{source}requests_per_second = -1"), "line 4"),
        (format!("{source}file = 'x.ttl'"), "either `url` or `file`"),
        (format!("{source}name = 'a'\n[[source]]\nname = 'a'\nfile = 'x.ttl'"), "line 6: two sources are named"),
        ("version = 1\n[[source]]\nurl = 'http://ann:s3cret@127.0.0.1:9/".to_owned(), "line 3"),
        ("version = 1\nsource = ['http://ann:s3cret@127.0.0.1:9/']".to_owned(), "line 2"),
    ];
    for (text, message) in cases {
        let output = query(&[], ALL).arg("--federation").arg(file(&folder, "f.toml", &text)).run().expect(1, message);
        assert!(output.stderr.contains("f.toml") && !output.stderr.contains("s3cret"), "{output:#?}");
    }
}
