name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # The tests need Debian 12's tools, and root for network namespaces and loop devices.
    container:
      image: rust:1.95-bookworm
      options: --privileged --volume /dev:/dev
    steps:
      - uses: actions/checkout@v4
      # Other people's sample files are not in this repository. CONTRIBUTING.md explains this step.
      - name: Fetch the sample files
        env:
          SAMPLES_URL: ${{ secrets.SAMPLES_URL }}
        run: |
          mkdir -p ../shared
          curl --fail --silent --show-error --location "$SAMPLES_URL" | tar -xz -C ../shared
      - run: git config --global --add safe.directory "$PWD" && rustup component add clippy rustfmt
      - run: .ci/run
