package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"racsd/internal/lab/testbed"
	"racsd/internal/lab/traffic"
	"racsd/internal/present"
)

var namedTopologies = map[string]string{"chain": testbed.Chain, "diamond": testbed.Diamond, "grid": testbed.Grid(3, 3)}

// A playground is a mesh that runs until it is interrupted.
type playground struct {
	topology string
	attacks  map[string]string // by node
	loss     float64           // in percent
	traffic  bool
}

func runMesh(ctx context.Context, args []string) error {
	flags := newFlags("mesh [flags] [TOPOLOGY]", "Runs a mesh of daemons in namespaces until Ctrl-C, for trying racsctl. TOPOLOGY is chain, diamond\n"+
		"(the default), grid, or chains of names such as 'a-b-c b>d', where d hears b but b does not hear d.\n")
	p := playground{attacks: map[string]string{}}
	flags.Func("attack", "`NODE=NAME` makes a node ready to misbehave; racslab node --help lists the names", p.addAttack)
	flags.Float64Var(&p.loss, "loss", 0, "the `percentage` of frames that every link loses")
	flags.BoolVar(&p.traffic, "traffic", false, "send 50 packets a second from the first node to the last, for an hour")
	if err := parseFlags(flags, args, 1); err != nil {
		return err
	}
	p.topology = cmp.Or(namedTopologies[flags.Arg(0)], flags.Arg(0), testbed.Diamond)
	if err := p.validate(); err != nil {
		return err
	}
	return withBed(ctx, func(bed *testbed.Bed) error { return p.run(ctx, bed) })
}

func (p playground) addAttack(text string) error {
	node, name, ok := strings.Cut(text, "=")
	if !ok {
		return errors.New("write NODE=NAME")
	}
	p.attacks[node] = name
	return checkAttack(name)
}

func (p playground) validate() error {
	plan, err := testbed.ParseTopology(p.topology)
	switch {
	case err != nil:
		return err
	case len(plan.Nodes) < 2:
		return fmt.Errorf("%q is neither chain, diamond or grid, nor two or more nodes", p.topology)
	case !(p.loss >= 0 && p.loss < 100):
		return errors.New("the loss must be at least 0 and under 100")
	}
	for node := range p.attacks {
		if !slices.Contains(plan.Nodes, node) {
			return fmt.Errorf("there is no node %q in %s", node, p.topology)
		}
	}
	return nil
}

func (p playground) run(ctx context.Context, bed *testbed.Bed) error {
	mesh, err := bed.Mesh(p.topology)
	if err != nil {
		return err
	}
	for _, node := range mesh.Nodes {
		node.Attack = p.attacks[node.Name]
	}
	if err := errors.Join(mesh.Air.Degrade(testbed.Lossy(p.loss/100)), mesh.Start(ctx)); err != nil {
		return err
	}
	first, last := mesh.Nodes[0], mesh.Nodes[len(mesh.Nodes)-1]
	if p.traffic {
		meter, err := traffic.Flow{To: last.Address(), Duration: time.Hour}.Start(ctx, first, last)
		if err != nil {
			return err
		}
		defer meter.Stop()
	}

	rows := [][]string{{"NODE", "PID", "ADDRESS", "SOCKET"}}
	for _, node := range mesh.Nodes {
		rows = append(rows, []string{node.Name, strconv.Itoa(node.PID()), node.Address().String(), node.Control.Socket})
	}
	fmt.Printf("Running %s until Ctrl-C. Each node's log is beside its socket.\n\n", p.topology)
	present.Table(os.Stdout, rows...)
	fmt.Printf("\nIn another terminal, try\n  %s --socket %s status\n", cmp.Or(bed.Programs().Racsctl, "racsctl"), first.Control.Socket)
	for _, node := range mesh.Nodes {
		if node.Attack != "" {
			fmt.Printf("  kill -USR1 %d    # %s starts the attack %s; USR2 stops it\n", node.PID(), node.Name, node.Attack)
		}
	}
	<-ctx.Done()
	return nil
}
