#!/usr/bin/env bash
# Packs the given binary with its docs, schemas, deployment files and completions.
set -euo pipefail
name=$("$1" --version | tr ' ' -)-$(rustc --print host-tuple)
rm -rf "dist/$name"
mkdir -p "dist/$name/completions"
strip -o "dist/$name/pvtherm" "$1"
cp -r LICENSE README.md docs schemas deploy "dist/$name"
for shell in bash zsh fish; do
  "$1" completions $shell >"dist/$name/completions/pvtherm.$shell"
done
tar -C dist -czf "dist/$name.tar.gz" "$name"
echo "dist/$name.tar.gz"
