package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// Programs are the paths of what nodes run. Racslab is needed only for misbehaving nodes.
type Programs struct {
	Racsd, Racsctl, Racslab string
}

// Build compiles the named commands of this module into dir. It must run inside the source tree.
func Build(ctx context.Context, dir string, commands ...string) (Programs, error) {
	args := []string{"build", "-o", dir + "/"}
	for _, command := range commands {
		args = append(args, "racsd/cmd/"+command)
	}
	if output, err := exec.CommandContext(ctx, "go", args...).CombinedOutput(); err != nil {
		return Programs{}, fmt.Errorf("building %v: %w\n%s", commands, err, output)
	}
	return programsIn(dir), nil
}

// Locate finds the programs for a running racslab: those in its own folder, or else a fresh build
// in dir, or else those on the PATH.
func Locate(ctx context.Context, dir string) (Programs, error) {
	self, err := os.Executable()
	if err != nil {
		return Programs{}, err
	}
	programs := programsIn(filepath.Dir(self))
	if _, missing := os.Stat(programs.Racsd); missing != nil {
		if programs, err = Build(ctx, dir, "racsd", "racsctl"); err != nil {
			installed, missing := exec.LookPath("racsd")
			if missing != nil || insideSource() {
				return Programs{}, fmt.Errorf("racsd is not next to racslab, and could not be built from the source in this folder: %w", err)
			}
			programs = programsIn(filepath.Dir(installed))
			programs.Racsctl, _ = exec.LookPath("racsctl")
		}
	}
	programs.Racslab = self
	return programs, nil
}

// insideSource tells a broken build, which an installed racsd must not hide, from absent source.
func insideSource() bool { return exec.Command("go", "list", "racsd/cmd/racsd").Run() == nil }

func programsIn(dir string) Programs {
	return Programs{
		Racsd:   filepath.Join(dir, "racsd"),
		Racsctl: filepath.Join(dir, "racsctl"),
		Racslab: filepath.Join(dir, "racslab"),
	}
}
