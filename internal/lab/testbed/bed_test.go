package testbed_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"racsd/internal/lab/testbed"
	"racsd/internal/lab/testbed/bedtest"
	"racsd/internal/lab/traffic"
)

func TestMain(m *testing.M) { os.Exit(bedtest.Main(m)) }

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// heard sends frames from one radio and counts those that reach another.
func heard(t *testing.T, from, at *testbed.Radio, to net.HardwareAddr, frames, size int) int {
	t.Helper()
	sender, err := from.Tap()
	must(t, err)
	defer sender.Close()
	listener, err := at.Tap()
	must(t, err)
	defer listener.Close()
	for i := range frames {
		must(t, sender.Inject(testbed.Frame{To: to, From: from.MAC, Type: testbed.EtherType, Payload: make([]byte, size)}))
		if i%50 == 0 {
			time.Sleep(time.Millisecond) // a tap without root has a small buffer
		}
	}
	time.Sleep(100 * time.Millisecond) // what is lost never arrives, so there is nothing to poll
	count := 0
	for _, frame := range listener.Frames() {
		if frame.Type == testbed.EtherType {
			count++
		}
	}
	return count
}

func TestWhoHearsWhom(t *testing.T) {
	t.Parallel()
	_, mesh := bedtest.Mesh(t, "a-b>c b-d")
	a, b, c, d := mesh.Nodes[0].Radio, mesh.Nodes[1].Radio, mesh.Nodes[2].Radio, mesh.Nodes[3].Radio
	expect := func(what string, from, at *testbed.Radio, to net.HardwareAddr, size, want int) {
		t.Helper()
		if got := heard(t, from, at, to, 1, size); got != want {
			t.Errorf("%s: %d frames heard, want %d", what, got, want)
		}
	}
	expect("in range", a, b, testbed.Everyone, 100, 1)
	expect("out of range", a, c, testbed.Everyone, 100, 0)
	expect("along a one-way link", b, c, c.MAC, 100, 1)
	expect("against it", c, b, b.MAC, 100, 0)
	expect("overhearing", b, d, a.MAC, 100, 0)

	old := b.MAC.String()
	must(t, b.Remove(), b.Create(1000))
	if b.MAC.String() == old {
		t.Error("a re-created radio kept its address")
	}
	expect("after re-creation", a, b, b.MAC, 1000, 1)
	expect("over the MTU", a, b, b.MAC, 1100, 0)
	must(t, mesh.Air.Isolate(b))
	expect("isolated", a, b, testbed.Everyone, 100, 0)
}

func TestLossByKindOfFrame(t *testing.T) {
	t.Parallel()
	_, mesh := bedtest.Mesh(t, "a-b")
	a, b := mesh.Nodes[0].Radio, mesh.Nodes[1].Radio
	must(t, mesh.Air.Reach(a, b, testbed.Loss{Unicast: 0.1, Broadcast: 1}), mesh.Air.Reach(b, a, testbed.Loss{Unicast: 1}))
	if got := heard(t, a, b, b.MAC, 4000, 50); got < 3480 || got > 3720 { // six standard deviations
		t.Errorf("%d of 4000 frames survived 10%% loss", got)
	}
	got := [3]int{heard(t, a, b, testbed.Everyone, 50, 50), heard(t, b, a, a.MAC, 50, 50), heard(t, b, a, testbed.Everyone, 50, 50)}
	if want := [3]int{0, 0, 50}; got != want {
		t.Errorf("heard %v, want %v", got, want)
	}
}

