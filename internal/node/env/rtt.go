package env

import "time"

// An RTT smooths round-trip times as TCP does (RFC 6298).
type RTT struct {
	Smoothed  time.Duration // 0 before the first sample
	variation time.Duration
}

// Add takes a sample.
func (r *RTT) Add(sample time.Duration) {
	sample = max(sample, time.Microsecond)
	if r.Smoothed == 0 {
		r.Smoothed, r.variation = sample, sample/2
		return
	}
	r.variation += ((r.Smoothed - sample).Abs() - r.variation) / 4
	r.Smoothed += (sample - r.Smoothed) / 8
}

// Bound is a time that few round trips exceed, or assumed before the first sample.
func (r *RTT) Bound(assumed time.Duration) time.Duration {
	if r.Smoothed == 0 {
		return assumed
	}
	return r.Smoothed + 4*r.variation
}
