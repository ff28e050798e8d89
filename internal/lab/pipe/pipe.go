// Package pipe is racsd's design with nothing in it: a TUN device with offloads and batched raw
// sockets along a fixed chain, with no cryptography, acknowledgements, queue or routing.
package pipe

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"

	"golang.zx2c4.com/wireguard/tun"
)

// Device is the name of the TUN device at each end of the chain.
const Device = "pipe0"

const (
	etherType = 0x88b6
	packetMTU = 1400
	headroom  = 16 // the Ethernet header, padded so that the IP packet is aligned
)

// A Neighbor is the next node in one direction.
type Neighbor struct {
	Interface string // ours
	MAC       net.HardwareAddr
}

// Run is one node of the chain until ctx ends. With two neighbours it passes frames from each to the
// other. With one it is an end, and joins that neighbour to a TUN device.
func Run(ctx context.Context, neighbors []Neighbor) error {
	if len(neighbors) != 1 && len(neighbors) != 2 {
		return errors.New("a node of the pipe has one neighbour or two")
	}
	wires := map[string]*socket{}
	for _, n := range neighbors {
		if wires[n.Interface] == nil {
			wire, err := listen(n.Interface)
			if err != nil {
				return fmt.Errorf("%s: %w", n.Interface, err)
			}
			defer wire.close()
			wires[n.Interface] = wire
		}
	}

	failed := make(chan error, 2)
	left, right := neighbors[0], neighbors[len(neighbors)-1]
	wire, onward := wires[left.Interface], wires[right.Interface]
	if len(neighbors) == 2 {
		go func() { failed <- relay(wire, onward, left.MAC, right.MAC) }()
		if onward != wire {
			go func() { failed <- relay(onward, wire, left.MAC, right.MAC) }()
		}
	} else {
		device, err := tun.CreateTUN(Device, packetMTU)
		if err != nil {
			return err
		}
		defer device.Close()
		go discard(device.Events())
		go func() { failed <- transmit(device, wire, left.MAC) }()
		go func() { failed <- deliver(wire, device) }()
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return nil
	}
}

func relay(in, out *socket, left, right net.HardwareAddr) error {
	leftward, rightward := out.header(left), out.header(right)
	b := newBatch(frameSpace)
	for {
		frames, err := b.receive(in)
		if err != nil {
			return err
		}
		for _, frame := range frames {
			if bytes.Equal(frame[6:12], left) {
				copy(frame, rightward)
			} else {
				copy(frame, leftward)
			}
		}
		if err := b.send(out, frames); err != nil {
			return err
		}
	}
}

func transmit(device tun.Device, wire *socket, next net.HardwareAddr) error {
	b := newBatch(frameSpace)
	for _, buffer := range b.buffers {
		copy(buffer, wire.header(next))
	}
	var sizes [batchSize]int
	for {
		count, err := device.Read(b.buffers[:], sizes[:], headroom)
		if err != nil && !errors.Is(err, tun.ErrTooManySegments) {
			return err
		}
		for i, size := range sizes[:count] {
			b.frames[i] = b.buffers[i][:headroom+size]
		}
		if err := b.send(wire, b.frames[:count]); err != nil {
			return err
		}
	}
}

func deliver(wire *socket, device tun.Device) error {
	b := newBatch(1 << 16) // the device merges TCP segments into a buffer's spare capacity
	for {
		frames, err := b.receive(wire)
		if err != nil {
			return err
		}
		_, _ = device.Write(frames, headroom) // refused until the device is up
	}
}

func discard(events <-chan tun.Event) {
	for open := true; open; {
		_, open = <-events
	}
}