func TestTrafficOverASlowRadio(t *testing.T) {
	t.Parallel()
	_, mesh := bedtest.Mesh(t, "a-b")
	a, b := mesh.Nodes[0], mesh.Nodes[1]
	must(t, a.AddAddress(testbed.RadioName, "fd00::1/64"), b.AddAddress(testbed.RadioName, "fd00::2/64"), a.Radio.SetRate(8e6))
	address := netip.MustParseAddr("fd00::2")
	_, err := traffic.Reach(t.Context(), a, address, 5*time.Second)
	must(t, err)

	connection, err := traffic.Connect(t.Context(), a, b, address, 5*time.Second)
	must(t, err)
	start := time.Now()
	must(t, connection.Transfer(t.Context(), 500_000, 20*time.Second))
	if took := time.Since(start); took < 500*time.Millisecond {
		t.Errorf("4 Mbit crossed an 8 Mbit/s link in %v", took)
	}
	if frames, _, err := a.Radio.Sent(); err != nil || frames < 500_000/1500 {
		t.Errorf("500 kB left in %d frames (%v): segmentation offload is on", frames, err)
	}

	tap, err := b.Radio.Tap()
	must(t, err)
	meter, err := traffic.Flow{To: address, Rate: 200}.Start(t.Context(), a, b)
	must(t, err)
	defer meter.Stop()
	before, err := meter.Watch(t.Context(), time.Now(), 200*time.Millisecond)
	must(t, err, mesh.Air.Isolate(b.Radio))
	after, err := meter.Watch(t.Context(), time.Now().Add(100*time.Millisecond), 300*time.Millisecond)
	must(t, err)
	if before.Share() != 1 || after.Sent == 0 || after.Arrived != 0 || after.LongestGap != 300*time.Millisecond {
		t.Errorf("in range: %+v; out of range: %+v", before, after)
	}
	if !slices.ContainsFunc(tap.Frames(), func(f testbed.Frame) bool { return bytes.Contains(f.Payload, []byte(traffic.Marker)) }) {
		t.Error("a capture of unencrypted traffic does not show the marker")
	}
}

func TestRouterMasqueradesAndDiscards(t *testing.T) {
	t.Parallel()
	_, mesh := bedtest.Mesh(t, "client router server")
	client, router, server := mesh.Nodes[0].Host, mesh.Nodes[1].Host, mesh.Nodes[2].Host
	address := netip.MustParseAddr("198.51.100.2")
	must(t,
		testbed.Cable(testbed.Plug{Host: client, Interface: "eth0", Address: "192.0.2.2/24"}, testbed.Plug{Host: router, Interface: "lan", Address: "192.0.2.1/24"}),
		testbed.Cable(testbed.Plug{Host: server, Interface: "eth0", Address: "198.51.100.2/24"}, testbed.Plug{Host: router, Interface: "wan", Address: "198.51.100.1/24"}),
		client.AddRoute(netip.MustParsePrefix("0.0.0.0/0"), "eth0", netip.MustParseAddr("192.0.2.1")),
		router.Masquerade("wan"))
	connection, err := traffic.Connect(t.Context(), client, server, address, 5*time.Second)
	must(t, err)
	defer connection.Close()
	if got := connection.Caller().String(); got != "198.51.100.1" {
		t.Errorf("the server was called by %s, not by the router", got)
	}
	for _, discard := range []bool{true, false} {
		must(t, router.DiscardTransit(discard))
		echoes, err := traffic.Ping{To: address, Count: 3, Wait: 300 * time.Millisecond}.Run(t.Context(), client)
		if err != nil || (echoes.Answered() == 0) != discard {
			t.Errorf("discarding %v: %+v, %v", discard, echoes, err)
		}
	}
}

// The test runs its own binary as the owner of a bed, and kills that.
func TestNothingOutlivesAKilledOwner(t *testing.T) {
	t.Parallel()
	const role = "TESTBED_OWNER"
	_, mesh := bedtest.Mesh(t, "a-b")
	if os.Getenv(role) != "" {
		process, err := mesh.Nodes[0].Run("sleep", "60")
		must(t, err)
		fmt.Println(process.PID(), mesh.Nodes[0].Dir)
		time.Sleep(time.Minute)
		return
	}

	owner := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$")
	owner.Env = append(os.Environ(), role+"=1")
	output, err := owner.StdoutPipe()
	must(t, err, owner.Start())
	var pid, dir string
	_, err = fmt.Fscanln(bufio.NewReader(output), &pid, &dir)
	must(t, owner.Process.Kill(), err)
	_ = owner.Wait() // killed
	must(t, testbed.Await(t.Context(), 10*time.Second, func() error {
		if status, err := os.ReadFile("/proc/" + pid + "/status"); err == nil && !strings.Contains(string(status), "zombie") {
			return errors.New("its process still runs")
		}
		if _, err := os.Stat(dir); err == nil {
			return errors.New("its files are still there")
		}
		return nil
	}))
}
