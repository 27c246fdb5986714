# The Debian packages that the build and the demo need, and those that the tests need as well.
DEMO_PACKAGES = gcc libc6-dev pkg-config libusb-1.0-0-dev adb iperf3 gpsd
TEST_PACKAGES = $(DEMO_PACKAGES) chromium chromium-driver curl device-tree-compiler e2fsprogs iproute2 mksh mount nftables openssh-client openssl osmium-tool poppler-utils python3 python3-venv qemu-user shellcheck sqlite3 systemd time unzip xz-utils zbar-tools zip
DEB_PACKAGES = $(DEMO_PACKAGES) debhelper dpkg-dev lintian mmdebstrap
VM_PACKAGES = dosfstools e2fsprogs mtools python3 qemu-system-x86

# The system tests mostly wait for downloads, so more tests run at once than there are cores.
THREADS = 10

.PHONY: build demo deb test test-tools test-vm test-arm64 test-newcomer test-release-1 corpus lint bench fairness calibration rehearsal fuzz power-cuts mutants setup

build:
	@scripts/install-packages $(DEMO_PACKAGES)
	cargo build --release --locked

# The demo has a profile of its own, which compiles in a fraction of a release build's time.
demo:
	@scripts/install-packages $(DEMO_PACKAGES)
	cargo build --profile demo --locked
	@target/demo/roofbox demo $(ARGS)

setup:
	@scripts/install-packages $(TEST_PACKAGES)

target/axe/axe.min.js:
	command -v npm || scripts/install-packages npm
	mkdir -p target/axe
	cd target/axe && tar -xzf "$$(npm pack --silent axe-core@4.10.3)" --strip-components 1 package/axe.min.js

test: setup target/axe/axe.min.js
	cargo test --workspace --locked -- --test-threads $(THREADS)

# Runs the fault matrix with Debian 13's iperf3, adb and gpsd, and then with old and new iperf3 mixed.
# This needs root.
NEWER = $(CURDIR)/target/debian-13/bin
MATRIX = cargo test --workspace --locked --test system -- --test-threads $(THREADS) faults:: bad_links:: phone_states::
test-tools: setup $(NEWER)/iperf3
	PATH=$(NEWER):$$PATH $(MATRIX)
	PHONE_IPERF3=$(NEWER)/iperf3 $(MATRIX)
	SERVER_IPERF3=$(NEWER)/iperf3 $(MATRIX)

$(NEWER)/iperf3: | setup
	scripts/debian-tools trixie target/debian-13 iperf3 adb gpsd

# Builds the packages in target/deb. Building for another architecture needs root.
deb: deb-amd64 deb-arm64
deb-%:
	@scripts/install-packages $(DEB_PACKAGES)
	scripts/build-deb $*

# Tests the package in a virtual machine. This needs root.
test-vm: deb-amd64 target/vm/base.img target/release-1/roofbox.deb
	@scripts/install-packages $(VM_PACKAGES)
	python3 -B tests/vm/run.py target/vm target/deb/roofbox_*_amd64.deb target/release-1/roofbox.deb

target/release-1/roofbox.deb: target/release-1/release/roofbox
	@scripts/install-packages $(DEB_PACKAGES)
	cd target/release-1/source && PROGRAM=$(CURDIR)/$< dpkg-buildpackage --build=binary --no-sign --no-check-builddeps
	mv target/release-1/roofbox_*_amd64.deb $@

target/vm/base.img: tests/vm/image
	@scripts/install-packages e2fsprogs mmdebstrap
	tests/vm/image target/vm

test-arm64: build deb-arm64
	@scripts/install-packages jq python3 qemu-user
	scripts/test-arm64

# Starts as a newcomer would, in fresh Debian 12 and 13 systems. This needs root.
test-newcomer: deb-amd64
	scripts/test-newcomer bookworm
	scripts/test-newcomer trixie

# Builds release 1 from git, and runs it against this program in both directions.
RELEASE_1 = 1a5d6d7
test-release-1: setup target/release-1/debug/roofbox
	cargo test --workspace --locked --test system release_1:: -- --ignored

