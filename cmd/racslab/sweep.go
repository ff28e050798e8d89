package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/schollz/progressbar/v3"

	"racsd/internal/sim"
	"racsd/internal/sim/sweep"
)

func runSweep(ctx context.Context, args []string) error {
	flags := newFlags("sweep [flags]", "Simulates every scheme for several seeds and numbers of attackers, and writes CSV, tables and figures.\n"+
		"If it is interrupted, the same command goes on where it stopped.")
	choice := newScenarioFlags(flags)
	schemes := flags.String("schemes", strings.Join(sim.Schemes(), ","), "the `LIST` of schemes")
	points := flags.String("malicious", "", "the `LIST` of numbers of attackers (default 0 to 40% of the nodes, in five steps)")
	seeds := flags.Int("seeds", 6, "runs for each point, counting from --seed")
	workers := flags.Int("workers", runtime.GOMAXPROCS(0), "runs at a time")
	out := flags.String("out", "sweep", "the `FOLDER` for the results")
	anyBuild := flags.Bool("keep-old", false, "also keep finished runs that another build of racslab made")
	if err := parseFlags(flags, args, 0); err != nil {
		return err
	}
	if *workers < 1 {
		return errors.New("--workers must be at least 1")
	}
	base, err := choice.scenario()
	if err != nil {
		return err
	}
	malicious, err := parsePoints(*points, base.Size())
	if err != nil {
		return err
	}
	scenarios, err := sweep.Plan{Base: base, Schemes: splitList(*schemes), Malicious: malicious, Seeds: *seeds}.Scenarios()
	if err != nil {
		return err
	}
	journal := sweep.Journal{Dir: filepath.Join(*out, "runs"), AnyBuild: *anyBuild}
	if journal.Build, err = ownChecksum(); err != nil {
		return err
	}

	bar := progressbar.Default(int64(len(scenarios)), "runs")
	results, err := sweep.Run(ctx, scenarios, journal, *workers, func() { _ = bar.Add(1) })
	if err != nil {
		_ = bar.Exit()
		return err
	}
	if err := sweep.WriteReport(*out, results); err != nil {
		return err
	}
	_, err = fmt.Printf("%s\nThe CSV files and figures are in %s.\n", sweep.Tables(results), *out)
	return err
}

func parsePoints(list string, nodes int) ([]int, error) {
	if list == "" {
		return []int{0, nodes / 10, nodes * 2 / 10, nodes * 3 / 10, nodes * 4 / 10}, nil
	}
	var points []int
	for _, word := range splitList(list) {
		n, err := strconv.Atoi(word)
		if err != nil {
			return nil, fmt.Errorf("--malicious takes whole numbers, as in 0,50,100, not %q", word)
		}
		points = append(points, n)
	}
	return points, nil
}

func ownChecksum() (string, error) {
	path, err := os.Executable()
	if err != nil {
		return "", err
	}
	program, err := os.ReadFile(path)
	return fmt.Sprintf("%x", sha256.Sum256(program)), err
}
