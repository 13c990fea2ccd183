#!/usr/bin/env bash
# Installs what a make target needs: system packages through apt where it may, and the rest into .tools/.
# Usage: setup.sh build|wheel|broker|test|lint|deploy|bench...
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH="$PATH:$HOME/.cargo/bin:/usr/sbin"
is_updated=

fail() {
  echo "$1" >&2
  exit 1
}

# need WHAT TEST PACKAGE...
need() {
  local what=$1 test=$2 as_root=()
  shift 2
  eval "$test" >/dev/null 2>&1 && return
  [ "$(id -u)" = 0 ] || as_root=(sudo -n)
  if ! command -v apt-get >/dev/null || ! "${as_root[@]}" true 2>/dev/null; then
    fail "$what is missing. Install it with: sudo apt-get install $* (or your system's equivalent)"
  fi
  [ -n "$is_updated" ] || "${as_root[@]}" apt-get update -qq
  is_updated=yes
  echo "Installing $*"
  # The tests start their own servers, so a package must not start one.
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive RUNLEVEL=1 apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# python_packages NAME installs tests/tools/requirements-NAME.txt, once for each version of that file.
python_packages() {
  local list="tests/tools/requirements-$1.txt" installed=".tools/python/$1.txt"
  need "Python 3.11 or later" "python3 -c 'import ensurepip, tomllib'" python3 python3-venv
  [ -x .tools/python/bin/pip ] || python3 -m venv .tools/python
  cmp -s "$list" "$installed" || { .tools/python/bin/pip install -q --disable-pip-version-check -r "$list" && cp "$list" "$installed"; }
}

setup_build() {
  need "A C and C++ compiler" "command -v cc && command -v c++" build-essential
  need "OpenSSL and zlib headers" "pkg-config --exists openssl zlib" pkg-config libssl-dev zlib1g-dev
  if ! cargo --version >/dev/null 2>&1; then
    command -v rustup >/dev/null || fail "Rust is missing. Install it with: curl -sSf https://sh.rustup.rs | sh"
    rustup default stable
  fi
}

setup_broker() {
  need "Java 17 or later" "java -version 2>&1 | grep -Eq 'version \"(1[7-9]|[2-9][0-9])'" default-jdk-headless
  if ! cmp -s tests/tools/kafka-pom.xml .tools/kafka/pom.xml; then
    need Maven "command -v mvn" maven
    rm -rf .tools/kafka
    mvn -q -B -f tests/tools/kafka-pom.xml dependency:copy-dependencies -DoutputDirectory="$PWD/.tools/kafka"
    cp tests/tools/kafka-pom.xml .tools/kafka/pom.xml
  fi
}

setup_test() {
  setup_build
  setup_broker
  need "A Java compiler" "command -v javac" default-jdk-headless
  need Prometheus "command -v promtool && command -v prometheus" prometheus
  need Mosquitto "command -v mosquitto && command -v mosquitto_pub" mosquitto mosquitto-clients
  need Chromium "command -v chromium" chromium fonts-dejavu-core
  need OpenSSL "command -v openssl" openssl
  python_packages test
  python_packages wheel
  # Readers that refused what the parquet crate writes by default. Each has a folder, as their names collide.
  for reader in polars==1.30.0 "polars==1.41.0 polars-runtime-32==1.41.0" datafusion==46.0.0; do
    read -ra packages <<<"$reader"
    local folder=".tools/readers/${packages[0]/==/-}"
    [ -d "$folder" ] || .tools/python/bin/pip install -q --disable-pip-version-check --no-deps --target "$folder" "${packages[@]}"
  done
}

setup_lint() {
  setup_build
  { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1 || rustup component add clippy rustfmt
  need ShellCheck "command -v shellcheck" shellcheck
  need Node.js "command -v npm" nodejs npm
  python_packages test
  [ -x .tools/node/node_modules/.bin/tsc ] || npm install --silent --no-audit --no-fund --prefix .tools/node eslint@9 @eslint/js@9 typescript@5
}

setup_wheel() {
  setup_build
  python_packages wheel
}

# With only the plugins that the tests use, which is a small part of it.
build_telegraf() {
  local module tags=custom,inputs.file,outputs.influxdb,outputs.influxdb_v2,outputs.http,parsers.influx,serializers.influx,serializers.json
  command -v go >/dev/null || fail "Go is missing, and builds Telegraf. Install it from https://go.dev/dl/"
  module=$(go mod download -json github.com/influxdata/telegraf@v1.37.2 | python3 -c 'import json, sys; print(json.load(sys.stdin)["Dir"])')
  go build -C "$module" -tags "$tags" -o "$PWD/.tools/bin/telegraf" ./cmd/telegraf
}

setup_deploy() {
  setup_test
  python_packages deploy
  need Buildah "command -v buildah && command -v mmdebstrap" buildah mmdebstrap
  need Node.js "command -v npm" nodejs npm
  [ -x .tools/azurite/node_modules/.bin/azurite-blob ] || npm install --silent --no-audit --no-fund --prefix .tools/azurite azurite@3
  if [ ! -x .tools/kubernetes/bin/kube-apiserver ]; then
    command -v micromamba >/dev/null || fail "micromamba is missing, and installs Kubernetes. See https://mamba.readthedocs.io"
    micromamba create -q -y -p "$PWD/.tools/kubernetes" -c conda-forge etcd kubernetes-server=1.34 kubernetes-helm=4
  fi
  mkdir -p .tools/bin
  ln -sf ../kubernetes/bin/{etcd,helm,kube-apiserver,kube-controller-manager} ../azurite/node_modules/.bin/azurite-blob .tools/bin/
  [ -x .tools/bin/telegraf ] || build_telegraf
}

setup_bench() {
  setup_test
  need Maven "command -v mvn" maven
  need "GNU time" "test -x /usr/bin/time" time
  python_packages bench
}

for target in "$@"; do
  "setup_$target"
done
