package main

import (
	"slices"
	"strings"
	"testing"
)

func TestOwnFlagsMayStandAmongTheDaemons(t *testing.T) {
	flags := newFlags("", "")
	flags.String("attack", "", "")
	flags.Bool("start-honest", false, "")
	known, rest := splitFlags(flags, strings.Fields("--interface attack --start-honest --name=x -attack flood --check --attack=delay --attack"))
	if want := strings.Fields("--start-honest -attack flood --attack=delay --attack"); !slices.Equal(known, want) {
		t.Errorf("racslab's are %q, want %q", known, want)
	}
	if want := strings.Fields("--interface attack --name=x --check"); !slices.Equal(rest, want) {
		t.Errorf("racsd's are %q, want %q", rest, want)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for line, want := range map[string]string{
		"node --state-dir d":                                          "--attack",
		"node --attack flood":                                         "--state-dir",
		"node --attack flod --state-dir d":                            `no attack "flod"`,
		"node --attack flood --state-dir d --after -1s":               "positive",
		"node --attack flood --state-dir d --accomplice 12":           "32 hex digits",
		"node --attack flood --state-dir d --after 1s --start-honest": "either",
		"mesh ring":             "neither chain",
		"mesh a--b":             "not a chain",
		"mesh a-b c-d":          "unexpected argument",
		"mesh --loss 100":       "under 100",
		"mesh --attack flood":   "NODE=NAME",
		"mesh --attack z=flood": `no node "z"`,
		"bench --parts all":     `no part "all"`,
		"demo --fast":           "not defined",
	} {
		args := strings.Fields(line)
		c := commands[slices.IndexFunc(commands, func(c command) bool { return c.name == args[0] })]
		if err := c.run(t.Context(), args[1:]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("racslab %s: got %v, want an error with %q", line, err, want)
		}
	}
}
