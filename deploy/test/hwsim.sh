#!/usr/bin/env bash
# Three nodes in a chain on the kernel's 802.11 stack, in 802.11s and in IBSS mode.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/lib.sh"

build_deb 1.0
run_guest hwsim.sh
