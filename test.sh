#!/usr/bin/env bash
# Runs every test. On Debian and Ubuntu it first installs what is missing: lavapipe if there is no GPU
# adapter, and Open MPI. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")"

has_adapter() {
  [ "$(uname)" != Linux ] || [ "${CAW_SKIP_GPU:-}" = 1 ] || target/debug/caw-gpu devices | grep '^device 0' >/dev/null
}

has_mpi() {
  command -v mpirun >/dev/null && command -v mpicc >/dev/null
}

features=()
if command -v apt-get >/dev/null; then
  .ci/install openmpi-bin libopenmpi-dev libclang-dev
fi
if has_mpi; then
  features=(--features mpi)
else
  echo "Open MPI is not installed, so the tests on several ranks are left out." >&2
fi

# Mesa complains once for each device if this is unset.
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-/tmp}
cargo test --locked ${features[@]+"${features[@]}"} --no-run
has_adapter || .ci/install mesa-vulkan-drivers libvulkan1
cargo test --locked ${features[@]+"${features[@]}"} "$@"
