#!/usr/bin/env bash
# Installs Wine from Debian, and the Windows builds of Node and Neovim into .tools/windows/.
# It needs micromamba. Neovim is a third party's wheel, as neither Debian nor conda-forge has one for Windows.
set -euo pipefail
lists=$(cd "$(dirname "$0")" && pwd)
tools=$lists/../../../.tools/windows

if [ ! -x /usr/lib/wine/wine64 ] || ! python3 -c 'import ensurepip' 2>/dev/null; then
  export DEBIAN_FRONTEND=noninteractive
  as_root=()
  if [ "$(id -u)" != 0 ]; then as_root=(sudo); fi
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends wine wine64 python3-venv >/dev/null
fi

wanted=$(cat "$lists"/{install.sh,package.json,requirements.txt} | cksum)
if [ "$(cat "$tools/installed" 2>/dev/null)" = "$wanted" ]; then exit 0; fi

rm -rf "$tools"
mkdir -p "$tools"
cd "$tools"
micromamba create --quiet --yes --prefix "$PWD/node" --override-channels --channel conda-forge \
  --platform win-64 nodejs=20.20.0
cp "$lists/package.json" .
# Without --force, npm refuses packages for another system.
npm install --force --ignore-scripts --no-package-lock --no-audit --no-fund --loglevel=error
python3 -m venv venv
venv/bin/pip download --quiet --disable-pip-version-check --no-deps --platform win_amd64 --dest wheels \
  --requirement "$lists/requirements.txt"
for wheel in wheels/*.whl; do python3 -m zipfile --extract "$wheel" python; done
rm -r venv wheels
echo "$wanted" >installed
