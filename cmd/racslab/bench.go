package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"racsd/internal/lab/bench"
	"racsd/internal/lab/testbed"
)

func runBench(ctx context.Context, args []string) error {
	flags := newFlags("bench [flags]", "Measures racsd beside yggdrasil, babeld and a bare pipe, as real processes in namespaces.\n"+
		"Use a quiet machine. The parts are:\n\n"+bench.DescribeParts())
	options := bench.Options{Progress: os.Stderr}
	parts := flags.String("parts", strings.Join(bench.DefaultParts(), ","), "what to measure")
	contenders := flags.String("contenders", strings.Join(bench.Contenders(), ","), "whom to measure")
	flags.IntVar(&options.Runs, "runs", 5, "runs behind each median, 1 to 15")
	flags.Float64Var(&options.Scale, "time-scale", 1, "multiplies every measuring and settling time, 0.05 to 10")
	asJSON := flags.Bool("json", false, "print every sample as JSON instead of the table")
	if err := parseFlags(flags, args, 0); err != nil {
		return err
	}
	options.Parts, options.Contenders = strings.Split(*parts, ","), strings.Split(*contenders, ",")
	if err := options.Validate(); err != nil {
		return err
	}
	return withPrograms(ctx, func(programs testbed.Programs) error {
		report, err := bench.Run(ctx, programs, options)
		if err != nil {
			return err
		}
		if *asJSON {
			encoder := json.NewEncoder(os.Stdout)
			encoder.SetIndent("", "  ")
			err = encoder.Encode(report)
		} else {
			err = report.WriteTable(os.Stdout)
		}
		if err == nil && len(report.Failures) > 0 {
			err = fmt.Errorf("%d trials failed", len(report.Failures))
		}
		return err
	})
}
