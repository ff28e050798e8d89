package traffic

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"
)

const chunkSize = 128 << 10

// A Connection is both ends of one TCP connection.
type Connection struct{ client, server net.Conn }

// Connect opens a connection from one host to a port that it opens on the other.
func Connect(ctx context.Context, from, to Host, address netip.Addr, limit time.Duration) (*Connection, error) {
	listener, err := open(to, func() (*net.TCPListener, error) { return net.ListenTCP("tcp", nil) })
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	target := netip.AddrPortFrom(address, listener.Addr().(*net.TCPAddr).AddrPort().Port())
	deadline := time.Now().Add(limit)
	client, err := open(from, func() (net.Conn, error) {
		return (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", target.String())
	})
	if err != nil {
		return nil, err
	}
	if err := listener.SetDeadline(deadline); err != nil {
		return nil, errors.Join(err, client.Close())
	}
	server, err := listener.Accept()
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return &Connection{client, server}, nil
}

// Caller is the client's address as the server sees it.
func (c *Connection) Caller() netip.Addr {
	return c.server.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
}

// Close resets the connection, so that nothing left in its buffers is sent later.
func (c *Connection) Close() {
	for _, end := range []net.Conn{c.client, c.server} {
		_ = end.(*net.TCPConn).SetLinger(0) // fails only if closed already
		end.Close()
	}
}

// Transfer sends size bytes, checks their SHA-256 at the far end, and closes the connection.
func (c *Connection) Transfer(ctx context.Context, size int64, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	context.AfterFunc(ctx, c.Close)
	sent := make(chan []byte, 1)
	go func() {
		sum, chunk := sha256.New(), marked(chunkSize)
		for offset := int64(0); offset < size; offset += chunkSize {
			// No two packets are alike, so one in the wrong place changes the sum.
			for i := 0; i < chunkSize; i += 512 {
				binary.BigEndian.PutUint64(chunk[i:], uint64(offset)+uint64(i))
			}
			if _, err := io.MultiWriter(sum, c.client).Write(chunk[:min(chunkSize, size-offset)]); err != nil {
				break
			}
		}
		sent <- sum.Sum(nil)
	}()
	sum := sha256.New()
	if n, err := io.CopyN(sum, c.server, size); err != nil {
		return fmt.Errorf("%d of %d bytes arrived: %w", n, size, errors.Join(ctx.Err(), err))
	}
	if !bytes.Equal(sum.Sum(nil), <-sent) {
		return errors.New("the bytes that arrived have the wrong checksum")
	}
	return nil
}

// Saturate sends as fast as it can for a time, closes the connection, and returns the bits a second
// that arrived.
func (c *Connection) Saturate(ctx context.Context, length time.Duration) (float64, error) {
	defer c.Close()
	defer context.AfterFunc(ctx, c.Close)()
	if err := c.server.SetReadDeadline(time.Now().Add(length)); err != nil {
		return 0, err
	}
	go func() {
		chunk := marked(chunkSize)
		for {
			if _, err := c.client.Write(chunk); err != nil {
				return
			}
		}
	}()
	total, buffer := int64(0), make([]byte, chunkSize)
	for {
		n, err := c.server.Read(buffer)
		total += int64(n)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return float64(8*total) / length.Seconds(), nil
		} else if err != nil {
			return 0, errors.Join(ctx.Err(), err)
		}
	}
}
