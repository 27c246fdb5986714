# What building and the demo need, and what the tests need beyond that: Debian's packages.
DEMO_PACKAGES = gcc libc6-dev pkg-config libusb-1.0-0-dev adb iperf3 gpsd
TEST_PACKAGES = $(DEMO_PACKAGES) chromium chromium-driver curl e2fsprogs iproute2 mount openssh-client openssl poppler-utils python3 python3-venv shellcheck sqlite3 time unzip zip

# The system tests mostly wait for downloads, so more of them than there are cores run at once.
THREADS = 10

.PHONY: build demo test lint bench fairness power-cuts mutants setup

build:
	@scripts/install-packages $(DEMO_PACKAGES)
	cargo build --release --locked

demo: build
	@cargo run --release --locked --quiet -- demo

setup:
	@scripts/install-packages $(TEST_PACKAGES)

test: setup
	cargo test --workspace --locked -- --test-threads $(THREADS)

# Python tools, kept apart from the system's.
target/python/%: | setup
	python3 -m venv target/python
	target/python/bin/pip install --quiet $(PYTHON_$*)
	touch $@
PYTHON_linters = ruff mypy
PYTHON_peers = geopandas

lint: setup target/python/linters
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	shellcheck .ci/run scripts/install-packages scripts/mutants crates/simulator/src/phone/*.sh
	target/python/bin/ruff check --no-cache scripts tests
	target/python/bin/mypy --strict --cache-dir target/python/mypy scripts

bench: setup target/python/peers
	cargo bench --locked --bench figures -- $(ONLY)

# A million faulty visits on the virtual clock.
fairness:
	VISITS=1000000 cargo test --release --locked -p roofbox-simulator --test method no_fault -- --nocapture

# A thousand power cuts, as root.
power-cuts: setup
	CUTS=1000 cargo test --release --locked --test system power:: -- --nocapture

# Breaks rules on purpose, to show that the tests notice.
mutants: setup
	scripts/mutants
