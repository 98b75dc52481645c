//! The JSON-LD contexts of schema.org and ActivityStreams, which so many documents name that they are never fetched.
//!
//! Each is rebuilt from its term lists, and defines what the original does. That of schema.org is release 30.0.

use memchr::memmem;
use serde_json::{Map, Value, json};
use std::sync::LazyLock;

/// A prefix and its namespace on each line.
const SCHEMA_PREFIXES: &str = include_str!("schema-prefixes.txt");
/// The terms whose values are not coerced.
const SCHEMA_NAMES: &str = include_str!("schema-names.txt");
const SCHEMA_LINKS: &str = "acquireLicensePage actionableFeedbackPolicy afterMedia archivedAt associatedDisease beforeMedia \
    benefitsSummaryUrl codeRepository colleague colorSwatch constraintProperty contentUrl \
    correctionsPolicy discussionUrl diseasePreventionInfo diseaseSpreadStatistics diversityPolicy \
    diversityStaffingReport documentation downloadUrl duringMedia embedUrl ethicsPolicy \
    gameLocation gettingTestedInfo hasGS1DigitalLink hasMap hasMolecularFunction \
    healthPlanMarketingUrl image inCodeSet inDefinedTermSet installUrl isBasedOn isBasedOnUrl \
    isInvolvedInBiologicalProcess isLocatedInSubcellularLocation isPartOf labelDetails layoutImage \
    license logo mainEntityOfPage map maps masthead merchantReturnLink \
    missionCoveragePrioritiesPolicy newsUpdatesAndGuidelines noBylinesPolicy originalMediaLink \
    paymentUrl prescribingInfo productReturnLink publicTransportClosuresInfo publishingPrinciples \
    quarantineGuidelines relatedLink replyToUrl sameAs schoolClosuresInfo screenshot sdLicense \
    season serviceUrl shippingSettingsLink significantLink significantLinks speakable target targetUrl \
    thumbnailUrl tourBookingPage trackingUrl travelBans unnamedSourcesPolicy url usageInfo \
    verificationFactCheckingPolicy webFeed";
const SCHEMA_DATES: &str = "applicationStartDate auditDate availabilityEnds availabilityStarts birthDate commentTime \
    dateCreated dateDeleted dateIssued dateModified datePosted datePublished dateRead \
    dateVehicleFirstRegistered deathDate dissolutionDate endDate exceptDate expectedArrivalFrom \
    expectedArrivalUntil expires foundingDate guidelineDate lastReviewed legislationDate \
    legislationDateOfApplicability legislationDateVersion merchantReturnDays modelDate \
    observationDate orderDate paymentDueDate previousStartDate priceValidUntil productionDate \
    purchaseDate releaseDate scheduledPaymentDate scheduledTime sdDatePublished startDate \
    uploadDate validFrom validThrough validUntil vehicleModelDate";

const STREAMS_NAMES: &str = "Accept Activity Add Announce Application Arrive Article Audio Block Collection CollectionPage \
    Create Delete Dislike Document Event Flag Follow Group Ignore Image IntransitiveActivity Invite \
    IsContact IsFollowedBy IsFollowing IsMember Join Leave Like Link Listen Mention Move Note \
    Object Offer OrderedCollection OrderedCollectionPage Organization Page Person Place Profile \
    Question Read Reject Relationship Remove Service TentativeAccept TentativeReject Tombstone \
    Travel Undo Update Video View content hreflang mediaType name preferredUsername rel source \
    summary units";
const STREAMS_LINKS: &str = "Public actor alsoKnownAs anyOf attachment attributedTo audience bcc bto cc context current \
    describes endpoints first followers following formerType generator href icon image inReplyTo \
    instrument items last liked likes location next oauthAuthorizationEndpoint oauthTokenEndpoint \
    object oneOf origin outbox partOf prev preview provideClientKey proxyUrl relationship replies \
    result sharedInbox shares signClientKey streams subject tag target to uploadMedia url";
