package bench

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"racsd/internal/identity"
	"racsd/internal/lab/testbed"
	"racsd/internal/node/env"
	"racsd/internal/proto"
)

const floodIdentities = 100_000

// measureFlood puts a stranger in range of the first relay, under a saturating flow.
func measureFlood(ctx context.Context, t *trial) error {
	// Made beforehand, so that signing them takes no CPU from the daemons.
	hellos := make([]testbed.Frame, int(floodIdentities*t.options.Scale))
	for i := range hellos {
		hellos[i] = strangersHello(uint32(i))
	}
	length := t.options.scaled(20 * time.Second)
	relay := t.Nodes[1]
	tap, err := t.strangerBeside(relay)
	if err != nil {
		return err
	}
	defer tap.Close()
	if _, err := t.start(ctx); err != nil {
		return err
	}
	calm, err := t.saturate(ctx, length/2)
	if err != nil {
		return err
	}

	var flooded float64
	var both errgroup.Group
	both.Go(func() (err error) {
		flooded, err = t.saturate(ctx, length)
		return err
	})
	both.Go(func() error {
		begin := time.Now()
		for i, hello := range hellos {
			if early := time.Until(begin.Add(length / time.Duration(len(hellos)) * time.Duration(i))); early > 2*time.Millisecond {
				if err := testbed.Sleep(ctx, early); err != nil {
					return err
				}
			}
			if err := tap.Inject(hello); err != nil {
				return err
			}
		}
		return nil
	})
	if err := both.Wait(); err != nil {
		return err
	}
	if calm == 0 {
		return errors.New("TCP carried nothing")
	}
	t.record("TCP during a flood of identities, % of calm", 100*flooded/calm)
	return t.recordMemory("Peak memory in that flood, MB")
}

// strangerBeside returns a transmitter that only node hears, and that hears nothing.
func (t *trial) strangerBeside(node *testbed.Node) (*testbed.Tap, error) {
	host, err := t.bed.Host(fmt.Sprintf("stranger.%d", len(t.bed.Hosts())))
	if err != nil {
		return nil, err
	}
	radio, err := t.Air.Attach(host, testbed.RadioName)
	if err != nil {
		return nil, err
	}
	if err := t.Air.Reach(radio, node.Radio, testbed.Clear); err != nil {
		return nil, err
	}
	return radio.Tap()
}

// strangersHello is validly signed, by a key and from an address that only this number gives.
func strangersHello(number uint32) testbed.Frame {
	network, tuning := identity.DefaultNetwork(), env.DefaultTuning()
	id := network.ID()
	var seed identity.Seed
	binary.BigEndian.PutUint32(seed[:], number)
	key := identity.NewPrivateKey(seed)
	hello := proto.Hello{
		Stamp:  proto.Stamp{Signer: key.Key(), Boot: proto.Boot(number) + 1, Time: 1},
		Number: 1, Network: network, MTU: proto.MaxFrame,
		Attributes: proto.Attributes{HelloInterval: tuning.HelloMin, ProcessTime: tuning.ProcessTime, QueueLength: uint16(tuning.QueueLength)},
	}
	return testbed.Frame{
		To: testbed.Everyone, From: append(net.HardwareAddr{2, 0xff}, seed[:4]...), Type: testbed.EtherType,
		Payload: proto.Header{Code: proto.CodeHello, Network: proto.TagOf(id)}.Frame(id.Sign(key, identity.KindHello, hello.Encode())),
	}
}
