package space

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// Clocks are a state's general clocks. All that hold progress have the same age, which is the one
// supplementary variable of the process. At time 0 it is zero: earlier progress is in the laws.
type Clocks struct {
	// Timers are the clocks that run, and compete. At most one is deterministic.
	Timers []Timer
	// Paused is set if clocks hold progress and none runs, so that the age stands still.
	Paused bool
}

// Timer is Times independent clocks of one law.
type Timer struct {
	Law   lifetime.Law
	Times int
	// Expiry says where the chain goes when the first of them expires.
	Expiry []Expiry
}

// Expiry is one result of a timer's end. Keep is as in Moves.
type Expiry struct {
	To          int32
	Probability float64
	Keep        bool
}

// ClocksError says that one supplementary variable is not enough.
type ClocksError struct{ First, Second string }

func (e *ClocksError) Error() string {
	if e.First == e.Second {
		return fmt.Sprintf("copies can hold different progress on the clock of %s", e.First)
	}
	return fmt.Sprintf("the clocks of %s and %s can hold different progress at once", e.First, e.Second)
}

func describeClock(t *token, clock *model.Clock) string {
	component := t.kind.Component
	i := slices.IndexFunc(component.Transitions, func(transition *model.Transition) bool { return transition.Clock == clock })
	transition := component.Transitions[i]
	return fmt.Sprintf("%s (%s to %s)", component.Name, component.States[transition.From].Name, component.States[transition.Branches[0].To].Name)
}

func generalClock(m enabled) *model.Clock {
	if clock := m.transition.Clock; clock != nil && clock.Law != nil {
		return clock
	}
	return nil
}

// heldClock is a general clock of a run.
type heldClock struct {
	at    int
	clock *model.Clock
}

func (s *Space) clocksWithProgress(runs []run) []heldClock {
	var held []heldClock
	for at, r := range runs {
		t := s.token(r.token)
		for _, clock := range t.kind.Component.Clocks {
			if clock.Law != nil && t.clocks[clock.Index]&hasRun != 0 {
				held = append(held, heldClock{at, clock})
			}
		}
	}
	return held
}

// startClocks marks the general clocks that run in a state as holding progress, and reports whether
// any did already.
func (c *Chain) startClocks(st state) (state, bool, error) {
	s := c.space
	runs := s.runsOf(nil, st)
	held, counts := s.clocksWithProgress(runs), s.load(st)
	if absorbed, err := c.absorbs(counts); absorbed || err != nil {
		return st, len(held) > 0, err
	}
	moves, err := c.enabledMoves(nil, runs, counts)
	if err != nil {
		return nil, false, err
	}
	describe := func(h heldClock) string { return describeClock(s.token(runs[h.at].token), h.clock) }
	var running []heldClock
	for _, m := range moves {
		if clock := generalClock(m); clock != nil {
			running = append(running, heldClock{m.at, clock})
		}
	}
	if len(held) > 0 && len(running) > 0 {
		for _, pair := range [][2][]heldClock{{held, running}, {running, held}} {
			for _, h := range pair[1] {
				if !slices.Contains(pair[0], h) {
					return nil, false, &ClocksError{describe(pair[0][0]), describe(h)}
				}
			}
		}
	}
	for _, h := range running {
		t := s.token(runs[h.at].token)
		clocks := slices.Clone(t.clocks)
		clocks[h.clock.Index] |= hasRun
		runs[h.at].token = s.intern(t.kind, t.state, clocks)
	}
	return s.canonical(entriesOf(nil, runs)), len(held) > 0, nil
}

// addClocks records the timers of the state being explored.
func (c *Chain) addClocks(ctx context.Context, moves []enabled, absorbed bool) error {
	s := c.space
	lawOf := func(m enabled) lifetime.Law {
		if clock := generalClock(m); clock != nil {
			return s.lawOf(s.token(c.runs[m.at].token), clock)
		}
		return nil
	}
	var timers []Timer
	soonest := lifetime.Deterministic{Hours: math.Inf(1)}
	for _, m := range moves {
		switch law := lawOf(m).(type) {
		case nil:
		case lifetime.Deterministic:
			soonest.Hours = min(soonest.Hours, law.Hours)
		default:
			r := c.runs[m.at]
			timer := Timer{Law: law, Times: int(r.count)}
			var err error
			s.moveOne(&c.other, c.entries, m.at, r, m.targets, func(next state, weight float64) {
				if err == nil {
					expiry := Expiry{Probability: weight / float64(r.count)}
					expiry.To, expiry.Keep, err = c.find(next)
					timer.Expiry = append(timer.Expiry, expiry)
				}
			})
			if err != nil {
				return err
			}
			timers = append(timers, timer)
		}
	}
	if !math.IsInf(soonest.Hours, 1) {
		timer := Timer{Law: soonest, Times: 1}
		err := c.moveTogether(ctx, moves, func(m enabled) bool { return lawOf(m) == soonest },
			func(to int32, probability float64, keep bool) {
				timer.Expiry = append(timer.Expiry, Expiry{to, probability, keep})
			})
		if err != nil {
			return err
		}
		timers = append(timers, timer)
	}
	c.moves += len(timers)
	c.Clocks = append(c.Clocks, Clocks{Timers: timers, Paused: !absorbed && len(timers) == 0 && len(s.clocksWithProgress(c.runs)) > 0})
	return nil
}
