#!/usr/bin/env bash
# Leaves a runnable DIR/mosquitto. If the machine has none, Debian's packages are unpacked into DIR,
# which needs no root and starts no service.
set -euo pipefail
mkdir -p "$1"
dir=$(cd "$1" && pwd)

if found=$(PATH="$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin" command -v mosquitto); then
  ln -sf "$found" "$dir/mosquitto"
  exit
fi
if ! command -v apt-get >/dev/null; then
  echo "Install Mosquitto 2 (https://mosquitto.org/download/), put it on PATH, and run this again." >&2
  exit 1
fi

mkdir -p "$dir"/apt/{lists,archives}/partial
apt=(apt-get -qq -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)"
  -o "Dir::State::Lists=$dir/apt/lists" -o "Dir::Cache=$dir/apt")
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends mosquitto
for package in "$dir"/apt/archives/*.deb; do
  dpkg-deb --extract "$package" "$dir/root"
done
rm -r "$dir/apt"

cat >"$dir/mosquitto.new" <<'SCRIPT'
#!/bin/sh
root=$(dirname "$0")/root
for each in "$root"/usr/lib/*-linux-* "$root"/lib/*-linux-*; do
  LD_LIBRARY_PATH=$each${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
done
export LD_LIBRARY_PATH
exec "$root/usr/sbin/mosquitto" "$@"
SCRIPT
chmod +x "$dir/mosquitto.new"
mv "$dir/mosquitto.new" "$dir/mosquitto"
