package openwrt_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"

	"racsd/internal/config"
	"racsd/internal/testenv"
)

const minimal = "config racsd 'main'\noption enabled '1'\nlist interfaces 'mesh0'\n"

// A router runs the init script under busybox ash, against the stand-ins in testdata.
type router struct{ root, racsd string }

// A start is what one run of the init script did.
type start struct {
	procd    []string
	messages string
	failed   bool
}

func (s start) running() bool { return slices.Contains(s.procd, "open") }

func (r router) generated() string { return filepath.Join(r.root, "var/etc/racsd.toml") }

func (r router) start(t rapid.TB, uci string) start {
	t.Helper()
	if err := os.WriteFile(filepath.Join(r.root, "uci"), []byte(uci), 0o600); err != nil {
		t.Fatal(err)
	}
	return r.restart(t)
}

func (r router) restart(t rapid.TB) start {
	t.Helper()
	var procd, messages bytes.Buffer
	cmd := exec.Command("busybox", "ash", "testdata/rc.common", "./racsd/files/racsd.init")
	cmd.Env = append(os.Environ(), "ROOT="+r.root, "RACSD="+r.racsd)
	cmd.Stdout, cmd.Stderr = &procd, &messages
	err := cmd.Run()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return start{strings.Split(procd.String(), "\n"), messages.String(), err != nil}
}

