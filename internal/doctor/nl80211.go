package doctor

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

var modes = map[uint32]string{
	unix.NL80211_IFTYPE_ADHOC:      ModeIBSS,
	unix.NL80211_IFTYPE_MESH_POINT: ModeMesh,
	unix.NL80211_IFTYPE_STATION:    "managed",
	unix.NL80211_IFTYPE_AP:         "AP",
	unix.NL80211_IFTYPE_MONITOR:    "monitor",
}

// attributes are a netlink message's values by type.
type attributes map[uint16][]byte

// readRadio asks nl80211 about an interface. It returns nil for one that is not Wi-Fi.
func readRadio(index int) (*Radio, error) {
	family, err := netlink.GenlFamilyGet("nl80211")
	if errors.Is(err, unix.ENOENT) {
		return nil, nil // no Wi-Fi driver is loaded
	} else if err != nil {
		return nil, err
	}
	return describeRadio(func(command uint8) (attributes, error) {
		request := nl.NewNetlinkRequest(int(family.ID), 0)
		request.AddData(genericHeader{command, 1})
		request.AddData(nl.NewRtAttr(unix.NL80211_ATTR_IFINDEX, nl.Uint32Attr(uint32(index))))
		replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
		if err != nil {
			return nil, err
		}
		if len(replies) == 0 || len(replies[0]) < unix.GENL_HDRLEN {
			return nil, errors.New("nl80211 sent an empty reply")
		}
		return parseAttributes(replies[0][unix.GENL_HDRLEN:])
	})
}

// genericHeader is struct genlmsghdr. The library's own fills the two reserved bytes from whatever
// follows it in memory.
type genericHeader [unix.GENL_HDRLEN]byte

func (h genericHeader) Len() int          { return len(h) }
func (h genericHeader) Serialize() []byte { return h[:] }

func describeRadio(ask func(command uint8) (attributes, error)) (*Radio, error) {
	device, err := ask(unix.NL80211_CMD_GET_INTERFACE)
	if errors.Is(err, unix.ENODEV) || errors.Is(err, unix.EINVAL) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	mode := device.number(unix.NL80211_ATTR_IFTYPE)
	r := &Radio{Mode: modes[mode]}
	if r.Mode == "" {
		r.Mode = fmt.Sprintf("type %d", mode)
	}
	if power, err := ask(unix.NL80211_CMD_GET_POWER_SAVE); err == nil { // not every driver can say
		r.PowerSave = power.number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED
	}
	if r.Mode != ModeMesh {
		return r, nil
	}
	mesh, err := ask(unix.NL80211_CMD_GET_MESH_CONFIG)
	if err == nil {
		mesh, err = parseAttributes(mesh[unix.NL80211_ATTR_MESH_CONFIG])
	}
	if err != nil {
		return nil, fmt.Errorf("mesh parameters: %w", err)
	}
	if _, reported := mesh[unix.NL80211_MESHCONF_FORWARDING]; !reported {
		return nil, errors.New("the kernel does not report mesh_fwding")
	}
	_, hasNoLearn := mesh[unix.NL80211_MESHCONF_NOLEARN]
	r.Forwarding = mesh.number(unix.NL80211_MESHCONF_FORWARDING) != 0
	r.Learning = hasNoLearn && mesh.number(unix.NL80211_MESHCONF_NOLEARN) == 0
	return r, nil
}

func parseAttributes(message []byte) (attributes, error) {
	list, err := nl.ParseRouteAttr(message)
	found := attributes{}
	for _, a := range list {
		found[a.Attr.Type&nl.NLA_TYPE_MASK] = a.Value
	}
	return found, err
}

// number reads a u8 or a u32; anything else is 0.
func (a attributes) number(kind uint16) uint32 {
	switch value := a[kind]; len(value) {
	case 1:
		return uint32(value[0])
	case 4:
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}
