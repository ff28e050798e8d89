#!/usr/bin/env bash
# The deb's life in a Debian root: install, upgrade, remove, reinstall and purge.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/lib.sh"

build_deb 1.0
build_deb 1.1
cached root build_root
cp -a "$cache/root" "$work/root"
cp -r "$work/payload" "$work/root/test"
cp "$here/guest/check.sh" "$here/guest/deb.sh" "$work/root/test"
# The daemon needs a TUN device. Its namespaces keep it off this machine's network.
mkdir -p "$work/root/dev/net"
mknod -m 666 "$work/root/dev/net/tun" c 10 200
unshare --mount --net --pid --fork --kill-child --root="$work/root" --wd=/test --mount-proc \
	env -i PATH=/usr/sbin:/usr/bin bash deb.sh
