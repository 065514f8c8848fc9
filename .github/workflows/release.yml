# Builds the installers and tries each on its own system. A tag such as v1.2.3 also drafts a release with them.
name: Release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: The tag names the version in the source
        if: github.ref_type == 'tag'
        run: grep -Fx "__version__ = \"${GITHUB_REF_NAME#v}\"" tofstudio/__init__.py
      - run: |
          sudo apt-get update
          sudo apt-get install -y debootstrap debian-archive-keyring nsis gcc-mingw-w64-x86-64-win32 librsvg2-bin
      - run: packaging/build.py deb portable windows
      - run: sha256sum -- * | tee SHA256SUMS
        working-directory: dist
      - uses: actions/upload-artifact@v4
        with:
          name: installers
          path: dist/

  try-linux:
    needs: build
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        check: [deb, portable, pip, checkout, armhf]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: installers
          path: dist
      - run: sudo apt-get update && sudo apt-get install -y debootstrap debian-archive-keyring xvfb mmdebstrap qemu-user-static
      - if: matrix.check == 'armhf'
        run: ./run test --version  # which installs the window for this computer
      - run: sudo packaging/checks/${{ matrix.check }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: pictures-${{ matrix.check }}
          path: build/checks/

  try-windows:
    needs: build
    runs-on: windows-2022
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v4
        with:
          name: installers
          path: dist
      - run: python packaging/checks/windows.py dist/*-setup.exe build/checks
        shell: bash
      - run: .\run.cmd demo --screenshot build\checks\checkout.png
        shell: cmd
      - run: .\run.cmd test
        shell: cmd
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: pictures-windows
          path: build/checks/

  draft:
    if: github.ref_type == 'tag'
    needs: [try-linux, try-windows]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: installers
          path: dist
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --title "ToF Studio ${GITHUB_REF_NAME#v}"
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
