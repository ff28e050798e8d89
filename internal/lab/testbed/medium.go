package testbed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Loss is the share of frames, from 0 to 1, that one direction of a link loses at random.
type Loss struct{ Unicast, Broadcast float64 }

// The two ends of the scale.
var (
	Clear      = Loss{}
	OutOfRange = Loss{Unicast: 1, Broadcast: 1}
)

// Lossy loses the same share of every kind of frame.
func Lossy(share float64) Loss { return Loss{Unicast: share, Broadcast: share} }

// A Medium is one radio channel: a bridge, in a namespace of its own, whose filter decides who
// hears whom. As on Wi-Fi, nobody overhears unicast between others.
type Medium struct {
	bed    *Bed
	host   *Host
	bridge *netlink.Bridge
	reach  map[direction]Loss
}

type direction struct{ from, to *Radio }

// Medium adds a channel on which nobody hears anybody yet.
func (b *Bed) Medium() (*Medium, error) {
	host, err := b.Host(fmt.Sprintf("medium.%d", len(b.hosts)))
	if err != nil {
		return nil, err
	}
	if err := host.Sysctl("net/ipv6/conf/default/disable_ipv6", "1"); err != nil {
		return nil, err
	}
	// Where br_netfilter is loaded it inspects bridged IP, which would slow some contenders more than others.
	for _, family := range []string{"ip", "ip6", "arp"} {
		_ = host.Sysctl("net/bridge/bridge-nf-call-"+family+"tables", "0")
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(bool)}
	bridge.Name = "air"
	if err := host.Netlink.LinkAdd(bridge); err != nil {
		return nil, fmt.Errorf("making a bridge: %w", err)
	}
	m := &Medium{bed: b, host: host, bridge: bridge, reach: map[direction]Loss{}}
	return m, errors.Join(host.Up(bridge.Name), m.program())
}

// Link sets the loss between two radios, both ways.
func (m *Medium) Link(a, b *Radio, loss Loss) error {
	m.reach[direction{a, b}], m.reach[direction{b, a}] = loss, loss
	return m.program()
}

// Reach sets the loss one way.
func (m *Medium) Reach(from, to *Radio, loss Loss) error {
	m.reach[direction{from, to}] = loss
	return m.program()
}

// Degrade sets the loss in every direction that is in range.
func (m *Medium) Degrade(loss Loss) error {
	for way, old := range m.reach {
		if old != OutOfRange {
			m.reach[way] = loss
		}
	}
	return m.program()
}

// Isolate takes a radio out of everyone's range, and tells nobody.
func (m *Medium) Isolate(radio *Radio) error {
	for way := range m.reach {
		if way.from == radio || way.to == radio {
			delete(m.reach, way)
		}
	}
	return m.program()
}

func (m *Medium) isClear(from, to *Radio) bool {
	loss, inRange := m.reach[direction{from, to}]
	return inRange && loss == Clear
}

// program replaces the filter in one transaction. Directions with the same loss share a set.
func (m *Medium) program() error {
	rules := new(nftables.Conn)
	drop := nftables.ChainPolicyDrop
	table := rules.AddTable(&nftables.Table{Name: "air", Family: nftables.TableFamilyBridge})
	rules.DelTable(table) // only what exists can be deleted
	rules.AddTable(table)
	chain := rules.AddChain(&nftables.Chain{
		Name: "reach", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter, Policy: &drop,
	})
	accept := func(matches ...[]expr.Any) {
		verdict := &expr.Verdict{Kind: expr.VerdictAccept}
		rules.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: append(slices.Concat(matches...), verdict)})
	}

	ports := map[Loss][]nftables.SetElement{}
	for way, loss := range m.reach {
		ports[loss] = append(ports[loss], nftables.SetElement{Key: append(paddedName(way.from.port), paddedName(way.to.port)...)})
	}
	delete(ports, OutOfRange)
	for loss, pairs := range ports {
		set := &nftables.Set{Name: fmt.Sprint(loss), Table: table, KeyType: nftables.MustConcatSetType(nftables.TypeIFName, nftables.TypeIFName)}
		err := rules.AddSet(set, nil)
		for some := range slices.Chunk(pairs, 1000) { // a netlink attribute holds 64 KiB
			err = errors.Join(err, rules.SetAddElements(set, some))
		}
		if err != nil {
			return err
		}
		if loss == Clear {
			accept(matchPorts(set))
		} else {
			accept(matchPorts(set), matchGroupBit(0), matchSurvivor(loss.Unicast))
			accept(matchPorts(set), matchGroupBit(1), matchSurvivor(loss.Broadcast))
		}
	}
	if err := m.host.Do(rules.Flush); err != nil {
		return fmt.Errorf("setting the bridge's filter (the kernel needs nf_tables for bridges): %w", err)
	}
	return nil
}

func matchPorts(set *nftables.Set) []expr.Any {
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: unix.NFT_REG_1},
		&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: unix.NFT_REG_2},
		&expr.Lookup{SourceRegister: unix.NFT_REG_1, SetName: set.Name, SetID: set.ID},
	}
}

// matchGroupBit tests the bit of the destination address that marks broadcast and multicast.
func matchGroupBit(bit byte) []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: unix.NFT_REG_1, Base: expr.PayloadBaseLLHeader, Len: 1},
		&expr.Bitwise{SourceRegister: unix.NFT_REG_1, DestRegister: unix.NFT_REG_1, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
		&expr.Cmp{Op: expr.CmpOpEq, Register: unix.NFT_REG_1, Data: []byte{bit}},
	}
}

func matchSurvivor(loss float64) []expr.Any {
	const scale = 1_000_000
	return []expr.Any{
		&expr.Numgen{Register: unix.NFT_REG_1, Type: unix.NFT_NG_RANDOM, Modulus: scale},
		// Registers are compared byte by byte, which orders only big-endian numbers.
		&expr.Byteorder{SourceRegister: unix.NFT_REG_1, DestRegister: unix.NFT_REG_1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Op: expr.CmpOpGte, Register: unix.NFT_REG_1, Data: binaryutil.BigEndian.PutUint32(uint32(loss * scale))},
	}
}
