package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// flagLine finds where the flag package writes one dash, and the manual two.
var flagLine = regexp.MustCompile(`(?m)^  -`)

// newFlags returns a flag set whose help begins with the command's synopsis and description.
func newFlags(synopsis, description string) *flag.FlagSet {
	flags := flag.NewFlagSet(synopsis, flag.ContinueOnError)
	flags.Usage = func() {
		fmt.Fprintf(flags.Output(), "Usage: racslab %s\n\n%s\n", synopsis, description)
		output, defaults := flags.Output(), new(strings.Builder)
		flags.SetOutput(defaults)
		flags.PrintDefaults()
		flags.SetOutput(output)
		fmt.Fprint(output, flagLine.ReplaceAllString(defaults.String(), "  --"))
	}
	return flags
}

// parseFlags prints the help if it is asked for, and leaves other complaints to the caller.
func parseFlags(flags *flag.FlagSet, args []string, maxOperands int) error {
	flags.SetOutput(io.Discard)
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		flags.SetOutput(os.Stdout)
		flags.Usage()
		return err
	case err != nil:
		return fmt.Errorf("%w; see --help", err)
	case flags.NArg() > maxOperands:
		return fmt.Errorf("unexpected argument %q; see --help", flags.Arg(maxOperands))
	}
	return nil
}
