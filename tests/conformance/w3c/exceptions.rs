//! The tests that fail, and why. One that starts to pass fails the run until it is taken off.

pub(super) struct Exception {
    pub(super) reason: &'static str,
    pub(super) tests: &'static [&'static str],
}

pub(super) const SYNTAX: &[Exception] = &[Exception {
    reason: "`?x<?a&&?b>?y` is read as two comparisons, where the grammar's longest token is an IRI",
    tests: &["sparql10/syntax-sparql3/syn-bad-26"],
}];

pub(super) const EVERYWHERE: &[Exception] = &[
    Exception {
        reason: "comparing xsd:date is an extension, and spareval takes a date with a time zone as unequal to one without",
        tests: &["sparql10/open-world/date-2"],
    },
    Exception {
        reason: "the expected result respells a double of the data, which Sluff gives as it was written",
        tests: &["sparql11/cast/cast-decimal", "sparql11/csv-tsv-res/tsv03"],
    },
];

/// The test bed's endpoint evaluates these itself, with spareval, and Sluff hands its answer on. They pass when split.
pub(super) const SENT_WHOLE: &[Exception] = &[
    Exception {
        reason: "the endpoint binds the variable of GRAPH inside the group",
        tests: &[
            "sparql10/graph/graph-variable-scope",
            "sparql10/graph/graph-optional",
            "sparql11/aggregates/agg-empty-group-count-graph",
            "sparql11/bindings/graph",
            "sparql11/negation/graph-minus",
        ],
    },
    Exception {
        reason: "the endpoint's STR gives the canonical form of a number",
        tests: &["sparql10/expr-builtin/dawg-str-1", "sparql10/expr-builtin/dawg-str-2"],
    },
    Exception {
        reason: "the endpoint's GROUP_CONCAT keeps a language tag",
        tests: &["sparql11/aggregates/agg-groupconcat-04", "sparql11/aggregates/agg-groupconcat-06"],
    },
    Exception { reason: "the endpoint's BNODE gives one node in all rows", tests: &["sparql11/functions/bnode01"] },
    Exception {
        reason: "the endpoint finds no path of length zero from a term that its graph lacks",
        tests: &[
            "sparql11/property-path/zero_or_more_set_start",
            "sparql11/property-path/zero_or_more_set_end",
            "sparql11/property-path/zero_or_one_set_start",
            "sparql11/property-path/zero_or_one_set_end",
        ],
    },
];

pub(super) const ORACLE: &[Exception] = &[Exception {
    reason: "random queries have no TRUE in capitals, BNODE or relative IRI, so the oracle leaves them out",
    tests: &[
        "sparql10/expr-builtin/case-insensitive-booleans",
        "sparql11/functions/bnode01",
        "sparql11/functions/iri01",
    ],
}];

/// The tests that may fail with one of a product's datasets among the hosts.
pub(super) const ON_REAL_SERVERS: &[(&str, Exception)] = &[
    (
        "virtuoso",
        Exception {
            reason: "it respells its copy of a number, and the judge takes the two for no tie",
            tests: &["sparql11/json-res/jsonres01"],
        },
    ),
    (
        "blazegraph",
        Exception {
            reason: "its dictionary takes the normal forms of an IRI for one",
            tests: &["sparql10/i18n/normalization-1"],
        },
    ),
];
