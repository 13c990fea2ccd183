export PATH := $(CURDIR)/.tools/python/bin:$(CURDIR)/.tools/bin:$(CURDIR)/.tools/node/node_modules/.bin:$(PATH):$(HOME)/.cargo/bin:/usr/sbin
export PYTHONPATH := $(CURDIR)/tests/e2e
TARGET := $(or $(CARGO_TARGET_DIR),target)
SETUP := tests/tools/setup.sh
PVTHERM := $(TARGET)/release/pvtherm
FIRST_RELEASE := 8f10bb3
LAST_RELEASE := 914b60f
RELEASES := $(FIRST_RELEASE) $(LAST_RELEASE)
SEEDS ?= 1 2 3 4
FAULTS ?= 250
ON_DEBUG := PVTHERM_BINARY=$(TARGET)/debug/pvtherm
ON_RELEASE := PVTHERM_BINARY=$(PVTHERM)

.PHONY: help build demo stack prepare test test-deploy test-upgrade soak lint schemas validate bench fuzz dist wheel

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile

build: ## Build target/release/pvtherm
	@$(SETUP) build
	cargo build --release --locked

demo: build ## Run a simulated fleet from file to Parquet, scores and report, with no broker
	$(PVTHERM) simulate --out out/demo --heat-sinks --roofs 1
	$(PVTHERM) run --config out/demo/fleet.toml --out out/demo/tables --replace out/demo/*.csv
	$(PVTHERM) report --config out/demo/fleet.toml --from out/demo/tables --out out/demo/report.html --title "A simulated fleet"

stack: build ## Run Kafka, the four services and a simulated fleet until Ctrl-C
	@$(SETUP) broker
	@$(ON_RELEASE) examples/stack.sh

prepare: ## Compile the tests, and meanwhile install what lint and test need
	@$(SETUP) build
	$(SETUP) lint test & installing=$$!; cargo test --workspace --locked --no-run && wait $$installing

test: ## Run every test but those of test-deploy, test-upgrade and soak
	@$(SETUP) test
	cargo test --workspace --locked
	cargo build --workspace --locked
	$(ON_DEBUG) pytest -n 3 --dist loadfile -m "not deploy and not upgrade and not soak"

test-deploy: ## Test the chart on a control plane, the image, Azure and Telegraf; needs root, for the image
	@$(SETUP) deploy
	cargo build --workspace --locked
	$(ON_DEBUG) pytest -rP -m deploy

test-upgrade: build ## Upgrade a running stack of each earlier format, service by service
	@$(SETUP) test
	set -e; for release in $(RELEASES); do \
		tests/tools/released.sh $$release; \
		$(ON_RELEASE) PVTHERM_RELEASED=.tools/bin/pvtherm-$$release pytest -m upgrade; \
	done

soak: build ## Inject 1,000 faults into a fleet on three brokers; needs root, for a full disk
	@$(SETUP) test
	tests/tools/released.sh $(FIRST_RELEASE)
	$(ON_RELEASE) PVTHERM_RELEASED=.tools/bin/pvtherm-$(FIRST_RELEASE) PVTHERM_SEEDS="$(SEEDS)" PVTHERM_FAULTS=$(FAULTS) pytest -s -m soak

lint: ## Check formatting, lints, types, and that no modules form a circle
	@$(SETUP) lint
	cargo fmt --all --check
	rustfmt --edition 2024 --check tests/fuzz/targets/*.rs
	cargo clippy --workspace --all-targets --locked -- -D warnings
	python tests/tools/circles.py crates/*/src
	ruff format --check examples python tests
	ruff check examples python tests
	mypy examples python tests/bench tests/tools tests/validate
	shellcheck .ci/run examples/*.sh tests/*/*.sh
	NODE_PATH=.tools/node/node_modules eslint --config tests/tools/eslint.config.cjs crates/report/src/page/web/*.js
	tsc --noEmit --allowJs --checkJs --strict --target es2022 --module es2022 --lib es2022,dom,dom.iterable crates/report/src/page/web/*.js

schemas: ## Regenerate schemas/ from the code
	cargo run --locked -- schemas --out schemas

validate: build ## Regenerate docs/accuracy.md from the real measurements in ../shared
	@$(SETUP) test
	$(ON_RELEASE) python tests/validate/accuracy.py

bench: build wheel ## Measure beside Polars, DuckDB, pandas, Kafka Streams and the last release; BENCH="files fit" picks parts
	@$(SETUP) bench
	tests/tools/released.sh $(LAST_RELEASE)
	$(ON_RELEASE) PVTHERM_RELEASED=.tools/bin/pvtherm-$(LAST_RELEASE) python tests/bench/bench.py $(BENCH)

fuzz: ## Fuzz each parser for FUZZ_SECONDS (60)
	tests/fuzz/run.sh

wheel: ## Build the Python package into dist/, with the libraries that it needs
	@$(SETUP) wheel
	maturin build --release --out dist

dist: build ## Pack a release archive into dist/
	tests/tools/dist.sh $(PVTHERM)
