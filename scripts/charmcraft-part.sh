#!/bin/bash
# The steps of the charmcraft part that builds one of this repository's charms.
set -eu

case $1 in
pull)
  # charmcraft's own copy would take in the work folders of every earlier pack.
  cd "$(dirname "$0")/.."
  rm -rf "${CRAFT_PART_SRC:?}"/*
  tar -c --exclude='*.charm' --anchored --no-wildcards-match-slash \
    --exclude={charm,'examples/*'}/{parts,stage,prime,overlay,node_modules} \
    LICENSE README.md charmcraft.yaml package.json package-lock.json tsconfig.json \
    agent charm cli examples lib relations rules scripts ui | tar -x -C "$CRAFT_PART_SRC"
  ;;
build)
  npm ci --ignore-scripts --no-audit --no-fund
  npm run build
  node dist/cli/main.js pack "$2" --unpacked --output "$CRAFT_PART_INSTALL"
  ;;
esac
