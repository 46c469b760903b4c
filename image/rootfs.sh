#!/usr/bin/env bash
# Gathers every file of the image: the binary, the libraries that it loads, and the public roots.
set -euo pipefail
umask 022

usage="usage: rootfs.sh BINARY DIRECTORY"
binary=${1:?$usage}
root=${2:?$usage}

install -D "$binary" "$root/usr/local/bin/remotesql"
ldd "$binary" | grep -o '/[^ ]*' | while read -r library; do
  install -D "$library" "$root$library"
done
for file in /etc/ssl/certs/ca-certificates.crt /etc/os-release; do
  install -D -m 644 "$file" "$root$file"
done

# Scanners learn from these records which versions of the libraries the image has.
if command -v dpkg-query >/dev/null; then
  mkdir -p "$root/var/lib/dpkg/status.d"
  for package in libc6 libgcc-s1 ca-certificates; do
    dpkg-query --status "$package" >"$root/var/lib/dpkg/status.d/$package"
  done
fi
