//! The terms that directories are written in.

macro_rules! terms {
    ($module:ident $namespace:literal: $($name:ident $local:literal),*) => {
        pub(crate) mod $module {
            $(pub const $name: oxrdf::NamedNodeRef<'_> = oxrdf::NamedNodeRef::new_unchecked(concat!($namespace, $local));)*
        }
    };
}

terms!(void "http://rdfs.org/ns/void#": DATASET "Dataset", SPARQL_ENDPOINT "sparqlEndpoint", SUBSET "subset",
    TRIPLES "triples", ENTITIES "entities", VOCABULARY "vocabulary", URI_SPACE "uriSpace",
    PROPERTY_PARTITION "propertyPartition", PROPERTY "property", CLASS_PARTITION "classPartition", CLASS "class",
    PROPERTIES "properties", CLASSES "classes", URI_REGEX_PATTERN "uriRegexPattern", LINK_PREDICATE "linkPredicate",
    IN_DATASET "inDataset");
terms!(sd "http://www.w3.org/ns/sparql-service-description#": ENDPOINT "endpoint", DEFAULT_DATASET "defaultDataset",
    DEFAULT_GRAPH "defaultGraph", NAMED_GRAPH "namedGraph", GRAPH "graph", AVAILABLE_GRAPHS "availableGraphs");
terms!(dcat "http://www.w3.org/ns/dcat#": ENDPOINT_URL "endpointURL", SERVES_DATASET "servesDataset",
    DISTRIBUTION "distribution", ACCESS_SERVICE "accessService", ACCESS_URL "accessURL", MEDIA_TYPE "mediaType");
terms!(dcterms "http://purl.org/dc/terms/": TITLE "title", CONFORMS_TO "conformsTo", FORMAT "format");
terms!(sluff "urn:sluff:directory#": FORMAT_VERSION "formatVersion", MAX_ROWS "maxRows", UNCUT_ROWS "uncutRows",
    MAX_CONCURRENCY "maxConcurrency", GET_ONLY "getOnly", SUMMARY "summary");

/// The version of what `sluff index` adds to VoID.
pub(super) const FORMAT_VERSION: u64 = 1;
