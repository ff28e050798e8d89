package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	trialreport "racsd/internal/lab/report"
)

func runReport(_ context.Context, args []string) error {
	flags := pflag.NewFlagSet("racslab report", pflag.ContinueOnError)
	name := flags.StringP("output", "o", "report", "write `NAME`.html and NAME.csv")
	flags.Usage = func() {
		fmt.Printf("Usage: racslab report LOG... [flags]\n\nMerges the logs of 'racsctl record' into one page and one table.\n\n%s", flags.FlagUsages())
	}
	if err := flags.Parse(args); errors.Is(err, pflag.ErrHelp) {
		return flag.ErrHelp
	} else if err != nil {
		return err
	}
	if flags.NArg() == 0 {
		return errors.New("name the logs that 'racsctl record' wrote")
	}
	return trialreport.Run(flags.Args(), *name, os.Stdout)
}
