# What building and the demo need, and what the tests need beyond that: Debian's packages.
DEMO_PACKAGES = gcc libc6-dev pkg-config libusb-1.0-0-dev adb iperf3 gpsd
TEST_PACKAGES = $(DEMO_PACKAGES) chromium chromium-driver curl device-tree-compiler e2fsprogs iproute2 mount openssh-client openssl poppler-utils python3 python3-venv qemu-user shellcheck sqlite3 systemd time unzip xz-utils zbar-tools zip
DEB_PACKAGES = $(DEMO_PACKAGES) debhelper dpkg-dev lintian mmdebstrap
VM_PACKAGES = dosfstools e2fsprogs mtools python3 qemu-system-x86

# The system tests mostly wait for downloads, so more of them than there are cores run at once.
THREADS = 10

.PHONY: build demo deb test test-vm test-arm64 test-from-git test-release-1 corpus lint bench fairness calibration rehearsal fuzz power-cuts mutants setup

build:
	@scripts/install-packages $(DEMO_PACKAGES)
	cargo build --release --locked

demo: build
	@cargo run --release --locked --quiet -- demo

setup:
	@scripts/install-packages $(TEST_PACKAGES)

test: setup
	cargo test --workspace --locked -- --test-threads $(THREADS)

# The packages, in target/deb. One for another architecture than this computer's needs root.
deb: deb-amd64 deb-arm64
deb-%:
	@scripts/install-packages $(DEB_PACKAGES)
	scripts/build-deb $*

# The package in a virtual machine, as root.
test-vm: deb-amd64 target/vm/base.img
	@scripts/install-packages $(VM_PACKAGES)
	python3 -B tests/vm/run.py target/vm target/deb/roofbox_*_amd64.deb

target/vm/base.img: tests/vm/image
	@scripts/install-packages e2fsprogs mmdebstrap
	tests/vm/image target/vm

test-arm64: build deb-arm64
	@scripts/install-packages jq python3 qemu-user
	scripts/test-arm64

test-from-git:
	@scripts/install-packages $(DEMO_PACKAGES) jq
	scripts/test-from-git

# Builds release 1 from git, and runs it against this program in both directions.
RELEASE_1 = 1a5d6d7
test-release-1: setup target/release-1/debug/roofbox
	cargo test --workspace --locked --test system release_1:: -- --ignored

target/release-1/debug/roofbox: | setup
	mkdir -p target/release-1/source
	git archive $(RELEASE_1) | tar -x -C target/release-1/source
	cd target/release-1/source && cargo build --locked --target-dir ..

# Records the corpus of the newest rules, once, when they are released.
corpus: setup
	cargo test --workspace --locked --test system corpus::record -- --ignored

# Python tools, kept apart from the system's.
target/python/%: | setup
	python3 -m venv target/python
	target/python/bin/pip install --quiet $(PYTHON_$*)
	touch $@
PYTHON_linters = ruff mypy
PYTHON_peers = geopandas
TYPED_PYTHON = $$(scripts/sources-in python | grep -v ^tests/)

lint: setup target/python/linters
	cargo fmt --all --check
	scripts/check-imports
	cargo clippy --workspace --all-targets --locked -- --deny warnings
	shellcheck $$(scripts/sources-in shell)
	target/python/bin/ruff check --no-cache $$(scripts/sources-in python)
	target/python/bin/ruff check --no-cache --select ANN $(TYPED_PYTHON)
	target/python/bin/mypy --strict --scripts-are-modules --cache-dir target/python/mypy $(TYPED_PYTHON)

bench: setup target/python/peers
	cargo bench --locked --bench figures -- $(ONLY)

# A million faulty visits on the virtual clock.
fairness:
	VISITS=1000000 cargo test --release --locked -p roofbox-simulator --test method no_fault -- --nocapture

# Two thousand campaigns under a faulty rig, beside a perfect one.
calibration:
	CAMPAIGNS=2000 cargo test --release --locked -p roofbox-simulator --test method calibration -- --nocapture

# A campaign of 1,000 points with a known truth, from the draw to the operators' packages.
rehearsal: setup
	POINTS=1000 cargo test --release --locked --test system three_virtual_vans -- --nocapture

fuzz:
	@scripts/install-packages $(DEMO_PACKAGES) g++
	scripts/fuzz

# A thousand power cuts, as root.
power-cuts: setup
	CUTS=1000 cargo test --release --locked --test system power:: -- --nocapture

# Breaks rules on purpose, to show that the tests notice.
mutants: setup
	scripts/mutants
