package space

import (
	"cmp"
	"context"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// Law is a distribution over states.
type Law []weighted

type weighted struct {
	state       state
	probability float64
}

// lawBuilder adds up the probabilities of equal states, in order of first appearance.
type lawBuilder struct {
	law   Law
	index map[string]int
	key   []byte
}

func (b *lawBuilder) add(st state, probability float64) {
	if probability == 0 {
		return
	}
	b.key = st.appendKey(b.key[:0])
	if i, known := b.index[string(b.key)]; known {
		b.law[i].probability += probability
		return
	}
	if b.index == nil {
		b.index = map[string]int{}
	}
	b.index[string(b.key)], b.law = len(b.law), append(b.law, weighted{slices.Clone(st), probability})
}

// checkLaw stops a law from outgrowing any chain that could hold it, and meters large ones.
func (s *Space) checkLaw(ctx context.Context, law Law) error {
	if len(law) > s.limit {
		return fault.TooLarge("states", "scenario.initial", "the start spreads over more than %d joint states, which is the limit; give more components a definite state", s.limit)
	}
	if len(law) > s.largestLaw {
		grown := int64(len(law) - s.largestLaw)
		s.largestLaw = len(law)
		return s.meter.Add(ctx, 2*grown*int64(100+12*len(law[0].state)), float64(grown)*1e-6)
	}
	return ctx.Err()
}

// Begin returns the law at time 0 of copies that are not stationary.
func (s *Space) Begin(ctx context.Context, starters []model.Starter) (Law, error) {
	crews := make(map[*model.Start]*model.Crew, len(starters))
	for i, starter := range starters {
		for _, possible := range starter.Start.States {
			crew := starter.Kind.Component.States[possible.To].Crew
			if crew == nil {
				continue
			}
			if other := crews[starter.Start]; other != nil && other != crew {
				return s.beginByCases(ctx, starters, i)
			}
			crews[starter.Start] = crew
		}
	}
	// In this order the copies arrive in their queues.
	starters = slices.Clone(starters)
	line := func(starter model.Starter) int {
		if crew := crews[starter.Start]; crew != nil {
			return crew.Index
		}
		return -1
	}
	slices.SortStableFunc(starters, func(a, b model.Starter) int {
		if line(a) != line(b) || line(a) < 0 {
			return cmp.Compare(line(a), line(b))
		}
		return crews[a.Start].Before(a, b)
	})
	law := Law{{probability: 1}}
	for _, starter := range starters {
		var err error
		if law, err = s.addStarter(ctx, law, starter); err != nil {
			return nil, err
		}
	}
	return law, nil
}

func (s *Space) addStarter(ctx context.Context, law Law, starter model.Starter) (Law, error) {
	var next lawBuilder
	for _, possible := range starter.Start.States {
		crew := starter.Kind.Component.States[possible.To].Crew
		var targets [2][]target // when served and when waiting
		for _, w := range law {
			place := s.queueLength(w.state, crew)
			known := &targets[0]
			if crew != nil && place >= crew.Size {
				known = &targets[1]
			}
			if *known == nil {
				var err error
				if *known, err = s.begin(starter.Kind, starter.Start, possible.To, place); err != nil {
					return nil, err
				}
			}
			for _, t := range *known {
				next.add(s.canonical(s.join(slices.Clone(w.state), entry{t.token, 1})), w.probability*possible.Probability*t.probability)
			}
			if err := s.checkLaw(ctx, next.law); err != nil {
				return nil, err
			}
		}
	}
	return next.law, nil
}

func (s *Space) queueLength(st state, crew *model.Crew) (length int) {
	for _, e := range st {
		if crew != nil && s.token(e.token).line == crew.Index+1 {
			length += int(e.count)
		}
	}
	return length
}

// beginByCases settles the state of a copy that may be in the queue of either of two crews.
func (s *Space) beginByCases(ctx context.Context, starters []model.Starter, open int) (Law, error) {
	var mixture lawBuilder
	for _, possible := range starters[open].Start.States {
		settled, definite := slices.Clone(starters), *starters[open].Start
		definite.States = []model.Branch{{To: possible.To, Probability: 1}}
		settled[open].Start = &definite
		law, err := s.Begin(ctx, settled)
		if err != nil {
			return nil, err
		}
		for _, w := range law {
			mixture.add(w.state, w.probability*possible.Probability)
		}
	}
	return mixture.law, s.checkLaw(ctx, mixture.law)
}

// Beside returns the joint law of a and of copies independent repeats of b.
func (s *Space) Beside(ctx context.Context, a, b Law, copies int) (Law, error) {
	if len(b) == 1 && copies > 1 {
		all := slices.Clone(b[0].state)
		for i := range all {
			all[i].count *= int32(copies)
		}
		b, copies = Law{{all, 1}}, 1
	}
	if a == nil {
		a = Law{{probability: 1}}
	}
	for range copies {
		var next lawBuilder
		for _, x := range a {
			for _, y := range b {
				next.add(s.beside(x.state, y.state), x.probability*y.probability)
			}
			if err := s.checkLaw(ctx, next.law); err != nil {
				return nil, err
			}
		}
		a = next.law
	}
	return a, nil
}

// AnyState lets Trip pick among all of a kind's copies.
const AnyState = -1

// Trip returns the law after one copy, picked at random among the kind's copies in a state, is put
// into its worst state.
func (s *Space) Trip(ctx context.Context, law Law, kind *model.Kind, from int) (Law, error) {
	var tripped lawBuilder
	var scratch state
	eligible := func(t *token) bool { return t.kind == kind && (from == AnyState || t.state == from) }
	for _, w := range law {
		var candidates float64
		for _, e := range w.state {
			if eligible(s.token(e.token)) {
				candidates += float64(e.count)
			}
		}
		runs := s.runsOf(nil, w.state)
		st := entriesOf(nil, runs)
		for at, r := range runs {
			t := s.token(r.token)
			if !eligible(t) {
				continue
			}
			if t.state == kind.Component.Worst {
				tripped.add(w.state, w.probability*float64(r.count)/candidates)
				continue
			}
			targets, err := s.enter(t, kind.Component.Worst, nil)
			if err != nil {
				return nil, err
			}
			s.moveOne(&scratch, st, at, r, targets, func(next state, weight float64) {
				tripped.add(next, w.probability*weight/candidates)
			})
		}
		if err := s.checkLaw(ctx, tripped.law); err != nil {
			return nil, err
		}
	}
	return tripped.law, nil
}

// WithAges returns the law with the clocks of every copy whose start gives hours set by those hours.
// The copies of each kind must start alike.
func (s *Space) WithAges(ctx context.Context, law Law) (Law, error) {
	var aged lawBuilder
	for _, w := range law {
		runs := s.runsOf(nil, w.state)
		targets := make([][]target, len(runs))
		for at, r := range runs {
			t := s.token(r.token)
			if start := t.kind.Starts[0]; len(t.clocks) > 0 && (start.HasHours || len(start.ClockHours) > 0) {
				var err error
				if targets[at], err = s.begin(t.kind, start, t.state, r.place); err != nil {
					return nil, err
				}
			}
		}
		after, err := s.together(ctx, runs, targets)
		if err != nil {
			return nil, err
		}
		for _, a := range after {
			aged.add(a.state, w.probability*a.probability)
		}
	}
	return aged.law, s.checkLaw(ctx, aged.law)
}
