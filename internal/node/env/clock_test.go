package env

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestTimersFireInOrderOfTimeThenOfSetting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type entry struct {
			timer int
			at    time.Duration
		}
		var clock Clock
		var fired []int
		var model []entry // in order of setting
		timers := make([]Timer, 20)
		for i := range timers {
			timers[i].Init(&clock, func() { fired = append(fired, i) })
		}
		stop := func(t *rapid.T) int {
			i := rapid.IntRange(0, len(timers)-1).Draw(t, "timer")
			model = slices.DeleteFunc(model, func(e entry) bool { return e.timer == i })
			return i
		}
		span := func(t *rapid.T, most int) time.Duration {
			return time.Duration(rapid.IntRange(0, most).Draw(t, "span"))
		}
		t.Repeat(map[string]func(*rapid.T){
			"stop": func(t *rapid.T) { timers[stop(t)].Stop() },
			"set": func(t *rapid.T) {
				i, wait := stop(t), span(t, 50)
				timers[i].Set(wait)
				model = append(model, entry{i, clock.Now + wait})
			},
			"advance": func(t *rapid.T) {
				fired = nil
				clock.Advance(clock.Now + span(t, 5))
				slices.SortStableFunc(model, func(a, b entry) int { return cmp.Compare(a.at, b.at) })
				var want []int
				for len(model) > 0 && model[0].at <= clock.Now {
					want, model = append(want, model[0].timer), model[1:]
				}
				if !slices.Equal(fired, want) || clock.Deadline() != append(model, entry{at: Never})[0].at {
					t.Fatalf("fired %v, want %v; the deadline is %v with %v left", fired, want, clock.Deadline(), model)
				}
			},
		})
	})
}

func TestClockNeverGoesBack(t *testing.T) {
	var clock Clock
	clock.Advance(time.Hour)
	if clock.Advance(time.Minute); clock.Now != time.Hour || clock.Running() != 0 {
		t.Errorf("it reads %v and has run for %v", clock.Now, clock.Running())
	}
}

func TestLimiterAllowsItsBurstThenItsRate(t *testing.T) {
	var clock Clock
	var limiter Limiter
	allowed := 0
	for ; clock.Now < 10*time.Second; clock.Advance(clock.Now + time.Millisecond) {
		if clock.Allow(&limiter, Rate{Every: time.Second, Burst: 3}) {
			allowed++
		}
	}
	if allowed != 3+9 {
		t.Errorf("%d were allowed", allowed)
	}
}
