#!/usr/bin/env bash
# Builds the release of one commit into .tools/bin/pvtherm-COMMIT, unless it is there. Usage: released.sh COMMIT
set -euo pipefail
cd "$(dirname "$0")/../.."
binary=".tools/bin/pvtherm-$1"
[ -x "$binary" ] && exit
source=".tools/released/$1"
mkdir -p "$source" .tools/bin
git archive "$1" | tar -x -C "$source"
cargo build --release --locked --manifest-path "$source/Cargo.toml" --target-dir "$source/target"
cp "$source/target/release/pvtherm" "$binary"
