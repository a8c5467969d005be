# Sourced by the checks beside it, and by the release script. Installs their tools, and keeps those away from any real AWS account.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

export AWS_ACCESS_KEY_ID=local AWS_SECRET_ACCESS_KEY=local AWS_DEFAULT_REGION=us-east-1
export AWS_EC2_METADATA_DISABLED=true SAM_CLI_TELEMETRY=0
target=${CARGO_TARGET_DIR:-$PWD/target}
tools=$target/check-tools
[ -d "$tools" ] || python3 -m venv "$tools"
"$tools/bin/pip" install --quiet --requirement infra/checks/requirements.txt
export PATH=$tools/bin:$PATH

scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill; wait; rm -rf "$scratch"' EXIT

# Either build is skipped if MAYA_BUNDLE names a folder that has its binaries.
prebuilt=${MAYA_BUNDLE:-}
export MAYA_BUNDLE=${MAYA_BUNDLE:-$target/lambda}

# The seven binaries as ./deploy builds them, and AWS's runtime emulator, which ships with the SAM CLI.
build_bundle() {
  [ -n "$prebuilt" ] || cargo lambda build --release --x86-64 --workspace --exclude maya-local --exclude maya-harness --exclude maya-tests
  export MAYA_EMULATOR=$scratch/emulator
  install "$tools"/lib/python*/site-packages/samcli/local/rapid/aws-lambda-rie-x86_64 "$MAYA_EMULATOR"
}

# maya-local, the benchmark and the fault run.
build_tools() { [ -n "$prebuilt" ] || cargo lambda build --profile tools --x86-64 --package maya-local --package maya-harness; }

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

# Waits until a URL answers, for as long as the last background job lives.
await() { until curl -fso /dev/null "$1"; do kill -0 $!; sleep 1; done; }
