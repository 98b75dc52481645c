#!/usr/bin/env bash
# Runs the test bed in containers, with no image pulled. See docs/containers.md.
#   containers.sh up      builds the image, starts the containers and waits until all are healthy
#   containers.sh check   queries them, then stops one in the middle of a query and checks the verdict
#   containers.sh down    removes them
set -euo pipefail
cd "$(dirname "$0")/.."

engine=${ENGINE:-$(command -v docker >/dev/null && echo docker || echo podman)}
sluff=${SLUFF:-target/release/sluff}
binary=${MOCK_ENDPOINTS:-}
project='sluff-test-bed'
services=(a b c d e web)
sources=()
for port in 8101 8102 8103 8104 8105; do
    sources+=(--source "http://127.0.0.1:$port/sparql")
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "error: $*" >&2
    exit 1
}

compose() {
    if [ "$engine" = docker ]; then
        docker compose --project-name "$project" --file mock-endpoints/compose.yaml "$@"
    else
        podman-compose --project-name "$project" --file mock-endpoints/compose.yaml \
            --podman-run-args="${RUN_ARGS:-}" "$@"
    fi
}

container() {
    "$engine" ps --all --quiet --filter "label=com.docker.compose.project=$project" \
        --filter "label=com.docker.compose.service=$1"
}

is_healthy() {
    if [ "$engine" = docker ]; then
        [ "$(docker inspect --format '{{.State.Health.Status}}' "$1")" = healthy ]
    else
        # Without systemd, nothing runs podman's checks on a timer.
        podman healthcheck run "$1" >/dev/null 2>&1
    fi
}

# Waits up to two minutes for a command to succeed.
await() {
    local deadline=$((SECONDS + 120))
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for: $*"
        sleep 0.1
    done
}

up() {
    if [ -z "$binary" ]; then
        mock-endpoints/build-static.sh
        binary=target/static/mock-endpoints
    fi
    cp "$binary" "$work/mock-endpoints"
    # Podman's default image format has no health checks.
    BUILDAH_FORMAT=docker "$engine" build --file mock-endpoints/Dockerfile.prebuilt --tag localhost/sluff-mock-endpoints "$work"
    compose up --detach --no-build
    for service in "${services[@]}"; do
        [ -n "$(container "$service")" ] || fail "the container of $service was not created"
        await is_healthy "$(container "$service")"
    done
    echo "The hosts are at http://127.0.0.1:8101/sparql to :8105, and the web at http://127.0.0.1:8110/people/0"
}

# Runs a query, whose report and rows go to the work directory, and checks its exit status.
expect_status() {
    local expected=$1 status=0
    shift
    "$sluff" query --no-cache --format tsv --report "$work/report.json" "$@" >"$work/rows.tsv" || status=$?
    [ "$status" = "$expected" ] || fail "the query ended with status $status, not $expected"
}

expect_report() {
    jq --exit-status "$1" "$work/report.json" >/dev/null || fail "the report does not have $1"
}

slow_host_is_answering() {
    [ "$(curl --silent --noproxy '*' http://127.0.0.1:8104/counters | jq ".requests > $1 + 1 and .in_flight > 0")" = true ]
}

check() {
    [ -n "${SLUFF:-}" ] || cargo build --release
    local query=(--file examples/papers.rq)

    echo "All five hosts:"
    expect_status 0 "${sources[@]}" "${query[@]}"
    expect_report '.verdict == "complete" and .rows > 0'
    sort "$work/rows.tsv" >"$work/whole.tsv"

    echo "The web of documents:"
    expect_status 0 --traverse --allow-private --first 1 --query 'SELECT * { <http://127.0.0.1:8110/people/0#me> ?p ?o }'
    expect_report '.rows == 1'

    echo "The slow host stops after its probe, with a request under way:"
    local before running
    before=$(curl --silent --noproxy '*' http://127.0.0.1:8104/counters | jq .requests)
    (trap - EXIT && expect_status 3 "${sources[@]}" "${query[@]}") &
    running=$!
    await slow_host_is_answering "$before"
    "$engine" stop --time 0 "$(container d)" >/dev/null
    local status=0
    wait "$running" || status=$?
    "$engine" start "$(container d)" >/dev/null
    [ "$status" = 0 ] || exit "$status"
    expect_report '.verdict == "incomplete" and .rows > 0'
    expect_report '[.sources[] | select(.problem) | .url] == ["http://127.0.0.1:8104/sparql"]'
    [ -z "$(sort "$work/rows.tsv" | comm -23 - "$work/whole.tsv")" ] || fail "a row is not in the whole answer"
    await is_healthy "$(container d)"
    echo "All checks passed."
}

case ${1:-} in
    up) up ;;
    check) check ;;
    down) compose down ;;
    *) fail "usage: $0 up|check|down" ;;
esac
