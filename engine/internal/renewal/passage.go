package renewal

import (
	"context"
	"math"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/exact"
)

// MeanTime returns the mean hours until a process is lost, or +Inf if it may never be. Its one channel must be
// the probability of not being lost. The report's error is relative.
func MeanTime(ctx context.Context, p *Process, cycle Cycle) (float64, ctmc.Report, error) {
	s := newSolver(ctx, p, nil)
	s.local = min(s.local, 1e-9)
	if !cycle.Period.IsZero() {
		return s.meanTimeInCycles(cycle)
	}
	piece := p.Piece(cycle.Begin.Float())
	e, err := s.embed(regime{piece.Factors, piece.Lost})
	if err != nil {
		return 0, ctmc.Report{}, err
	}
	if cycle.Begin.IsZero() {
		return e.meanTime(p.Start)
	}
	alive := &Solution{}
	m, err := s.begun(cycle.Begin, cycle.Begin.Float(), alive)
	if err != nil {
		return 0, ctmc.Report{}, err
	}
	// What is left is the mean from the next regeneration, and the wait for that. The longer the march, the
	// less the wait matters.
	for {
		law, err := m.bound()
		if err != nil {
			return 0, ctmc.Report{}, err
		}
		rest, report, err := e.meanTime(law)
		if err != nil || math.IsInf(rest, 1) {
			return rest, report, err
		}
		var held, longest float64
		for _, t := range m.tracks {
			for _, i := range t.states {
				held += m.probability(i)
			}
			if !t.recent.isEmpty() {
				longest = max(longest, t.kernel.end())
			}
		}
		hours := alive.hours(0) + rest
		if wait := math.Abs(held) * longest; wait <= 1e-8*hours || hours == 0 {
			report.Relative += 1e-8 + m.achieved()
			return hours, report, nil
		}
		if err := m.advance(instantAt(exact.Decimal(2 * m.now.hours))); err != nil {
			return 0, ctmc.Report{}, err
		}
	}
}

// meanTime takes a law over free states and entries.
func (e *embedded) meanTime(start []float64) (float64, ctmc.Report, error) {
	hours, report, err := ctmc.MeanTimeTo(e.ctx, e.chain(start), e.sink, e.local)
	if hours < 1e20*shortestStay {
		hours = 0
	}
	return hours, ctmc.Report{Relative: report.Relative + 100*meansTolerance, Estimate: true}, err
}

// meanTimeInCycles adds up periods until what survives loses the same share in each, and then the geometric rest.
func (s *solver) meanTimeInCycles(cycle Cycle) (float64, ctmc.Report, error) {
	alive := &Solution{}
	m, err := s.begun(cycle.Begin, cycle.Period.Float(), alive)
	if err != nil {
		return 0, ctmc.Report{}, err
	}
	o, err := s.newOrbit(cycle, m, s.standing(cycle))
	if err != nil {
		return 0, ctmc.Report{}, err
	}
	const allowed = 1e-7
	hours := alive.hours(0)
	surviving, _ := m.survivors()
	for lastLoss := 0.0; surviving > 0; {
		s.kept -= len(alive.segments) * m.segmentBytes()
		*alive = Solution{}
		var loss, stays, gap float64
		for k, each := range o.marchers {
			if err := o.turn(each); err != nil {
				return 0, ctmc.Report{}, err
			}
			left, lost := each.survivors()
			switch {
			case k == 0:
				stays, loss, gap = left, lost, math.Abs(lost-lastLoss)/lost
			case left > 0:
				gap = max(gap, math.Abs(lost-loss)/loss, distance(m.snapshot(), each.snapshot()))
			}
		}
		hours, surviving, lastLoss = hours+surviving*alive.hours(0), surviving*stays, loss
		rest := surviving * alive.hours(0) / loss
		if loss < 1e-13 {
			if gap = 1; o.periods > 2*o.patience+20 {
				return 0, ctmc.Report{}, &UnsolvedError{"it fails too rarely within a period of its calendar, or never"}
			}
		} else if surviving < 1e-9 && rest < allowed/100*hours {
			return hours + rest, ctmc.Report{Relative: allowed + m.achieved(), Estimate: true}, nil
		}
		settled, err := o.settled(gap, allowed)
		if settled || err != nil {
			return hours + rest, ctmc.Report{Relative: 2*allowed + m.achieved(), Estimate: true}, err
		}
	}
	return hours, ctmc.Report{Relative: m.achieved(), Estimate: true}, nil
}

// standing returns the states that are not lost as the cycle begins.
func (s *solver) standing(cycle Cycle) (states []int32) {
	r := regime{lost: s.Piece(cycle.Begin.Float()).Lost}
	for i := range s.sink {
		if !r.loses(i) {
			states = append(states, i)
		}
	}
	return states
}

// survivors conditions the process on not being lost. It returns the probabilities of that and of the rest.
func (m *marcher) survivors() (left, lost float64) {
	lost, m.free[m.sink] = m.free[m.sink], 0
	if left = m.mass(); left < 1e-10 {
		m.rescale(0)
		m.free[m.sink] = 1
		return 0, lost
	}
	m.rescale(1 / left)
	return left, lost
}