target/release-1/%/roofbox: | setup
	mkdir -p target/release-1/source
	git archive $(RELEASE_1) | tar -x -C target/release-1/source
	cd target/release-1/source && cargo build --locked --target-dir .. --profile $(subst debug,dev,$*)

# Records the corpus of the newest rules, once, when they are released.
corpus: setup
	cargo test --workspace --locked --test system corpus::record -- --ignored

# The Python tools are installed in the build folder, apart from the system's.
target/python/%: | setup
	python3 -m venv target/python
	target/python/bin/pip install --quiet $(PYTHON_$*)
	touch $@
PYTHON_linters = ruff mypy
PYTHON_peers = geopandas
TYPED_PYTHON = $$(scripts/sources-in python | grep -v ^tests/)

# Cargo's plugins are kept in the build folder too. conda-forge has cargo-deny ready-built.
export PATH := $(CURDIR)/target/tools/bin:$(PATH)
target/tools/bin/cargo-deny:
	micromamba create --quiet --yes --prefix $(CURDIR)/target/cargo-deny --channel conda-forge cargo-deny \
		&& install -D target/cargo-deny/bin/cargo-deny $@ \
		|| cargo install --locked --root target/tools cargo-deny
target/tools/bin/cargo-mutants:
	cargo install --locked --debug --root target/tools cargo-mutants

ADVISORIES = https://github.com/RustSec/advisory-db

lint: setup target/python/linters target/tools/bin/cargo-deny
	cargo fmt --all --check
	scripts/check-imports
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	cargo clippy --package roofbox --no-default-features --locked -- --deny warnings
	! cargo tree --package roofbox --no-default-features --locked --edges normal | grep -E 'rusb|evdev|tokio-serial'
	RUSTDOCFLAGS='--deny warnings' cargo doc --workspace --no-deps --locked
	cargo deny --locked check --deny warnings licenses bans sources
	if timeout 20 git ls-remote $(ADVISORIES) >/dev/null 2>&1; then cargo deny --locked check advisories; \
		else echo 'The advisories were not checked, because their database cannot be reached.'; fi
	shellcheck $$(scripts/sources-in shell)
	target/python/bin/ruff check --no-cache $$(scripts/sources-in python)
	target/python/bin/ruff check --no-cache --select ANN $(TYPED_PYTHON)
	target/python/bin/mypy --strict --scripts-are-modules --cache-dir target/python/mypy $(TYPED_PYTHON)

# OSRM's package needs a newer Python than Debian 12 has.
target/routing-peers/bin/pyvrp:
	micromamba create --quiet --yes --prefix $(CURDIR)/target/routing-peers --channel conda-forge python=3.12 pip
	target/routing-peers/bin/pip install --quiet osrm-bindings pyvrp

bench: setup target/python/peers target/routing-peers/bin/pyvrp target/release-1/release/roofbox
	cargo bench --locked --bench figures -- $(ONLY)

# Simulates a million visits with faults on the virtual clock.
fairness:
	VISITS=1000000 cargo test --release --locked -p roofbox-simulator --test method no_fault -- --nocapture

# Simulates two thousand campaigns with a faulty rig, and compares them with a perfect rig.
calibration:
	CAMPAIGNS=2000 cargo test --release --locked -p roofbox-simulator --test method calibration -- --nocapture

# Simulates a campaign of 1,000 points with a known truth, from the draw to the operators' packages.
rehearsal: setup
	POINTS=1000 cargo test --release --locked --test system three_virtual_vans -- --nocapture

fuzz:
	@scripts/install-packages $(DEMO_PACKAGES) g++
	scripts/fuzz

# Simulates 5,000 power cuts in a van, and as many in the office. This needs root.
power-cuts: setup
	CUTS=$${CUTS-5000} cargo test --release --locked --test system power:: -- --nocapture

# Changes the rules in `method` in many small ways, and lists the changes that no test notices.
# All of them take hours, so ARGS='--shard 0/40' takes a sample.
mutants: setup target/tools/bin/cargo-mutants
	cargo mutants --output target $(ARGS)
