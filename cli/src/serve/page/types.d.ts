// What the server sends the page. The Rust side is ../page.rs.

export type Term =
  | { type: "uri" | "bnode" | "literal"; value: string; "xml:lang"?: string; "its:dir"?: "ltr" | "rtl"; datatype?: string }
  | { type: "triple"; value: { subject: Term; predicate: Term; object: Term } };

export interface Row {
  values: (Term | null)[];
  sources: string[];
  axioms?: string[];
}

/** Names and namespaces. The first that fits counts. */
export type Prefixes = [string, string][];

export interface About {
  sources: { url: string; name: string }[];
  examples: { title: string; query: string }[];
  prefixes: Prefixes;
}

export interface Profile {
  name: string;
  url: string;
  triples: number;
  is_sample: boolean;
  problem?: string;
  classes: { iri: string; count: number }[];
  predicates: { iri: string; count: number }[];
  samples: Record<string, string[]>;
  iri_spaces: string[];
}

export interface Survey {
  sources: Profile[];
  shared: { iri_space: string; sources: string[]; example: string }[];
  vocabulary: string[];
}

export interface Explanation {
  sources: { url: string }[];
  operators: {
    depth: number;
    name: string;
    detail: string;
    sources: number[];
    request: string | null;
    fallback: string | null;
    join: number | null;
  }[];
  joins: { molecules: { patterns: string; rows: number | null; sources: { source: number | null }[] }[] }[];
}

export interface Head {
  form: "solutions" | "boolean" | "triples";
  variables: string[];
  prefixes: Prefixes;
}

export interface Plan {
  join: number;
  rank: number;
  source: number | null;
  utility: number;
  cost: number;
  objective: number;
  outcome: { rows: number; requests: number; seconds: number } | null;
}

export interface Report {
  verdict: "complete" | "stopped" | "incomplete";
  rows_may_be_wrong: boolean;
  notes: string[];
  sources: { url: string; name: string; requests: number; bytes: number; rows: number; problem: string | null }[];
}

/** One line of a run. `time` is in seconds since its start. */
export type Message = { time: number } & (
  | ({ event: "head" } & Head)
  | { event: "rows"; rows: Row[] }
  | { event: "source_found"; source: number; url: string; name: string }
  | { event: "source_failed"; source: number; problem: string }
  | { event: "request_started"; source: number; request: number }
  | { event: "request_finished"; source: number; request: number; bytes: number }
  | { event: "document_fetched"; url: string }
  | ({ event: "plan_started" | "plan_finished" } & Plan)
  | { event: "end"; report: Report; cause: string | null; problems: string[]; plan: Explanation }
);
