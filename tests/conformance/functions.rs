//! Values of expressions that the W3C suites leave untried, worked out from SPARQL 1.1 and XPath.

use crate::support::{answer, federation, hosts, query, run};
use sluff::{Cause, Verdict};

/// Each line is an expression and, after ` => `, the term that it gives or `error`.
async fn check(table: &str) {
    let mut wrong = Vec::new();
    for (expression, expected) in table.trim().lines().map(|line| line.split_once(" => ").unwrap()) {
        let expected = if expected == "error" { "UNDEF" } else { expected };
        let text = format!("SELECT * {{ VALUES ?expected {{ {expected} }} BIND({expression} AS ?value) }}");
        let row = &answer([], &text).await.complete().0[0];
        if row.get("value") != row.get("expected") {
            wrong.push(format!("{expression} gives {:?}", row.get("value").map(ToString::to_string)));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[tokio::test]
async fn arithmetic_is_exact_and_has_a_value_wherever_the_specification_gives_one() {
    check(
        r"
        1.5 * (100 / 3) => 49.9999999999999999995
        (1 / 3) * (1 / 3) => 0.111111111111111110888888888888888889
        0 / 0.5 => '0'^^xsd:decimal
        1000 / (1 / 3) => 3000.000000000000003
        -2 / 3 => -0.666666666666666666
        1 / 4000000000000000000000000 => 0.00000000000000000000000025
        1 / 0 => error
        1e0 / 0 => 'INF'^^xsd:double
        9223372036854775807 + 1 => 9223372036854775808
        -(-9223372036854775808) => 9223372036854775808
        100 * 100 => 10000
        '+5.'^^xsd:decimal + '-.5'^^xsd:decimal => 4.5
        '.'^^xsd:decimal + 1 => error
        '1e3'^^xsd:decimal + 1 => error
        '1.0'^^xsd:integer + 1 => error
        '1'^^xsd:int + '0.5'^^xsd:float => '1.5'^^xsd:float
        0.1 + 0.2e0 => '0.30000000000000004'^^xsd:double
        ROUND(-2.5) => '-2'^^xsd:decimal
        ROUND(2.5e0) => '3'^^xsd:double
        ROUND(0.04) => '0'^^xsd:decimal
        FLOOR(-0.001) => '-1'^^xsd:decimal
        CEIL(0.001) => '1'^^xsd:decimal
        ABS(-52.51666666666666666666666) => 52.51666666666666666666666
        '2020-03-01'^^xsd:date - '2020-02-28'^^xsd:date => 'P2D'^^xsd:dayTimeDuration
        ",
    )
    .await;
}

#[tokio::test]
async fn comparisons_and_truth_follow_the_operator_table() {
    check(
        r"
        false < true => true
        '0'^^xsd:boolean >= true => false
        52.51666666666666666666666 > 52.5 => true
        123456789012345678901234 = 123456789012345678901235 => false
        123456789012345678901234 != 'x' => true
        19.99 = 19.99e0 => true
        'NaN'^^xsd:double < 1 => false
        'NaN'^^xsd:double <= 'NaN'^^xsd:double => false
        :a <= :a => error
        'x'^^:type >= 'x'^^:type => error
        '2020-01-01'^^xsd:date <= '2020-01-01'^^xsd:date => true
        IF('x'@en, 1, 2) => 1
        IF(''@en, 1, 2) => 2
        IF('x'^^xsd:integer, 1, 2) => 2
        IF('NaN'^^xsd:double, 1, 2) => 2
        IF(:a, 1, 2) => error
        1 IN (1 / 0, 1) => true
        1 IN (1 / 0, 2) => error
        1 / 0 && false => false
        isNumeric('1200'^^xsd:byte) => false
        isNumeric(99999999999999999999) => true
        ",
    )
    .await;
}

#[tokio::test]
async fn casts_pass_over_white_space_and_keep_all_digits() {
    check(
        r"
        xsd:integer(' 5\n') => 5
        xsd:boolean(' true') => true
        xsd:date('2020-01-01 ') => '2020-01-01'^^xsd:date
        xsd:string(' 5') => ' 5'
        xsd:string(01) => '1'
        xsd:integer(-5.7e0) => -5
        xsd:integer('5.7') => error
        xsd:integer(1e20) => 100000000000000000000
        xsd:decimal(0.3e0) => 0.3
        xsd:decimal('INF'^^xsd:double) => error
        xsd:unsignedLong('18446744073709551615') => '18446744073709551615'^^xsd:unsignedLong
        xsd:byte(128) => error
        xsd:int(true) => '1'^^xsd:int
        ",
    )
    .await;
}

#[tokio::test]
async fn regular_expressions_are_those_of_xpath() {
    check(
        r"
        REPLACE('a b'@en, '(.) (.)', '$2_$1') => 'b_a'@en
        REPLACE('a', '(a)', '$10$2$0') => 'a0a'
        REPLACE('5', '5', '\\$5 \\\\') => '$5 \\'
        REPLACE('a.b', '.', '$0é', 'q') => 'a$0éb'
        REPLACE('USD 5', 'USD ', 'é$') => 'é$5'
        REPLACE('a1b', '[^0-9]*', '') => '1'
        REGEX('Zürich', '^\\w{3,100}$') => true
        REGEX('abab', '^(ab)\\1$') => true
        REGEX('foobar', 'foo(?!bar)') => false
        REGEX('e', '[a-z-[aeiou]]') => false
        REGEX('1', '[^a-z-[0-9]]') => false
        REGEX('A', '[^a-z-[0-9]]') => true
        REGEX('-]&', '^[a-][\\]][&&~~]$') => true
        REGEX('ex:a-1', '^\\i\\c*$') => true
        REGEX('a# b', 'a # [ ] b', 'x') => true
        REGEX('<a>', '^\\<a\\>$') => true
        REGEX('a\nB', '^b$', 'mi') => true
        REGEX('a\n', 'a$') => false
        REGEX('a', 'a', 'g') => error
        REGEX(1, '1') => error
        ",
    )
    .await;
}

#[tokio::test]
async fn a_pattern_that_is_wrong_is_noted_and_one_that_cannot_be_run_ends_the_query() {
    let filtered = |pattern: &str| format!("SELECT * {{ FILTER REGEX('{}', '{pattern}') }}", "a".repeat(40));
    let wrong = answer([], &filtered("(")).await;
    assert!(wrong.complete().0.is_empty() && wrong.notes("not valid"));
    for pattern in [r"(\\w{999}){999}", r"\\p{IsBasicLatin}", r"(a|aa?|\\1)*\\1(?!a)(?=b)"] {
        let outcome = answer([], &filtered(pattern)).await;
        assert_eq!((outcome.report.verdict, outcome.report.cause), (Verdict::Incomplete, Some(Cause::Evaluation)));
        assert!(outcome.notes("could not be evaluated"), "{pattern}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn long_numbers_are_summed_and_sorted_as_numbers() {
    let hosts =
        hosts(&[":earth :mass 5972000000000000000000000 .", ":moon :mass 73420000000000000000000.5 . :a :mass 9 ."]);
    let totals = answer(&hosts, "SELECT (STR(SUM(?m) - MAX(?m)) AS ?rest) { ?s :mass ?m }").await;
    assert_eq!(totals.complete().0[0]["rest"].to_string(), r#""73420000000000000000009.5""#);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_expression_cannot_outgrow_the_memory_limit() {
    let long = format!("BIND('{}' AS ?x)", "x".repeat(100_000));
    let numbers: String = (0..300).map(|number| format!("{number} ")).collect();
    for text in [
        format!("SELECT (STRLEN(REPLACE(?x, '.', ?x)) AS ?n) {{ {long} }}"),
        format!("SELECT (STRLEN(CONCAT(?x{})) AS ?n) {{ {long} }}", ", ?x".repeat(300)),
        format!("SELECT (STRLEN(GROUP_CONCAT(?x)) AS ?n) {{ {long} VALUES ?i {{ {numbers} }} }}"),
    ] {
        let outcome = run(&federation([]).await, &query(&text).with_memory_limit(8 << 20)).await;
        assert_eq!((outcome.rows.len(), outcome.report.cause), (0, Some(Cause::MemoryLimit)));
    }
}
