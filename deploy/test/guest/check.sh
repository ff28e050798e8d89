# shellcheck shell=bash
# Assertions for the scripts that run inside the Debian root or guest.

set -euo pipefail

log=$(mktemp)

# diagnose prints what helps to understand a failure. Scripts redefine it.
diagnose() { :; }

fail() {
	echo "FAIL $1"
	cat "$log"
	diagnose || true
	exit 1
}

# check WHAT COMMAND... requires the command to succeed.
check() {
	"${@:2}" >"$log" 2>&1 || fail "$1"
	echo "ok   $1"
}

# refute WHAT COMMAND... requires the command to exist, and to fail.
refute() {
	local status=0
	"${@:2}" >"$log" 2>&1 || status=$?
	case $status in 0 | 126 | 127) fail "$1" ;; esac
	echo "ok   $1"
}

# Not the wall clock, which a test steps.
uptime_seconds() { cut -d . -f 1 /proc/uptime; }

# eventually SECONDS WHAT COMMAND... polls until the command succeeds.
eventually() {
	local start
	start=$(uptime_seconds)
	until "${@:3}" >"$log" 2>&1; do
		[ $(($(uptime_seconds) - start)) -lt "$1" ] || fail "$2"
		sleep 0.5
	done
	echo "ok   $2 ($(($(uptime_seconds) - start)) s)"
}

# prints PATTERN COMMAND... succeeds if the command's output matches, whatever its exit status.
prints() {
	local output
	output=$("${@:2}" 2>&1) || true
	echo "$output"
	grep -Eq -- "$1" <<<"$output"
}

# holds FILTER tests the JSON on standard input. Plain "jq -e" would let no input at all pass.
holds() { jq -ne "input | $1"; }

passed() { echo "all checks passed"; }