// accepts starts the service and returns the settings that the daemon is given.
func (r router) accepts(t *testing.T, uci string) config.Config {
	t.Helper()
	if s := r.start(t, uci); s.failed || !s.running() {
		t.Fatalf("the service did not start: %s", s.messages)
	}
	c, err := config.ReadFile(r.generated())
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func read(t rapid.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// option writes a line as `uci export` does.
func option(kind, name, value string) string {
	return fmt.Sprintf("%s %s '%s'\n", kind, name, strings.ReplaceAll(value, "'", `'\''`))
}

func TestInitScript(t *testing.T) {
	testenv.Need(t, "busybox")
	racsd := filepath.Join(t.TempDir(), "racsd")
	if out, err := exec.Command("go", "build", "-o", racsd, "racsd/cmd/racsd").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for name, test := range map[string]func(*testing.T, router){
		"is off as shipped":             isOffAsShipped,
		"tells procd":                   tellsProcd,
		"covers the reference file":     coversReference,
		"takes the guide's examples":    takesGuide,
		"takes sections in any order":   takesAnyOrder,
		"keeps hostile names as text":   keepsHostileNames,
		"quotes any value":              quotesAnyValue,
		"refuses mistakes":              refusesMistakes,
		"survives an unreadable config": survivesUnreadable,
	} {
		t.Run(name, func(t *testing.T) { test(t, router{t.TempDir(), racsd}) })
	}
}

func isOffAsShipped(t *testing.T, r router) {
	shipped := read(t, "racsd/files/racsd.config")
	if s := r.start(t, shipped); s.failed || s.running() || !slices.Contains(s.procd, "trigger racsd") {
		t.Errorf("got %+v, want success and a trigger but no instance", s)
	}
	want := config.Default()
	want.Interfaces, want.StateDir = []string{"mesh0"}, "/etc/racsd"
	if got := r.accepts(t, strings.Replace(shipped, "enabled '0'", "enabled '1'", 1)); !reflect.DeepEqual(got, want) {
		t.Errorf("once enabled:\n got %+v\nwant %+v", got, want)
	}
	if kept := read(t, "racsd/files/racsd.keep"); kept != want.StateDir+"/\n" {
		t.Errorf("sysupgrade keeps %q, but the state is in %s", kept, want.StateDir)
	}
}

func tellsProcd(t *testing.T, r router) {
	r.racsd = "true" // the real one would open the membership
	s := r.start(t, minimal+option("option", "membership", "/etc/racsd/membership"))
	for _, want := range []string{
		"command " + r.racsd + " --config " + r.generated(),
		"file " + r.generated(), "file /etc/racsd/membership", "reload_signal HUP", "respawn 3600 5 0",
	} {
		if !slices.Contains(s.procd, want) {
			t.Errorf("procd was not told %q: %+v", want, s)
		}
	}
}

// With every line switched on, the UCI file and the reference file must hold the same keys and
// values. A key that the daemon gains fails here until UCI has it, with its type.
func coversReference(t *testing.T, r router) {
	uci := regexp.MustCompile(`(?m)^\t?#(config|option|list) `).ReplaceAllString(read(t, "racsd/files/racsd.config"), "$1 ")
	uci = strings.Replace(uci, "enabled '0'", "enabled '1'", 1)
	// These two name a file and a group that only the router has.
	r.accepts(t, regexp.MustCompile(`option (membership|socket_group) .*`).ReplaceAllString(uci, ""))
	r.racsd = "true"
	r.accepts(t, uci)
	reference := regexp.MustCompile(`(?m)^#([a-z\[])`).ReplaceAllString(read(t, "../racsd.toml"), "$1")

	got, want := decode(t, read(t, r.generated())), decode(t, reference)
	want["state_dir"], want["socket_group"] = "/etc/racsd", "network"
	if !reflect.DeepEqual(got, want) {
		t.Errorf("from UCI: %v\nreference: %v", got, want)
	}
}

func takesGuide(t *testing.T, r router) {
	examples := regexp.MustCompile("(?s)```\n# /etc/config/racsd(.*?)```").FindAllString(read(t, "../../docs/openwrt.md"), -1)
	if len(examples) == 0 {
		t.Fatal("the guide has no example")
	}
	for _, example := range examples {
		r.accepts(t, strings.Trim(example, "`"))
	}
}

func decode(t rapid.TB, text string) (values map[string]any) {
	t.Helper()
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return values
}

func takesAnyOrder(t *testing.T, r router) {
	c := r.accepts(t, `
config peer
option id '8c1f0a7be2d94c55a3106fd27e4b9a01'
list prefixes '192.168.8.0/24'
config peer
list prefixes '192.168.9.0/24'
option id '8C1F0A7BE2D94C55A3106FD27E4B9A02'
option friend 'yes'
`+minimal+`list interfaces 'mesh1'
option name '1234'
config position
option gpsd '127.0.0.1:2947'
`)
	got := fmt.Sprintf("%v %s %v", c.Interfaces, c.Name, c.Position.GPSD)
	for _, peer := range c.Peers {
		got += fmt.Sprint(" ", peer.Prefixes, peer.Friend)
	}
	if want := "[mesh0 mesh1] 1234 127.0.0.1:2947 [192.168.8.0/24] false [192.168.9.0/24] true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func keepsHostileNames(t *testing.T, r router) {
	for _, name := range []string{
		`"`, `\`, `\"`, `a\nb`, `\u0041`, `it's`, `"""`, `" # x`, `%s%n`, `-n`, `*`, `a  b`, `&/[a]`, `žluťoučký 村`,
		`$(touch $ROOT/ran)`, "`touch $ROOT/ran`", `';touch $ROOT/ran;'`, `";touch $ROOT/ran;"`, `${ROOT}`,
	} {
		if got := r.accepts(t, minimal+option("option", "name", name)).Name; got != name {
			t.Errorf("the name %q became %q", name, got)
		}
	}
	if _, err := os.Stat(filepath.Join(r.root, "ran")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a name was run as a command: %v", err)
	}
}

func quotesAnyValue(t *testing.T, r router) {
	// The daemon would refuse most of these, so only the quoting is on trial.
	r.racsd = "true"
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.StringOfN(rapid.RuneFrom([]rune("\"'\\\n\t $`#[]=*%/&nu0é")), 1, 12, -1).Draw(t, "value")
		r.start(t, minimal+option("option", "name", value)+option("list", "prefixes", value))
		want := map[string]any{"state_dir": "/etc/racsd", "interfaces": []any{"mesh0"}, "name": value, "prefixes": []any{value}}
		if got := decode(t, read(t, r.generated())); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func refusesMistakes(t *testing.T, r router) {
	mistakes := map[string]string{
		option("option", "nmae", "barn"):                            "nmae",
		option("option", "name", "a\"\ndefault_route = true\n#"):    "name",
		option("option", "name", "a\rdefault_route = true\r#"):      "racsd.toml.new",
		option("option", "low_battery", "5\ndefault_route = true"):  "low_battery",
		option("option", "default_route", "perhaps"):                "default_route",
		option("list", "interfaces", `a", "b`):                      "interfaces",
		"config gatway\n":                                           "gatway",
		"config 'tuning]#'\n":                                       "tuning]#",
		"config peer\n" + option("option", "ipv4", "192.168.1.1/8"): "peer.ipv4",
	}
	for mistake, cause := range mistakes {
		if s := r.start(t, minimal+mistake); !s.failed || s.running() || !strings.Contains(s.messages, cause) {
			t.Errorf("at boot, %q: got %+v, want a failure that names %q", mistake, s, cause)
		}
	}
	r.accepts(t, minimal)
	good := read(t, r.generated())
	for mistake := range mistakes {
		if s := r.start(t, minimal+mistake); !s.failed || !s.running() || read(t, r.generated()) != good {
			t.Errorf("on reload, %q: got %+v, want a failure and the old settings still running", mistake, s)
		}
	}
}

func survivesUnreadable(t *testing.T, r router) {
	r.accepts(t, minimal)
	if err := os.Remove(filepath.Join(r.root, "uci")); err != nil {
		t.Fatal(err)
	}
	if s := r.restart(t); !s.failed || !s.running() || !strings.Contains(s.messages, "uci show") {
		t.Errorf("got %+v, want a failure and the old settings still running", s)
	}
}
