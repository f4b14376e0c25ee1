package renewal

import (
	"context"
	"math"
	"sort"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/space"
)

// Solution is a process's channels through time. It is a ctmc.Trajectory.
type Solution struct {
	// Rate is the reciprocal of the shortest time in which the channels can change much.
	Rate float64
	// Sudden lists what the counted channels leave out.
	Sudden []Sudden

	// segments follow each other. The last has no width, and holds the channels after the events at the end.
	segments []segment
	// marks are the instants that Next reports.
	marks []float64
}

type segment struct {
	from, width float64
	channels    []series
	err         float64
}

// At implements ctmc.Trajectory.
func (s *Solution) At(ctx context.Context, t float64, channels []float64) (ctmc.Report, error) {
	g := &s.segments[max(0, sort.Search(len(s.segments), func(i int) bool { return s.segments[i].from > t })-1)]
	values := legendre(min(1, max(0, (t-g.from)/max(g.width, 1e-300))))
	for c := range g.channels {
		// Rounding leaves a trace where there is nothing, as before a fixed time has ended.
		if channels[c] = g.channels[c].dot(&values); channels[c] < 1e-14*math.Abs(g.channels[c][1])+1e-15 {
			channels[c] = 0
		}
	}
	return ctmc.Report{Absolute: g.err, Estimate: true}, ctx.Err()
}

// Forget implements ctmc.Trajectory.
func (*Solution) Forget(float64) {}

// Next returns the first instant after t at which the channels may jump or bend, or +Inf. It also breaks up
// long runs of short steps, so that no narrow feature lies far from the last such instant.
func (s *Solution) Next(t float64) float64 {
	if i := sort.Search(len(s.marks), func(i int) bool { return s.marks[i] > t }); i < len(s.marks) {
		return s.marks[i]
	}
	return math.Inf(1)
}

func (s *Solution) mark(t float64) {
	if len(s.marks) == 0 || t > s.marks[len(s.marks)-1] {
		s.marks = append(s.marks, t)
	}
}

// hours returns the integral of a channel over the whole solution.
func (s *Solution) hours(channel int) (total float64) {
	for _, g := range s.segments {
		total += g.width * g.channels[channel][0]
	}
	return total
}

// record adds a step to the solution, or the present if that is nil.
func (m *marcher) record(s *step, to float64) error {
	g := segment{from: m.now.hours, width: to - m.now.hours, channels: make([]series, m.Channels), err: m.achieved()}
	for i := range m.sink {
		own := series{m.probability(i)}
		if s != nil {
			own = fit(own[0], m.probabilities(s, i))
		}
		for k := m.Observe.Start[i]; k < m.Observe.Start[i+1]; k++ {
			for d := range own {
				g.channels[m.Observe.Column[k]][d] += m.Observe.Value[k] * own[d]
			}
		}
	}
	m.pending += float64(order * (order*int(m.sink) + len(m.Observe.Value)))
	const stepsPerMark = 8
	if marks := m.solution.marks; s != nil && len(marks) > 0 {
		// The counters' rates are not quite continuous from step to step.
		if m.recordCounts(s, &g); len(m.counters) > 0 || g.from-marks[len(marks)-1] > stepsPerMark*g.width {
			m.solution.mark(g.from)
		}
	}
	m.solution.segments = append(m.solution.segments, g)
	return m.keep(m.segmentBytes())
}

func (m *marcher) segmentBytes() int { return 100 + m.Channels*curveBytes }

// follow plays the events that are due, and returns the solution from now to the end.
func (m *marcher) follow(end exact.Number) (*Solution, error) {
	solution := &Solution{}
	m.solution = solution
	err := m.play()
	if until := instantAt(end); err == nil && until.hours > m.now.hours {
		if err = m.advance(until); err == nil {
			err = m.play()
		}
	}
	if err == nil {
		err = m.record(nil, m.now.hours)
	}
	if err != nil {
		return nil, err
	}
	m.solution = nil
	for i := range m.sink {
		var leaving float64
		m.eachRate(m.regime, i, func(_ int32, rate float64, _ bool) { leaving += rate })
		solution.Rate = max(solution.Rate, leaving)
	}
	for _, t := range m.tracks {
		for _, length := range t.kernel.lengths {
			if length > 0 {
				solution.Rate = max(solution.Rate, 1/length)
			}
		}
	}
	solution.Rate = max(solution.Rate, 1/max(end.Float(), 1e-9))
	return solution, nil
}

// Transient solves a process from its start up to the horizon. It fails with an *UnsolvedError if that is
// out of reach.
func Transient(ctx context.Context, p *Process, horizon float64) (*Solution, error) {
	return refined(ctx, p, nil, func(s *solver) (*Solution, error) {
		m, err := s.newMarcher(exact.Number{}, horizon, horizon*(1+1e-6))
		if err != nil {
			return nil, err
		}
		m.arrive(p.Start)
		return m.follow(exact.Decimal(horizon))
	})
}

// refined solves once more with smaller steps if the errors of very many have added up.
func refined(ctx context.Context, p *Process, extra []*space.Moves, solve func(*solver) (*Solution, error)) (*Solution, error) {
	solution, err := solve(newSolver(ctx, p, extra))
	if err != nil {
		return nil, err
	}
	s := newSolver(ctx, p, extra)
	if excess := solution.worst() / p.Tolerance; excess > 1 && s.local > finest {
		s.local = max(finest, s.local/(4*excess))
		finer, err := solve(s)
		if err == nil && finer.worst() < solution.worst() {
			solution = finer
		} else if err != nil && !isUnsolved(err) {
			return nil, err
		}
	}
	const useless = 1e-4 // a simulation does as well
	if !(solution.worst() <= max(useless, p.Tolerance)) {
		return nil, &UnsolvedError{"its renewal equations cannot be solved accurately"}
	}
	return solution, nil
}

func (s *Solution) worst() (worst float64) {
	for _, g := range s.segments {
		worst = max(worst, g.err)
	}
	return worst
}
