#!/bin/sh
# Installs Stillvoice from this folder for one user, with no root. With --remove, it takes it away.
set -eu

here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
manual="${XDG_DATA_HOME:-$HOME/.local/share}/doc/stillvoice"
presets="$HOME/.vst3/presets/Stillvoice/Stillvoice"
binaries=".vst3/Stillvoice.vst3 .clap/Stillvoice.clap .ladspa/stillvoice_ladspa.so .local/bin/stillvoice"

# Hosts save users' own presets among ours, so only those go that are as they were installed.
remove_presets_and_manual() {
  for preset in "$manual"/vst3-presets/*; do
    if cmp -s "$preset" "$presets/${preset##*/}"; then rm "$presets/${preset##*/}"; fi
  done
  rm -rf "$manual"
}

remove() {
  for path in $binaries; do rm -rf "${HOME:?}/$path"; done
  remove_presets_and_manual
  rmdir "$presets" "${presets%/*}" 2>/dev/null || true
  echo "Stillvoice is removed. Your own presets are kept."
}

install() {
  # All are copied before any is replaced, so a full disk leaves the old version whole. A running
  # host keeps the copy that it has loaded.
  trap 'for path in $binaries; do rm -rf "$HOME/$path.new"; done' EXIT
  for path in $binaries; do
    mkdir -p "$HOME/${path%/*}"
    rm -rf "$HOME/$path.new"
    cp -R "$here/${path##*/}" "$HOME/$path.new"
  done
  for path in $binaries; do
    rm -rf "${HOME:?}/$path"
    mv "$HOME/$path.new" "$HOME/$path"
    echo "Installed $HOME/$path"
  done
  remove_presets_and_manual
  mkdir -p "$manual" "$presets"
  (cd "$here" && cp -R ./*.md LICENSE-* THIRD-PARTY.txt docs vst3-presets install.sh "$manual")
  for preset in "$here"/vst3-presets/*; do
    [ -e "$presets/${preset##*/}" ] || cp "$preset" "$presets"
  done
  echo "Scan for plugins in your DAW. To remove it, run $manual/install.sh --remove"
}

case "$*" in
  "") install ;;
  --remove) remove ;;
  *) echo "usage: install.sh [--remove]" >&2 && exit 2 ;;
esac
