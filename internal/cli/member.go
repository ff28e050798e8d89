package cli

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"racsd/internal/config"
	"racsd/internal/control"
	"racsd/internal/identity"
	"racsd/internal/present"
	"racsd/internal/safetext"
	"racsd/internal/store"
)

// A certificateReport is what a certificate file says.
type certificateReport struct {
	File     string         `json:"file"`
	ID       identity.ID    `json:"id"`
	Revoked  bool           `json:"revoked"`
	Serial   uint64         `json:"serial,omitzero"`
	Name     string         `json:"name,omitzero"`
	IPv4     netip.Addr     `json:"ipv4,omitzero"`
	Prefixes []netip.Prefix `json:"prefixes,omitempty"`
	Network  networkReport  `json:"network,omitzero"` // only if the signature is known to hold for it
}

func printCertificate(s *session, path string, c identity.Certificate, network identity.Network, note string) error {
	r := certificateReport{File: path, ID: c.Node, Revoked: c.Revoked, Serial: c.Serial, Name: c.Name, IPv4: c.IPv4, Prefixes: c.Prefixes}
	rows := [][]string{{"Revokes", c.Node.String()}}
	if !c.Revoked {
		rows = [][]string{{"Admits", c.Node.String()}, {"Serial", strconv.FormatUint(c.Serial, 10)}}
	}
	if c.Name != "" {
		rows = append(rows, []string{"Name", c.Name})
	}
	for _, p := range c.Owned() {
		rows = append(rows, []string{"May carry", p.String()})
	}
	if !network.Open() {
		r.Network = reportNetwork(network)
		rows = append(rows, []string{"Network", r.Network.String()})
	}
	return s.print(r, func(w io.Writer) {
		present.Table(w, rows...)
		fmt.Fprintln(w)
		present.Paragraph(w, "", note)
	})
}

// A signer is the flags that signing and revoking share.
type signer struct {
	keyFile string
	network networkFlags
}

func (f *signer) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.keyFile, "authority", "", "the `KEYFILE` from 'racsctl authority create'; required")
	f.network.register(flags)
}

// issue signs c for the node and into the file that the operands name.
func (f *signer) issue(s *session, c identity.Certificate, operands []string, note string) error {
	if err := c.Node.UnmarshalText([]byte(operands[0])); err != nil {
		return misuse("%v; 'racsctl key show' on the node prints its whole ID", err)
	}
	if f.keyFile == "" {
		return misuse("name the authority's key file with --authority")
	}
	authority, err := store.ReadKey(f.keyFile)
	if err != nil {
		return err
	}
	network, err := f.network.network(authority.Key())
	if err != nil {
		return err
	}
	signed, err := c.Sign(network, authority)
	if err != nil {
		return err
	}
	if err := save(operands[1], store.EncodeCertificate(signed)); err != nil {
		return err
	}
	return printCertificate(s, operands[1], c, network, fmt.Sprintf(note, operands[1]))
}

func signCommand(flags *pflag.FlagSet) action {
	var c identity.Certificate
	flags.StringVar(&c.Name, "name", "", "the node's `NAME`")
	flags.Func("ipv4", "the node's own IPv4 `ADDRESS`", func(text string) (err error) {
		c.IPv4, err = config.ParseIPv4(text)
		return err
	})
	flags.Func("prefix", "a `NETWORK` behind the node, such as 192.168.7.0/24; repeatable", func(text string) error {
		prefix, err := config.ParsePrefix(text)
		c.Prefixes = append(c.Prefixes, prefix)
		return err
	})
	gateway := flags.Bool("gateway", false, "let the node be a gateway, for IPv4; add --prefix ::/0 for IPv6")
	flags.Uint64Var(&c.Serial, "serial", 0, "of a node's memberships, that with the highest `N` stands (default: the time in seconds)")
	var by signer
	by.register(flags)
	return func(_ context.Context, s *session, operands []string) error {
		if len(c.Name) > identity.MaxName || safetext.Line(c.Name) != c.Name {
			return misuse("--name takes up to %d bytes, without control characters", identity.MaxName)
		}
		if *gateway {
			c.Prefixes = append(c.Prefixes, config.DefaultRoute4)
		}
		if !flags.Changed("serial") {
			c.Serial = uint64(max(time.Now().Unix(), 0))
		}
		return by.issue(s, c, operands, "Copy %s to the node, set membership to its path in the configuration, and reload racsd. "+
			"If [network] has changed too, restart it instead.")
	}
}

func revokeCommand(flags *pflag.FlagSet) action {
	var by signer
	by.register(flags)
	return func(_ context.Context, s *session, operands []string) error {
		return by.issue(s, identity.Certificate{Revoked: true}, operands,
			"Nothing changes until you run 'racsctl member publish %s' on any member. That cannot be undone.")
	}
}

func readCertificate(path string) ([]byte, identity.Certificate, error) {
	signed, err := store.ReadCertificate(path)
	if err != nil {
		return nil, identity.Certificate{}, err
	}
	c, err := identity.DecodeCertificate(signed)
	if err != nil {
		return nil, c, fmt.Errorf("%s is damaged; copy it again", path)
	}
	return signed, c, nil
}

func showMemberCommand(flags *pflag.FlagSet) action {
	file := flags.String("config", "", "check the signature against the network in this configuration `FILE`")
	return func(_ context.Context, s *session, operands []string) error {
		signed, c, err := readCertificate(operands[0])
		if err != nil {
			return err
		}
		if *file == "" {
			return printCertificate(s, operands[0], c, identity.Network{}, "The signature was not checked; --config does that.")
		}
		settings, err := config.ReadFile(*file)
		if err != nil {
			return err
		}
		if _, err := identity.OpenCertificate(settings.Network, identity.Ed25519{}, signed); err != nil {
			return fmt.Errorf("%s does not hold on the network %s: %w", operands[0], reportNetwork(settings.Network), err)
		}
		return printCertificate(s, operands[0], c, settings.Network, "The signature holds.")
	}
}

func publish(ctx context.Context, s *session, operands []string) error {
	signed, c, err := readCertificate(operands[0])
	if err != nil {
		return err
	}
	network, err := ask(ctx, s, control.GetNetwork)
	if err != nil {
		return err
	}
	if _, err := control.Publish.Call(ctx, s.daemon, control.Certificate{Signed: signed}); err != nil {
		return fmt.Errorf("%s was not published on the network %s: %w", operands[0], reportNetwork(network), err)
	}
	return printCertificate(s, operands[0], c, network, "The daemon has taken it, and is spreading it through the mesh.")
}
