#!/usr/bin/env bash
# Runs every test, of the crate and then of the Python package. On Debian and Ubuntu it first installs what is missing:
# lavapipe and Vulkan's headers, on which the mock card is built, Open MPI and Chromium.
# Arguments go to `cargo test`, and leave Python out.
set -euo pipefail
cd "$(dirname "$0")"

has_mpi() {
  command -v mpirun >/dev/null && command -v mpicc >/dev/null
}

selection=(--locked --workspace)
if command -v apt-get >/dev/null; then
  .ci/install openmpi-bin libopenmpi-dev libclang-dev
  [ "${CAW_SKIP_GPU:-}" = 1 ] || .ci/install mesa-vulkan-drivers libvulkan1 libvulkan-dev
fi
if has_mpi; then
  selection+=(--features caw-gpu/mpi)
else
  echo "Open MPI is not installed, so the tests on several ranks are left out." >&2
fi

# Mesa complains once for each device if this is unset.
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-/tmp}
export CAW_CACHE_DIR=$PWD/target/cache
export PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1
cargo test "${selection[@]}" "$@"
[ $# -eq 0 ] || exit 0

# The page is tested in a real browser.
if command -v apt-get >/dev/null && ! command -v chromium chromium-browser google-chrome >/dev/null; then
  .ci/install chromium
fi
.ci/python
if [ "$(uname)" = Linux ]; then
  # Built beside the tests, the extension shares their compiled crates, which saves a release build.
  cargo build "${selection[@]}" --profile test --lib --tests
  packages=$(target/python/bin/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
  rm -rf "$packages/caw_gpu"
  cp -R python/caw_gpu "$packages/caw_gpu"
  cp target/debug/libcaw_gpu_python.so "$packages/caw_gpu/_core.abi3.so"
else
  env -u PYO3_NO_PYTHON target/python/bin/pip install --quiet .
fi
PATH=$PWD/target/debug:$PWD/target/python/bin:$PATH target/python/bin/pytest
