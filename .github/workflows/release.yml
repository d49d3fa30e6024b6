# From a tag such as v0.1.0: tests on each system, then drafts a release with the packages.
# It has been linted, but has never run.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

env:
  # The real recordings are not part of the project, so the tests that need them are skipped.
  CI: "false"

defaults:
  run:
    shell: bash

jobs:
  linux:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag is the version
        run: grep --quiet --line-regexp --fixed-strings "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: .ci/run
      - run: mkdir packages && scripts/package packages
      - uses: actions/upload-artifact@v4
        with:
          name: linux
          path: packages

  windows-packages:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: scripts/package-windows packages
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: packages

  windows:
    needs: windows-packages
    runs-on: windows-2025
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: rustup update stable && cargo test --workspace --locked --no-fail-fast
      - uses: actions/download-artifact@v5
        with:
          name: windows
          path: packages
      - name: Install, and stage a simulated night
        shell: pwsh
        run: |
          $PSNativeCommandUseErrorActionPreference = $true
          Start-Process -Wait (Get-Item packages\*-setup.exe).FullName /S
          $env:PATH = "$env:LOCALAPPDATA\Programs\hypnolens;$env:PATH"
          hypnolens simulate --hours 1 -o night.edf
          hypnolens stage night.edf -o staged.txt

  macos:
    runs-on: macos-15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: rustup update stable && cargo test --workspace --locked --no-fail-fast
      - name: Package
        run: |
          contents=hypnolens.app/Contents
          mkdir -p packages $contents/MacOS $contents/Resources
          cargo build --release --locked
          strip -o $contents/MacOS/hypnolens target/release/hypnolens
          cp assets/macos/Info.plist $contents
          plutil -insert CFBundleShortVersionString -string "${GITHUB_REF_NAME#v}" $contents/Info.plist
          sips -s format icns assets/icon.png --out $contents/Resources/hypnolens.icns
          cp -R README.md LICENSE-* docs $contents/Resources
          python3 scripts/licences.py aarch64-apple-darwin >$contents/Resources/THIRD-PARTY.txt
          codesign --force --sign - hypnolens.app
          ditto -c -k --keepParent hypnolens.app "packages/hypnolens-${GITHUB_REF_NAME#v}-macos-arm64.zip"
      - uses: actions/upload-artifact@v4
        with:
          name: macos
          path: packages

  draft:
    needs: [linux, windows, macos]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: packages
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" packages/* --draft --verify-tag --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
