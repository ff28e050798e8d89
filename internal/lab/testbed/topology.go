package testbed

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// MaxNodes is the most nodes in one topology.
const MaxNodes = 200

// Topologies that are needed again and again. In both, the nodes come in the order a, b, c, d.
const (
	Chain   = "a-b-c-d"
	Diamond = "a-b a-c b-d c-d"
)

// A Topology says who hears whom.
type Topology struct {
	Nodes []string
	Ways  []Way
}

// A Way is one direction of a link: To hears From.
type Way struct{ From, To string }

var (
	chainPattern = regexp.MustCompile(`^[[:alnum:]]{1,16}([->][[:alnum:]]{1,16})*$`)
	stepPattern  = regexp.MustCompile(`([->]?)([[:alnum:]]+)`)
)

// ParseTopology reads chains of names, separated by spaces. In "a-b>c d", a and b hear each other,
// c hears b but is not heard, and d is out of everyone's range.
func ParseTopology(text string) (Topology, error) {
	var t Topology
	for chain := range strings.FieldsSeq(text) {
		if !chainPattern.MatchString(chain) {
			return Topology{}, fmt.Errorf("%q is not a chain: write names of up to 16 letters and digits, joined by - (two-way) or > (one-way)", chain)
		}
		var previous string
		for _, step := range stepPattern.FindAllStringSubmatch(chain, -1) {
			joint, name := step[1], step[2]
			if name == previous {
				return Topology{}, fmt.Errorf("%q links %s to itself", chain, name)
			}
			if !slices.Contains(t.Nodes, name) {
				t.Nodes = append(t.Nodes, name)
			}
			if len(t.Nodes) > MaxNodes {
				return Topology{}, fmt.Errorf("a topology holds at most %d nodes", MaxNodes)
			}
			if joint != "" {
				t.Ways = append(t.Ways, Way{previous, name})
			}
			if joint == "-" {
				t.Ways = append(t.Ways, Way{name, previous})
			}
			previous = name
		}
	}
	if len(t.Nodes) == 0 {
		return Topology{}, errors.New("the topology names no node")
	}
	return t, nil
}

// Grid is a topology in which each node hears those beside, above and below it. The nodes are n0,
// n1 and so on, row by row.
func Grid(rows, columns int) string {
	var chains []string
	line := func(first, count, stride int) {
		names := make([]string, count)
		for i := range names {
			names[i] = fmt.Sprintf("n%d", first+i*stride)
		}
		chains = append(chains, strings.Join(names, "-"))
	}
	for row := range rows {
		line(row*columns, columns, 1)
	}
	for column := range columns {
		line(column, rows, columns)
	}
	return strings.Join(chains, " ")
}
