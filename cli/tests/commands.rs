//! `explain`, `demo`, `completions` and `--help`.

use serde_json::Value;

use super::process::*;

#[test]
fn explain_shows_counts_and_plans_and_analyze_what_they_gave() {
    let (first, second) = (host(":a :knows :b, :c, :d ."), host(":e :knows :b . :b :name 'Bo' ."));
    let explain = |flags: &[&str]| {
        let text = prefixed("SELECT * { ?s :knows ?o . ?o :name ?n }");
        sluff("explain", &[&first, &second]).args(["-q", &text]).args(flags).run().expect(0, "").stdout
    };
    let text = explain(&[]);
    for expected in [first.url(), "?s :knows ?o", "#1:3", "utility", "cost", "objective"] {
        assert!(text.contains(expected), "no {expected} in\n{text}");
    }
    let plans = |flags| {
        serde_json::from_str::<Value>(&explain(flags)).unwrap()["joins"][0]["plans"].as_array().unwrap().clone()
    };
    assert!(plans(&["--format", "json"]).iter().all(|plan| plan["outcome"].is_null()));
    let analyzed = plans(&["--format", "json", "--analyze"]);
    assert_eq!(analyzed.iter().map(|plan| plan["outcome"]["rows"].as_u64().unwrap()).sum::<u64>(), 2);
}

#[test]
fn the_demo_answers_its_queries_in_full() {
    let text = sluff("demo", &[]).args(["--papers", "300"]).run().expect(0, "").stdout;
    let verdicts: Vec<_> = text.lines().filter(|line| line.starts_with("complete: ")).collect();
    assert!(verdicts.len() >= 3 && verdicts.iter().all(|line| !line.contains(" 0 rows")), "{text}");
    assert!(text.matches("objective").count() >= 3, "{text}");
}

#[tokio::test]
async fn the_served_demo_answers_its_own_examples() {
    let served = Served::of(sluff("demo", &[]).args(["--serve", "--papers", "300"]));
    let about: Value = serde_json::from_str(&send(served.get("/page/about")).await.1).unwrap();
    let (status, answer) = send(served.query(about["examples"][0]["query"].as_str().unwrap(), "")).await;
    assert!(status == 200 && answer.contains("person/1\""), "{answer}");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(sluff("completions", &[]).arg(shell).run().expect(0, "").stdout.contains("max-requests"), "{shell}");
    }
}

#[test]
fn every_command_has_examples_in_its_help() {
    let overview = sluff("--help", &[]).run().expect(0, "").stdout;
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
    assert!(commands.contains(&"query"), "{overview}");
    for command in commands.into_iter().filter(|command| !["", "help"].contains(command)) {
        let help = sluff(command, &[]).arg("--help").run().expect(0, "").stdout;
        assert!(
            help.split_once("Examples:").is_some_and(|(_, rest)| rest.contains(&format!("sluff {command}"))),
            "{help}"
        );
    }
}
