# shellcheck shell=bash source-path=SCRIPTDIR
. ./check.sh

enabled=/etc/systemd/system/multi-user.target.wants/racsd.service

files() { find /etc /usr /var/lib/systemd | sort; }

# node_id runs the daemon as its own user until it tells its ID.
node_id() {
	local caps=+net_admin,+net_raw try
	install -d -o racsd -g racsd /run/racsd /var/lib/racsd
	setpriv --reuid racsd --regid racsd --clear-groups --inh-caps $caps --ambient-caps $caps \
		racsd --config /etc/racsd/racsd.toml &
	for ((try = 0; try < 100; try++)); do
		racsctl status --json 2>/dev/null | jq -er .id | grep . && break
		sleep 0.1
	done
	kill $!
	wait $!
}

same_node() { [ "$(node_id)" = "$id" ]; }

# The root's accounts gain backups when racsd's user is added.
touch /etc/{passwd,group,shadow,gshadow}-
files >before

check "installs, and says how to begin" prints 'stays off until' dpkg -i racsd_1.0_amd64.deb
check "is fully configured" prints 'Status: install ok installed' dpkg --status racsd
check "has its version" prints ' 1\.0\b' racsd --version
check "its files match their checksums" test -z "$(dpkg --verify racsd)"
check "makes its user" id racsd
check "is enabled" test -L $enabled
refute "holds no key" test -e /var/lib/racsd
check "has its manuals" ls /usr/share/man/man8/racs{d,ctl}.8.gz /usr/share/man/man5/racsd.toml.5.gz
cp /usr/share/racsd/racsd.toml /etc/racsd/
echo '# mine' >>/etc/racsd/racsd.toml
id=$(node_id 2>"$log")
check "runs on the example configuration, and makes a key" test -n "$id"

systemctl --quiet disable racsd
check "upgrades" dpkg -i racsd_1.1_amd64.deb
check "has the new version" prints ' 1\.1\b' racsd --version
refute "an upgrade leaves a disabled service disabled" test -L $enabled
check "an upgrade keeps the configuration" grep '# mine' /etc/racsd/racsd.toml
check "an upgrade keeps the key" same_node
systemctl --quiet enable racsd

check "removes" dpkg --remove racsd
refute "the daemon is gone" test -e /usr/sbin/racsd
check "installs again" dpkg -i racsd_1.1_amd64.deb
check "removal kept the configuration and the key" same_node

check "purges, and says that the key is kept" prints 'key is kept' dpkg --purge racsd
check "leaves no file under /etc or /usr" diff before <(files)
check "installs after a purge" dpkg -i racsd_1.1_amd64.deb
cp /usr/share/racsd/racsd.toml /etc/racsd/
check "the purge kept the key" same_node
passed
