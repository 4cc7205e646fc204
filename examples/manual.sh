#!/usr/bin/env bash
# Runs the manual's examples, and leaves their files and pictures in a folder: manual.sh FOLDER
set -euo pipefail
manifest=$(cd "$(dirname "$0")/.." && pwd)/Cargo.toml
mkdir -p "${1:?give a folder for the results}"
cd "$1"
cargo_run() { cargo run --quiet --release --manifest-path "$manifest" "$@"; }
caw-gpu() { cargo_run -- "$@"; }
cargo_run --example make_inputs

caw-gpu run --target flower.png --out flower.safetensors
caw-gpu relax flower.safetensors --init random --steps 8 --animate regrow.gif

caw-gpu memorize patterns.npy --out marks.safetensors
caw-gpu recall marks.safetensors noisy.npy --plot recall.png

caw-gpu simulate --rule eca:30 --n 201 --steps 100 --plot eca.png
caw-gpu simulate --rule life:B3/S23 --init r-pentomino.rle --shape 96x96 --steps 200 --plot life.png
caw-gpu simulate --rule hopfield:patterns.npy --init noisy.npy --plot hopfield.png
caw-gpu simulate --rule cnn:hole-fill --input shapes.png --out-state hole-fill.png
caw-gpu simulate --rule cnn:edge --input shapes.png --out-state edge.png

caw-gpu fit heat.npy --runs --function linear --neighborhood von-neumann --boundary edge --radii 0,1,2 --out heat.safetensors
caw-gpu info heat.safetensors --plot heat-weights.png
caw-gpu relax heat.safetensors --steps 10 --frames forecast.npy
