name: Test, pack and release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: 1.95.0

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-24.04
            target: x86_64-unknown-linux-gnu.2.17
            prepare: pip install -c .ci/requirements-release.txt ziglang cargo-zigbuild
            wheel: --zig
          - os: windows-2025
            target: x86_64-pc-windows-msvc
            prepare: |
              choco install nsis --version 3.11 --allow-downgrade --yes
              echo 'C:\Program Files (x86)\NSIS' >> "$GITHUB_PATH"
          - os: macos-15
            target: universal-apple-darwin
            prepare: rustup target add x86_64-apple-darwin aarch64-apple-darwin
            wheel: --target universal2-apple-darwin
    runs-on: ${{ matrix.os }}
    env:
      SIGNS: >-
        ${{ github.ref_type == 'tag' && (
          startsWith(matrix.os, 'macos') && secrets.MACOS_CERTIFICATES != '' ||
          startsWith(matrix.os, 'windows') && secrets.WINDOWS_CERTIFICATE != '') }}
    steps:
      - uses: actions/checkout@v4.2.2
      - uses: actions/setup-python@v5.6.0
        with:
          python-version: "3.12"
      - run: rustup toolchain install --no-self-update --profile minimal "$RUSTUP_TOOLCHAIN"
      - run: pip install -c .ci/requirements.txt maturin
      - run: ${{ matrix.prepare }}
      - run: cargo test --locked

      - name: Set up signing for macOS
        if: env.SIGNS == 'true' && runner.os == 'macOS'
        env:
          CERTIFICATES: ${{ secrets.MACOS_CERTIFICATES }}
          PASSWORD: ${{ secrets.MACOS_CERTIFICATES_PASSWORD }}
          APPLE_ID: ${{ secrets.APPLE_ID }}
          APPLE_PASSWORD: ${{ secrets.APPLE_PASSWORD }}
          APPLE_TEAM: ${{ secrets.APPLE_TEAM }}
        run: |
          keychain="$RUNNER_TEMP/signing.keychain-db"
          base64 --decode <<< "$CERTIFICATES" > "$RUNNER_TEMP/certificates.p12"
          security create-keychain -p "$PASSWORD" "$keychain"
          security set-keychain-settings "$keychain"
          security default-keychain -s "$keychain"
          security list-keychains -d user -s "$keychain"
          security import "$RUNNER_TEMP/certificates.p12" -k "$keychain" -P "$PASSWORD" -A
          security set-key-partition-list -S apple-tool:,apple: -k "$PASSWORD" "$keychain"
          xcrun notarytool store-credentials notary --apple-id "$APPLE_ID" \
            --password "$APPLE_PASSWORD" --team-id "$APPLE_TEAM"
          echo STILLVOICE_SIGN=.github/sign >> "$GITHUB_ENV"
      - name: Set up signing for Windows
        if: env.SIGNS == 'true' && runner.os == 'Windows'
        shell: pwsh
        env:
          CERTIFICATE: ${{ secrets.WINDOWS_CERTIFICATE }}
          PASSWORD: ${{ secrets.WINDOWS_CERTIFICATE_PASSWORD }}
        run: |
          $file = "$env:RUNNER_TEMP\certificate.pfx"
          [IO.File]::WriteAllBytes($file, [Convert]::FromBase64String($env:CERTIFICATE))
          $password = ConvertTo-SecureString $env:PASSWORD -AsPlainText -Force
          $imported = Import-PfxCertificate $file Cert:\CurrentUser\My -Password $password
          Add-Content $env:GITHUB_ENV "THUMBPRINT=$($imported.Thumbprint)"
          Add-Content $env:GITHUB_ENV "STILLVOICE_SIGN=.github/sign"

      - run: cargo xtask dist --target ${{ matrix.target }}
      - name: Build the wheel, and import it
        run: |
          cargo xtask notices
          maturin build --release --out target/dist ${{ matrix.wheel }}
          pip install target/dist/*.whl
          python -I -c 'import numpy, stillvoice
          hiss = numpy.random.default_rng(0).normal(0, 0.01, 96000)
          assert stillvoice.denoise(hiss, 48000)[48000:].std() < 0.001'
      - uses: actions/upload-artifact@v4.6.2
        with:
          name: stillvoice-${{ runner.os }}
          path: |
            target/dist/*.deb
            target/dist/*.exe
            target/dist/*.pkg
            target/dist/*.tar.gz
            target/dist/*.whl
            target/dist/*.zip
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4.2.2
      - uses: actions/download-artifact@v4.3.0
        with:
          path: release
          merge-multiple: true
      - name: Check the tag, and gather the notes and checksums
        run: |
          version="${GITHUB_REF_NAME#v}"
          test -f "release/stillvoice-$version-linux-x86_64.deb"
          awk -v version="$version" '/^## / { is_ours = $2 == version; next } is_ours' CHANGELOG.md > notes.md
          test -s notes.md
          (cd release && sha256sum stillvoice-* > SHA256SUMS)
      - run: gh release create "$GITHUB_REF_NAME" release/* --verify-tag --notes-file notes.md
        env:
          GH_TOKEN: ${{ github.token }}