const STREAMS_TYPED: [(&str, &str); 4] = [
    ("xsd:dateTime", "closed deleted endTime published startTime updated"),
    ("xsd:duration", "duration"),
    ("xsd:float", "accuracy altitude latitude longitude radius"),
    ("xsd:nonNegativeInteger", "height startIndex totalItems width"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Vocabulary {
    Schema,
    ActivityStreams,
}

fn vocabulary(iri: &str) -> Option<Vocabulary> {
    match iri.strip_prefix("https://").or(iri.strip_prefix("http://"))?.trim_end_matches(['/', '#']) {
        "schema.org"
        | "www.schema.org"
        | "schema.org/docs/jsonldcontext.json"
        | "schema.org/docs/jsonldcontext.jsonld" => Some(Vocabulary::Schema),
        "www.w3.org/ns/activitystreams" | "www.w3.org/ns/activitystreams.jsonld" => Some(Vocabulary::ActivityStreams),
        _ => None,
    }
}

/// The context at `iri`, for a document that may [have only schema.org's](has_only_schema).
pub(super) fn context(iri: &str, has_only_schema: bool) -> Option<&'static [u8]> {
    static SCHEMA: LazyLock<String> = LazyLock::new(|| schema(SCHEMA_NAMES));
    static SCHEMA_ALONE: LazyLock<String> = LazyLock::new(|| schema(""));
    static STREAMS: LazyLock<String> = LazyLock::new(activity_streams);
    Some(match vocabulary(iri)? {
        Vocabulary::Schema if has_only_schema => SCHEMA_ALONE.as_bytes(),
        Vocabulary::Schema => SCHEMA.as_bytes(),
        Vocabulary::ActivityStreams => STREAMS.as_bytes(),
    })
}

/// Whether every context in a document is that of schema.org. Its `@vocab` then says all that its thousands of plain
/// terms do, and the parser is spared defining them wherever the context is named.
pub(super) fn has_only_schema(json: &[u8]) -> bool {
    const KEY: &str = "\"@context\"";
    let names_schema = |place: usize| {
        let value = json[place + KEY.len()..].trim_ascii_start().strip_prefix(b":")?;
        let iri: String = serde_json::Deserializer::from_slice(value).into_iter().next()?.ok()?;
        Some(vocabulary(&iri)? == Vocabulary::Schema)
    };
    // The key could be spelled with these escapes.
    let has_escaped_letters =
        [r"\u004", r"\u006", r"\u007"].iter().any(|start| memmem::find(json, start.as_bytes()).is_some());
    !has_escaped_letters && memmem::find_iter(json, KEY).all(|place| names_schema(place) == Some(true))
}

fn schema(plain_names: &str) -> String {
    let mut start = json!({"@vocab": "http://schema.org/", "id": "@id", "type": "@type", "HTML": {"@id": "rdf:HTML"}});
    for (prefix, namespace) in SCHEMA_PREFIXES.lines().filter_map(|line| line.split_once(' ')) {
        start[prefix] = namespace.into();
    }
    with_terms(start, "schema", &[("", plain_names), ("@id", SCHEMA_LINKS), ("schema:Date", SCHEMA_DATES)])
}

fn activity_streams() -> String {
    let by_language = |name: &str| json!({"@id": format!("as:{name}"), "@container": "@language"});
    let start = json!({
        "@vocab": "_:", "as": "https://www.w3.org/ns/activitystreams#", "id": "@id", "type": "@type",
        "xsd": "http://www.w3.org/2001/XMLSchema#", "ldp": "http://www.w3.org/ns/ldp#", "vcard": "http://www.w3.org/2006/vcard/ns#",
        "inbox": {"@id": "ldp:inbox", "@type": "@id"},
        "orderedItems": {"@id": "as:items", "@type": "@id", "@container": "@list"},
        "contentMap": by_language("content"), "nameMap": by_language("name"), "summaryMap": by_language("summary"),
    });
    with_terms(start, "as", &[&[("", STREAMS_NAMES), ("@id", STREAMS_LINKS)][..], &STREAMS_TYPED].concat())
}

/// A context document with a term for each name, whose values are of its type.
fn with_terms(mut context: Value, prefix: &str, names_by_type: &[(&str, &str)]) -> String {
    for (kind, names) in names_by_type {
        for name in names.split_ascii_whitespace() {
            let mut term = Map::from_iter([("@id".to_owned(), format!("{prefix}:{name}").into())]);
            term.extend((!kind.is_empty()).then(|| ("@type".to_owned(), (*kind).into())));
            context[name] = term.into();
        }
    }
    json!({ "@context": context }).to_string()
}
