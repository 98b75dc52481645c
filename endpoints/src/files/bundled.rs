//! The JSON-LD contexts of schema.org and ActivityStreams, which so many documents name that they are never fetched.

use serde_json::{Map, Value, json};
use std::sync::LazyLock;

/// The properties of schema.org that take a URL or a date, and no text. Its own context coerces these.
const SCHEMA_LINKS: &str = "acquireLicensePage actionableFeedbackPolicy afterMedia archivedAt associatedDisease beforeMedia \
    benefitsSummaryUrl codeRepository colleague colorSwatch constraintProperty contentUrl \
    correctionsPolicy discussionUrl diseasePreventionInfo diseaseSpreadStatistics diversityPolicy \
    diversityStaffingReport documentation downloadUrl duringMedia embedUrl ethicsPolicy \
    gameLocation gettingTestedInfo hasGS1DigitalLink hasMap hasMolecularFunction \
    healthPlanMarketingUrl image inCodeSet inDefinedTermSet installUrl isBasedOn isBasedOnUrl \
    isInvolvedInBiologicalProcess isLocatedInSubcellularLocation isPartOf labelDetails layoutImage \
    license logo mainEntityOfPage map maps masthead merchantReturnLink \
    missionCoveragePrioritiesPolicy newsUpdatesAndGuidelines noBylinesPolicy originalMediaLink \
    paymentUrl prescribingInfo publicTransportClosuresInfo publishingPrinciples \
    quarantineGuidelines relatedLink replyToUrl sameAs schoolClosuresInfo screenshot sdLicense \
    season serviceUrl significantLink significantLinks speakable target targetUrl thumbnailUrl \
    tourBookingPage trackingUrl travelBans unnamedSourcesPolicy url usageInfo \
    verificationFactCheckingPolicy webFeed";
const SCHEMA_DATES: &str = "applicationStartDate auditDate availabilityEnds availabilityStarts birthDate commentTime \
    dateCreated dateDeleted dateIssued dateModified datePosted datePublished dateRead \
    dateVehicleFirstRegistered deathDate dissolutionDate endDate exceptDate expectedArrivalFrom \
    expectedArrivalUntil expires foundingDate guidelineDate lastReviewed legislationDate \
    legislationDateOfApplicability legislationDateVersion merchantReturnDays modelDate \
    observationDate orderDate paymentDueDate previousStartDate priceValidUntil productionDate \
    purchaseDate releaseDate scheduledPaymentDate scheduledTime sdDatePublished startDate \
    uploadDate validFrom validThrough validUntil vehicleModelDate";
const SCHEMA_INSTANTS: &str = "arrivalTime availableFrom availableThrough bookingTime checkinTime checkoutTime \
    contentReferenceTime coverageEndTime coverageStartTime datasetTimeInterval dateReceived \
    dateSent departureTime doorTime dropoffTime endTime modifiedTime ownedFrom ownedThrough \
    paymentDue pickupTime startTime timestamp webCheckinTime";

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

pub(super) fn context(iri: &str) -> Option<&'static [u8]> {
    static SCHEMA: LazyLock<String> = LazyLock::new(schema);
    static STREAMS: LazyLock<String> = LazyLock::new(activity_streams);
    match iri.strip_prefix("https://").or(iri.strip_prefix("http://"))?.trim_end_matches(['/', '#']) {
        "schema.org"
        | "www.schema.org"
        | "schema.org/docs/jsonldcontext.json"
        | "schema.org/docs/jsonldcontext.jsonld" => Some(SCHEMA.as_bytes()),
        "www.w3.org/ns/activitystreams" | "www.w3.org/ns/activitystreams.jsonld" => Some(STREAMS.as_bytes()),
        _ => None,
    }
}

fn schema() -> String {
    let start = json!({
        "@vocab": "http://schema.org/", "schema": "http://schema.org/", "id": "@id", "type": "@type",
        "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#", "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
        "xsd": "http://www.w3.org/2001/XMLSchema#", "owl": "http://www.w3.org/2002/07/owl#",
        "dc": "http://purl.org/dc/elements/1.1/", "dct": "http://purl.org/dc/terms/", "dcat": "http://www.w3.org/ns/dcat#",
        "foaf": "http://xmlns.com/foaf/0.1/", "skos": "http://www.w3.org/2004/02/skos/core#", "void": "http://rdfs.org/ns/void#",
    });
    with_terms(
        start,
        "schema",
        &[("@id", SCHEMA_LINKS), ("schema:Date", SCHEMA_DATES), ("schema:DateTime", SCHEMA_INSTANTS)],
    )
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
        for name in names.split(' ') {
            let mut term = Map::from_iter([("@id".to_owned(), format!("{prefix}:{name}").into())]);
            term.extend((!kind.is_empty()).then(|| ("@type".to_owned(), (*kind).into())));
            context[name] = term.into();
        }
    }
    json!({ "@context": context }).to_string()
}
