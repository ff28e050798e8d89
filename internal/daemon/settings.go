package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"racsd/internal/config"
	"racsd/internal/control"
	"racsd/internal/identity"
	"racsd/internal/link"
	"racsd/internal/node"
	"racsd/internal/store"
	"racsd/internal/tunnel"
	"racsd/internal/view"
)

var errNotOurMembership = errors.New("is another node's membership")

// settings are a configuration together with the files and names that it refers to.
type settings struct {
	config.Config
	flags       config.Flags
	signed      []byte // our membership, if any
	certificate identity.Certificate
	socketGroup int // -1 for the process's own
}

func loadSettings(flags config.Flags) (settings, error) {
	c, err := config.Load(flags)
	if err != nil {
		return settings{}, err
	}
	s := settings{Config: c, flags: flags}
	if s.socketGroup, err = lookupGroup(c.SocketGroup); err != nil {
		return settings{}, fmt.Errorf("%s: socket_group: %w", flags.File, err)
	}
	if err := s.readMembership(); err != nil {
		return settings{}, fmt.Errorf("%s: membership: %w", flags.File, err)
	}
	return s, nil
}

func lookupGroup(name string) (int, error) {
	if name == "" {
		return -1, nil
	}
	if id, err := strconv.ParseUint(name, 10, 31); err == nil {
		return int(id), nil
	}
	group, err := user.LookupGroup(name)
	if err != nil {
		return 0, fmt.Errorf("there is no group %q; create it, or name another", name)
	}
	return strconv.Atoi(group.Gid)
}

func (s *settings) readMembership() (err error) {
	if s.Membership == "" {
		return nil
	}
	if s.signed, err = store.ReadCertificate(s.Membership); err != nil {
		return err
	}
	if s.certificate, err = identity.OpenCertificate(s.Network, identity.Ed25519{}, s.signed); err != nil {
		return fmt.Errorf("%s: %w; compare [network] with the settings that the authority signed for", s.Membership, err)
	}
	if s.certificate.Revoked {
		return fmt.Errorf("%s is a revocation; name this node's membership instead", s.Membership)
	}
	return nil
}

func (s settings) checkMember(self identity.ID) error {
	if s.signed != nil && s.certificate.Node != self {
		return fmt.Errorf("%s %w, that of %s; have the authority sign one for %s", s.Membership, errNotOurMembership, s.certificate.Node, self)
	}
	return nil
}

// reload reads the files again. What cannot change while the daemon runs keeps its value, and is
// listed in stale if the file has another.
func (s settings) reload(self identity.ID) (next settings, stale []string, err error) {
	if next, err = loadSettings(s.flags); err != nil {
		return s, nil, err
	}
	if next.Network != s.Network {
		next.signed, next.certificate = s.signed, s.certificate // the new one is for the new network
	}
	if err := next.checkMember(self); err != nil {
		return s, nil, err
	}
	keep(&stale, "[network]", &next.Network, s.Network)
	keep(&stale, "[tuning]", &next.Tuning, s.Tuning)
	keep(&stale, "state_dir", &next.StateDir, s.StateDir)
	keep(&stale, "socket", &next.Socket, s.Socket)
	keep(&stale, "socket_group", &next.socketGroup, s.socketGroup)
	keep(&stale, "tun", &next.TUN, s.TUN)
	return next, stale, nil
}

func keep[T comparable](stale *[]string, key string, next *T, running T) {
	if *next != running {
		*next, *stale = running, append(*stale, key)
	}
}

func (s settings) core() node.Settings {
	return node.Settings{Name: s.Name, Prefixes: s.Owned(), Peers: s.Peers, Membership: s.signed}
}

func (s settings) links() (specs []link.Spec) {
	for _, name := range s.Interfaces {
		specs = append(specs, link.Spec{Name: name})
	}
	for _, name := range s.Directional {
		specs = append(specs, link.Spec{Name: name, Directional: true})
	}
	for _, udp := range s.UDP {
		specs = append(specs, link.Spec{Name: udp.Name(), Listen: udp.Listen, Peers: udp.Peers, MTU: udp.MTU})
	}
	return specs
}

// plan turns what the core allows into what the host should have.
func (s settings) plan(self identity.ID, allowed []view.Prefix) tunnel.Plan {
	plan := tunnel.Plan{Address: self.Address(), DefaultRoute: s.DefaultRoute, Underlay: s.Underlay()}
	lans := slices.Concat(s.Prefixes, s.certificate.Prefixes)
	for _, p := range allowed {
		if p.Owner != self {
			plan.Remote = append(plan.Remote, p.Prefix)
			continue
		}
		plan.Own = append(plan.Own, p.Prefix)
		// The address may come from a newer membership than our file, which the core has learned.
		address := p.Prefix.Addr()
		single := address.Is4() && p.Prefix.IsSingleIP() && !slices.Contains(lans, p.Prefix)
		if (address == s.IPv4 && p.Prefix.IsSingleIP()) || (single && !plan.IPv4.IsValid()) {
			plan.IPv4 = address
		}
	}
	return plan
}

func (s settings) setup() control.Setup {
	setup := control.Setup{Network: s.Network, Prefixes: s.Owned()}
	for _, prefix := range s.certificate.Owned() {
		if !slices.Contains(setup.Prefixes, prefix) {
			setup.Prefixes = append(setup.Prefixes, prefix)
		}
	}
	if s.flags.File != "" {
		setup.File, _ = filepath.Abs(s.flags.File)
	}
	return setup
}

// describe is what --check prints.
func (s settings) describe() string {
	var names []string
	for _, spec := range s.links() {
		names = append(names, spec.Name)
	}
	kind := "open"
	if !s.Network.Open() {
		kind = "members only"
	}
	text := fmt.Sprintf("The settings are valid.\nnetwork: %q, %s\nlinks:   %s\npeers:   %d", s.Network.Name, kind, strings.Join(names, ", "), len(s.Peers))
	if owned := s.setup().Prefixes; len(owned) > 0 {
		text += "\ncarries: " + joinPrefixes(owned)
	}
	return text
}

func joinPrefixes(prefixes []netip.Prefix) string {
	texts := make([]string, len(prefixes))
	for i, prefix := range prefixes {
		texts[i] = prefix.String()
	}
	return strings.Join(texts, ", ")
}
