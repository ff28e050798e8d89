package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"racsd/internal/control"
	"racsd/internal/lab/testbed"
	"racsd/internal/lab/traffic"
	"racsd/internal/view"
)

const (
	soakRows, soakColumns = 5, 10
	soakFlows             = 10
	churnInterval         = 3 * time.Second
)

// measureSoak churns a grid under traffic. Every other node is never restarted: those carry the
// flows, and their memory and descriptors are compared between the first third and the end.
func measureSoak(ctx context.Context, t *trial) error {
	if _, err := t.start(ctx); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(1, 2))
	var steady, restless []*testbed.Node
	for i, node := range t.Nodes {
		if (i/soakColumns+i%soakColumns)%2 == 0 {
			steady = append(steady, node)
		} else {
			restless = append(restless, node)
		}
	}
	begin, length := time.Now(), t.options.scaled(15*time.Minute)
	var meters []*traffic.Meter
	for range soakFlows {
		ends := random.Perm(len(steady))
		from, to := steady[ends[0]], steady[ends[1]]
		meter, err := traffic.Flow{To: to.Address(), Rate: 20, Duration: length + time.Minute}.Start(ctx, from, to)
		if err != nil {
			return err
		}
		defer meter.Stop()
		meters = append(meters, meter)
	}

	for _, stage := range []struct {
		name string
		end  time.Duration
	}{{"after a third", length / 3}, {"after two thirds", length * 2 / 3}, {"at the end", length}} {
		for time.Since(begin) < stage.end {
			if err := churn(ctx, restless, random); err != nil {
				return err
			}
		}
		if err := recordGreatestUsage(t, steady, stage.name); err != nil {
			return err
		}
	}

	var sent, arrived int
	for _, meter := range meters {
		delivery := meter.Between(begin, time.Now().Add(-time.Second))
		sent, arrived = sent+delivery.Sent, arrived+delivery.Arrived
	}
	t.record("Soak: delivery, %", 100*float64(arrived)/float64(sent))
	cutOff, err := countCutOff(ctx, t.Nodes)
	if err == nil {
		t.record("Soak: suspensions and convictions", float64(cutOff))
	}
	return err
}

// churn takes one node away, by kill -9, by a clean stop or by deleting its radio, and brings it back.
func churn(ctx context.Context, restless []*testbed.Node, random *rand.Rand) error {
	node := restless[random.IntN(len(restless))]
	switch random.IntN(3) {
	case 0:
		node.Kill()
	case 1:
		if err := node.Stop(); err != nil {
			return err
		}
	default:
		return errors.Join(node.Radio.Remove(), testbed.Sleep(ctx, churnInterval), node.Radio.Create(1500))
	}
	return errors.Join(testbed.Sleep(ctx, churnInterval), node.Start(ctx))
}

func recordGreatestUsage(t *trial, nodes []*testbed.Node, when string) error {
	var resident, descriptors int
	for _, node := range nodes {
		usage, err := node.Usage()
		if err != nil {
			return err
		}
		resident, descriptors = max(resident, usage.Resident), max(descriptors, usage.Descriptors)
	}
	t.record("Soak: most memory "+when+", MB", megabytes(resident))
	t.record("Soak: most descriptors "+when, float64(descriptors))
	return nil
}

func countCutOff(ctx context.Context, nodes []*testbed.Node) (count int, err error) {
	for _, node := range nodes {
		blacklist, err := control.GetBlacklist.Call(ctx, node.Control, control.None{})
		if err != nil {
			return 0, err
		}
		for _, listing := range blacklist {
			if listing.Standing != view.Distrusted {
				count++
			}
		}
	}
	return count, nil
}
