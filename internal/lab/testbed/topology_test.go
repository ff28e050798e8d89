package testbed

import (
	"reflect"
	"slices"
	"testing"
)

func TestParseTopology(t *testing.T) {
	got, err := ParseTopology(" a-b>c\td ")
	want := Topology{Nodes: []string{"a", "b", "c", "d"}, Ways: []Way{{"a", "b"}, {"b", "a"}, {"b", "c"}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{"", "a-", "a--b", "a<b", "a-a", "../x", "seventeenletters1", Grid(15, 15)} {
		if _, err := ParseTopology(bad); err == nil {
			t.Errorf("%.20q was accepted", bad)
		}
	}
}

func TestGrid(t *testing.T) {
	if got, want := Grid(2, 3), "n0-n1-n2 n3-n4-n5 n0-n3 n1-n4 n2-n5"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzParseTopology(f *testing.F) {
	f.Add("a-b>c d")
	f.Fuzz(func(t *testing.T, text string) {
		topology, _ := ParseTopology(text)
		for _, way := range topology.Ways {
			if way.From == way.To || !slices.Contains(topology.Nodes, way.From) || !slices.Contains(topology.Nodes, way.To) {
				t.Errorf("%v does not join two of %v", way, topology.Nodes)
			}
		}
	})
}
