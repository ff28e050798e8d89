package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"racsd/internal/daemon"
	"racsd/internal/identity"
	"racsd/internal/lab/attack"
	"racsd/internal/lab/testbed"
	"racsd/internal/node"
)

func runNode(ctx context.Context, args []string) error {
	flags := newFlags("node --attack NAME --state-dir DIR [flags] [racsd's flags]",
		"Runs racsd's daemon around a core that misbehaves. Use it only on a mesh of your own. SIGUSR1 starts\n"+
			"the attack and SIGUSR2 stops it. The attacks are:\n\n"+describeAttacks())
	var options attack.Options
	name := flags.String("attack", "", "the attack's `name`")
	stateDir := flags.String("state-dir", "", "a `folder` for this node's own key, which may end up convicted for good")
	honest := flags.Bool("start-honest", false, "behave until SIGUSR1")
	after := flags.Duration("after", 0, "behave for this `time` first")
	flags.Func("accomplice", "the `ID` of an attacker to work with; repeatable", func(text string) error {
		var id identity.ID
		err := id.UnmarshalText([]byte(text))
		options.Accomplices = append(options.Accomplices, id)
		return err
	})
	own, racsds := splitFlags(flags, args)
	if err := parseFlags(flags, own, 0); err != nil {
		return err
	}
	switch {
	case *name == "":
		return errors.New("name an attack with --attack; --help lists them")
	case *stateDir == "":
		return errors.New("give the node a key of its own with --state-dir: a conviction is for good")
	case *after < 0, *after > 0 && *honest:
		return errors.New("give either --start-honest or a positive time for --after")
	}
	if err := checkAttack(*name); err != nil {
		return err
	}

	signals := make(chan os.Signal, 4)
	signal.Notify(signals, testbed.SignalMisbehave, testbed.SignalBehave)
	if !*honest {
		time.AfterFunc(*after, func() { signals <- testbed.SignalMisbehave })
	}
	core := new(switchedCore)
	go core.follow(signals, *name)
	status := daemon.Main(ctx, append(racsds, "--state-dir", *stateDir), func(cfg node.Config) node.Core {
		core.Node, _ = attack.New(*name, cfg, options) // the name has been checked
		core.SetActive(false)
		return core
	})
	if status != daemon.ExitOK {
		return testbed.ExitError(status)
	}
	return nil
}

// splitFlags parts the arguments that flags knows, and a request for help, from the rest.
func splitFlags(flags *flag.FlagSet, args []string) (known, rest []string) {
	for i := 0; i < len(args); i++ {
		name, _, hasValue := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		defined := flags.Lookup(name)
		if !strings.HasPrefix(args[i], "-") || defined == nil && name != "help" && name != "h" {
			rest = append(rest, args[i])
			continue
		}
		known = append(known, args[i])
		if defined == nil || hasValue || i+1 == len(args) {
			continue
		}
		if _, isSwitch := defined.Value.(interface{ IsBoolFlag() bool }); !isSwitch {
			i++
			known = append(known, args[i])
		}
	}
	return known, rest
}

func checkAttack(name string) error {
	if !slices.Contains(attack.Names(), name) {
		return fmt.Errorf("there is no attack %q; racslab node --help lists them", name)
	}
	return nil
}

func describeAttacks() string {
	var text strings.Builder
	for _, name := range attack.Names() {
		fmt.Fprintf(&text, "  %-22s %s\n", name, attack.Summary(name))
	}
	return text.String()
}

// A switchedCore lets another goroutine switch an attack, which only the daemon's loop may touch.
// The change takes effect before the next frame or timer.
type switchedCore struct {
	*attack.Node
	wanted atomic.Bool
}

func (c *switchedCore) Advance(now time.Duration) {
	c.SetActive(c.wanted.Load())
	c.Node.Advance(now)
}

func (c *switchedCore) follow(signals <-chan os.Signal, name string) {
	for received := range signals {
		on := received == testbed.SignalMisbehave
		c.wanted.Store(on)
		fmt.Fprintf(os.Stderr, "racslab node: %s is %s\n", name, map[bool]string{true: "on", false: "off"}[on])
	}
}
