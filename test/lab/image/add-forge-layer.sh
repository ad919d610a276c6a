#!/bin/bash
# add-forge-layer.sh LAYER 'FOLDER PACKAGE...'...: builds a layer in which each folder holds its packages from conda-forge.
set -euo pipefail
umask 022
layer=$1
shift
[ ! -d "$layer" ] || exit 0

new=$layer.new
rm -rf "$new"
mkdir -p "$new"/{usr,etc,var/lib,var/log}
for program; do
  read -r folder packages <<<"$program"
  # HOME, because micromamba lists what it has made there.
  HOME=$(dirname "$layer")/micromamba micromamba create --yes --quiet --root-prefix "$(dirname "$layer")/micromamba" \
    --override-channels --channel conda-forge --prefix "$new$folder" --relocate-prefix "$folder" $packages
done
chmod -R go-w "$new"
mv "$new" "$layer"
