#!/bin/sh
# Installs whichever of the named Debian packages are missing, or prints the line that would.
set -eu

if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu. If a step fails, install the equivalents of: $*" >&2
    exit 0
fi

missing=""
for package in "$@"; do
    # Ubuntu 24.04 and Debian 13 add t64 to some names.
    if ! dpkg-query -W -f '${db:Status-Status}\n' "$package" "${package}t64" 2>/dev/null |
        grep -qx installed; then
        missing="$missing $package"
    fi
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    as_root=""
elif sudo -n true 2>/dev/null; then
    as_root="sudo"
else
    echo "System packages are missing. Run this line, then try again:" >&2
    echo "  sudo apt-get update && sudo apt-get install -y$missing" >&2
    exit 1
fi
echo "Installing$missing" >&2
$as_root apt-get update -qq || true # one broken source need not stop the rest
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
