#!/usr/bin/env bash
# Installs the pinned servers, clients and Rust toolchain from npm, PyPI and conda-forge into .tools/.
# It needs micromamba, and Python 3.11 or later with venv.
set -euo pipefail
lists=$(cd "$(dirname "$0")" && pwd)
tools=$lists/../../../.tools

wanted=$(cat "$lists"/{install.sh,package.json,package-lock.json,requirements.txt} | cksum)
if [ "$(cat "$tools/installed" 2>/dev/null)" = "$wanted" ]; then exit 0; fi

rm -rf "$tools"
mkdir "$tools"
cd "$tools"
conda() { micromamba create --quiet --yes --prefix "$PWD/$1" --override-channels --channel conda-forge "${@:2}"; }
conda editors nvim=0.11.4 helix=25.07.1
conda old-node nodejs=12
# The dependencies are a C toolchain, which the system has.
conda rust --no-deps rust=1.96.0 rust-src=1.96.0 rust-std-x86_64-unknown-linux-gnu=1.96.0
cp "$lists"/package{,-lock}.json .
npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
python3 -m venv python
python/bin/pip install --quiet --disable-pip-version-check --requirement "$lists/requirements.txt"
echo "$wanted" >installed
