package scenario

import (
	"fmt"

	"racsd/internal/bounded"
	"racsd/internal/tomlfile"
)

// ReadFile reads a scenario file. The caller validates the result, once flags have changed it.
func ReadFile(path string) (Scenario, error) {
	data, err := bounded.ReadFile(path, tomlfile.MaxSize)
	if err != nil {
		return Scenario{}, err
	}
	return Parse(path, data)
}

// Parse lays a file's values over those of its profile, which is field unless it says otherwise.
// file is for messages.
func Parse(file string, data []byte) (Scenario, error) {
	t, err := tomlfile.Parse(file, data)
	if err != nil {
		return Scenario{}, err
	}
	if t.Empty() {
		return Scenario{}, &tomlfile.Error{File: file, Problem: "the file is empty; docs/scenario.toml shows what it may hold"}
	}
	s, _ := Profile(Field)
	tomlfile.Text(t, "profile", &s, func(name string) (Scenario, error) {
		if named, err := Profile(name); err == nil {
			return named, nil
		}
		return s, fmt.Errorf("use %s or %s", Paper, Field)
	})
	if err := t.Err(); err != nil {
		return Scenario{}, err
	}
	tomlfile.Fill(t, &s)
	t.Finish()
	if t.Has("nodes") && t.Has("node") {
		t.Fail("nodes", "give a number of nodes or [[node]] tables, not both")
	}
	return s, t.Err()
}
