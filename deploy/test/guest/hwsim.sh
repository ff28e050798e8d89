# shellcheck shell=bash source-path=SCRIPTDIR
. ./check.sh
. ./radios.sh

diagnose() {
	local node
	for node in a b c; do
		echo "--- $node"
		tail -n 15 "$node/log"
		ctl "$node" status
		on "$node" iw dev mesh0 station dump | grep Station
	done
}

# doctor_says CHECK LEVEL
doctor_says() {
	local findings
	findings=$(ctl a doctor --json --interface mesh0) || true
	holds "any(.[]; .check == \"$1\" and .level == \"$2\")" <<<"$findings"
}

# fetches URL succeeds if node a downloads the served file intact.
fetches() { on a timeout 120 busybox wget -qO- "$1/file" | cmp - served/file; }

serve() { on "$1" busybox httpd -p 80 -h /test/served; }

# ping_through_clock_step moves the clock on by decades halfway through 20 pings from a to c.
ping_through_clock_step() {
	local address count
	address=$(field c address)
	for count in $(seq 20); do
		[ "$count" != 10 ] || date -s 2031-01-01
		on a ping -q -c 1 -W 5 -s 1300 "$address" || return
		sleep 0.5
	done
}

chain() {
	local mode=$1 node
	check "$mode: the clock starts in 1970" date -s 1970-01-02
	for node in a b c; do
		check "$mode: $node joins" join $node "$mode"
		start $node --interface mesh0
	done
	eventually 60 "$mode: b hears both ends" answers b neighbors 'length == 2'
	eventually 60 "$mode: a pings c" on a ping -c 1 -W 2 "$(field c address)"
	check "$mode: a hears only b" answers a neighbors "map(.id) == [\"$(field b id)\"]"
	check "$mode: the route has two hops" answers a routes \
		"any(.[]; .active and .path == [\"$(field b id)\", \"$(field c id)\"])"
	check "$mode: 20 large pings are answered while the clock steps to 2031" ping_through_clock_step
	check "$mode: 4 MiB cross by TCP, intact" fetches "http://[$(field c address)]"
	check "$mode: doctor finds the radio right" doctor_says radio_mode ok
	for node in a b c; do
		check "$mode: $node has blacklisted nobody" answers $node blacklist '. == []'
	done

	# Were anything but racsd relaying, this ping would arrive.
	check "$mode: b stops" stop b
	refute "$mode: without b, c is out of reach" on a ping -c 2 -W 2 "$(field c address)"
	stop a
	stop c
}

mistakes() {
	check "doctor reports a radio in managed mode" doctor_says radio_mode problem
	join a mesh
	check "doctor accepts mesh_fwding off" doctor_says mesh_fwding ok
	on a iw dev mesh0 set mesh_param mesh_fwding=1 mesh_nolearn=0
	check "doctor reports mesh_fwding left on" doctor_says mesh_fwding problem
	check "doctor reports mesh_nolearn left off" doctor_says mesh_nolearn warning
}

# shared_uplink follows docs/raspberry-pi.md: c is the gateway, and "world" stands behind its eth0.
shared_uplink() {
	local node
	ip netns add world
	ip -n c link add eth0 up type veth peer name eth0 netns world
	ip -n c address add 192.168.1.2/24 dev eth0
	ip -n c route add default via 192.168.1.1
	ip -n world address add 192.168.1.1/24 dev eth0
	ip -n world address add 198.51.100.1/32 dev eth0
	ip -n world link set eth0 up
	serve world
	on c sysctl -qw net.ipv4.ip_forward=1
	check "uplink: the example firewall loads, twice" on c sh -c \
		'nft -f /usr/share/racsd/gateway.nft && nft -f /usr/share/racsd/gateway.nft'

	for node in a b c; do
		join $node mesh
		echo 'interfaces = ["mesh0"]' >$node/racsd.toml
		start $node --config /test/$node/racsd.toml
	done
	eventually 60 "uplink: the chain is up" answers b neighbors 'length == 2'
	printf '%s\n' 'ipv4 = "10.77.0.3"' 'default_route = true' \
		'[[peer]]' "id = \"$(field c id)\"" 'ipv4 = "10.77.0.1"' 'gateway = true' >>a/racsd.toml
	printf '%s\n' 'ipv4 = "10.77.0.1"' '[gateway]' 'check = ["198.51.100.1"]' \
		'[[peer]]' "id = \"$(field a id)\"" 'ipv4 = "10.77.0.3"' >>c/racsd.toml
	kill -HUP "$(cat a/pid)" "$(cat c/pid)"
	eventually 60 "uplink: after a reload, a pings the world" on a ping -c 1 -W 2 198.51.100.1
	check "uplink: a downloads through the gateway" fetches http://198.51.100.1
	check "uplink: the gateway's own network stays closed" prints 'Unreachable' on a ping -c 1 -W 5 192.168.1.1
}

check "the package installs" dpkg -i racsd_1.0_amd64.deb
make_radios 1 3 2
make_node a 0
make_node b 1
make_node c 2
mkdir served
head -c 4M /dev/urandom >served/file
serve c

mistakes
chain mesh
chain ibss
shared_uplink
passed
