# shellcheck shell=bash
# Shared by the scripts here.  Sourcing it changes to the project's root.

set -euo pipefail
shopt -s nullglob
cd "$(dirname "${BASH_SOURCE[0]}")/.."

PG_CONFIG=${PG_CONFIG:-pg_config}

say() {
	printf '== %s\n' "$*" >&2
}

die() {
	printf 'error: %s\n' "$*" >&2
	exit 1
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "sudo is not installed; run this as root: $*"
	fi
}

# The major version of the PostgreSQL that PG_CONFIG names; fails if there is none.
pg_major() {
	"$PG_CONFIG" --version 2>/dev/null | grep -oP '^PostgreSQL \K\d+'
}
