#!/usr/bin/env bash
# Builds the test bed as one static Linux binary, target/static/mock-endpoints. PROFILE=dev builds faster.
set -euo pipefail
cd "$(dirname "$0")/.."

profile=${PROFILE:-release}
# Only the final link differs from an ordinary build, so the two share their dependencies.
cargo rustc --package mock-endpoints --bin mock-endpoints --profile "$profile" -- -C target-feature=+crt-static
install -D "${CARGO_TARGET_DIR:-target}/${profile/#dev/debug}/mock-endpoints" target/static/mock-endpoints
