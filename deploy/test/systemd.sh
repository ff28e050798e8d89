#!/usr/bin/env bash
# The packaged daemon under its unit's restrictions, with real systemd.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/lib.sh"

build_deb 1.0
build_deb 1.1
run_guest systemd.sh
