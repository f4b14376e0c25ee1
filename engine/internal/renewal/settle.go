package renewal

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/space"
)

// Cycle says that from Begin on, a multiple of Period, the calendar only repeats, or has ended if Period is zero.
type Cycle struct{ Begin, Period exact.Number }

// Periodic returns the long run of a process whose calendar repeats, from one multiple of its period to another.
func Periodic(ctx context.Context, p *Process, cycle Cycle, from, to float64) (*Solution, error) {
	return refined(ctx, p, nil, func(s *solver) (*Solution, error) {
		m, err := s.settleCycle(cycle)
		if err != nil {
			return nil, err
		}
		m.shift(instantAt(cycle.Begin.Sub(exact.Decimal(from))))
		return m.follow(exact.Decimal(to))
	})
}

// Stationary solves a process that is in its long run at time 0, ages included, up to the horizon. Its calendar
// must be empty or have always repeated. It first undergoes the changes, whose rows may sum to any weight.
func Stationary(ctx context.Context, p *Process, cycle Cycle, changes []*space.Moves, horizon float64) (*Solution, error) {
	// Conditioning on something rare may magnify the errors of the long run.
	weight := 1.0
	for _, change := range changes {
		if len(change.Value) > 0 {
			weight *= max(1, slices.Max(change.Value))
		}
	}
	return refined(ctx, p, changes, func(s *solver) (*Solution, error) {
		local := s.local
		s.local = max(finest, local/weight)
		m, err := s.stationary(cycle, horizon)
		if err != nil {
			return nil, err
		}
		if cycle.Period.IsZero() {
			// Without a calendar the long run's errors are relative, and what is left shows in the total probability.
			m.inherited = m.achieved() * min(weight, local/s.local)
		} else {
			m.inherited = m.achieved() * weight
		}
		m.worst, m.total, m.kernelError = 0, 0, 0
		for _, change := range changes {
			if err := m.jump(change, m.regime); err != nil {
				return nil, err
			}
		}
		s.local = local
		return m.follow(exact.Decimal(horizon))
	})
}

// StationaryLaw returns the law at time 0 from which Stationary starts.
func StationaryLaw(ctx context.Context, p *Process, cycle Cycle) ([]float64, error) {
	s := newSolver(ctx, p, nil)
	if cycle.Period.IsZero() {
		limit, err := s.limit(exact.Number{})
		if err != nil {
			return nil, err
		}
		return limit.Law, nil
	}
	s.local = max(finest, s.local/100)
	m, err := s.stationary(cycle, 1)
	if err != nil {
		return nil, err
	}
	// What has yet to drain from the other states is no part of the limit.
	law := make([]float64, m.sink)
	for _, i := range ctmc.ClosedClasses(s.links())[0] {
		law[i] = max(0, m.probability(i))
	}
	return law, nil
}

// stationary returns the long run at time 0, before any jump there.
func (s *solver) stationary(cycle Cycle, scale float64) (*marcher, error) {
	if !cycle.Period.IsZero() {
		m, err := s.settleCycle(cycle)
		if err != nil {
			return nil, err
		}
		m.shift(m.now)
		m.scale, m.stairs = scale, 0
		// A schedule that begins one period on has been due at time 0 too.
		if jump := s.Piece(cycle.Begin.Float()).Jump; jump != s.Piece(0).Jump {
			err = m.jump(s.Jumps[jump], m.regime)
		}
		return m, err
	}
	limit, err := s.limit(exact.Number{})
	if err != nil {
		return nil, err
	}
	m, err := s.newMarcher(exact.Number{}, scale, math.Inf(1))
	if err != nil {
		return nil, err
	}
	m.inherited = limit.Report.Absolute
	for i, share := range limit.begins {
		if s.familyOf[i] == nil {
			m.free[i] = share
		}
	}
	// Epochs have always begun at their long-run rates.
	for _, t := range m.tracks {
		c := cohort{width: t.kernel.end(), rows: make([]nodal, len(t.entries))}
		for e, i := range t.entries {
			c.rows[e][0] = limit.begins[i] * c.width
		}
		if slices.ContainsFunc(c.rows, func(row nodal) bool { return row[0] > 0 }) {
			t.recent.cohorts = []cohort{c}
			m.addNow(m.columns, t, t.recent, history{}, 1)
		}
	}
	return m, nil
}

// orbit takes a process from its start, and from some other states, through period after period. It has
// settled only when they all agree: one alone can look still while it creeps.
type orbit struct {
	*solver
	begin, period, end instant
	// marchers[0] is from the true start.
	marchers []*marcher
	// patience is the number of periods in a row that must agree.
	patience, agreed int
	periods          int
	// checked holds the gap and the operations when the number of periods was last a power of two.
	checked struct{ gap, operations float64 }
}

func (s *solver) newOrbit(cycle Cycle, first *marcher, candidates []int32) (*orbit, error) {
	o := &orbit{solver: s, begin: instantAt(cycle.Begin), period: instantAt(cycle.Period), end: instantAt(cycle.Begin.Add(cycle.Period)), marchers: []*marcher{first}, patience: 2}
	candidates = slices.DeleteFunc(candidates, func(i int32) bool { return s.familyOf[i] != nil && entryOf(s.familyOf[i], i) < 0 })
	const mostProbes = 4
	probes := min(mostProbes, len(candidates))
	for k := range probes {
		m, err := s.newMarcher(cycle.Begin, o.period.hours, math.Inf(1))
		if err != nil {
			return nil, err
		}
		start := make([]float64, s.sink)
		start[candidates[k*(len(candidates)-1)/max(1, probes-1)]] = 1
		m.arrive(start)
		o.marchers = append(o.marchers, m)
	}
	return o, nil
}

// lengthenPatience makes it span all but the rarest epochs of the regimes met so far. A clock that ends late
// can disturb what has long looked settled.
func (o *orbit) lengthenPatience() {
	const rarest = 1e-7
	lasts := func(row []curve) bool {
		return slices.ContainsFunc(row, func(c curve) bool { return c.index >= o.shown() && c.series[0] > rarest })
	}
	for _, f := range o.families {
		for key, k := range f.kernels {
			for _, panel := range k.panels {
				if !key.timeless && slices.ContainsFunc(panel.rows, lasts) {
					o.patience = max(o.patience, int(min(1e8, 2+panel.to/o.period.hours)))
				}
			}
		}
	}
}

// turn takes a marcher through one period, to just before the calendar acts at the start of the next.
func (o *orbit) turn(m *marcher) error {
	if o.agreed == 0 {
		m.total = 0 // what is forgotten takes its errors with it
	}
	if err := m.play(); err != nil {
		return err
	}
	if err := m.advance(o.end); err != nil {
		return err
	}
	err := m.expire()
	clear(m.free[m.sink+1:])
	m.shift(o.period)
	return err
}

// settled takes the gap between the marchers after a period. It fails as soon as that closes too slowly.
func (o *orbit) settled(gap, allowed float64) (bool, error) {
	if o.periods++; o.periods == 1 {
		o.lengthenPatience()
	}
	if o.agreed++; !(gap <= allowed) {
		o.agreed = 0
	}
	if o.agreed >= o.patience || o.periods&(o.periods-1) != 0 {
		return o.agreed >= o.patience, nil
	}
	last := o.checked
	o.checked.gap, o.checked.operations = gap, o.operations
	toCome := float64(o.patience - o.agreed)
	if o.agreed == 0 && o.periods > 2*o.patience {
		toCome += float64(o.periods/2) * math.Log(gap/allowed) / max(0, math.Log(last.gap/gap))
	}
	const fewestJudged = 64
	if o.periods >= fewestJudged && !(toCome*(o.operations-last.operations)/float64(o.periods/2) <= 2*o.most) {
		return false, &UnsolvedError{"it does not settle into the period of its calendar soon enough"}
	}
	return false, nil
}

// snapshot returns the probabilities of the states, and of how the epochs under way will end.
func (m *marcher) snapshot() []float64 { return slices.Concat(m.free, m.columns) }

func distance(a, b []float64) (sum float64) {
	for i := range a {
		sum += math.Abs(a[i] - b[i])
	}
	return sum
}

// begun returns the process from its start at a later time, before the calendar acts there.
func (s *solver) begun(at exact.Number, scale float64, solution *Solution) (*marcher, error) {
	m, err := s.newMarcher(exact.Number{}, scale, math.Inf(1))
	if err != nil {
		return nil, err
	}
	m.solution = solution
	m.arrive(s.Start)
	if at.IsZero() {
		return m, nil
	}
	if err := m.play(); err != nil {
		return nil, err
	}
	if err := m.advance(instantAt(at)); err != nil {
		return nil, err
	}
	return m, m.expire()
}

// settleCycle returns the periodic long run just before the cycle begins.
func (s *solver) settleCycle(cycle Cycle) (*marcher, error) {
	classes := ctmc.ClosedClasses(s.links())
	if len(classes) > 1 {
		return nil, &UnsolvedError{"it has a calendar that repeats, and can end up in separate sets of states"}
	}
	if slices.ContainsFunc(s.families, func(f *family) bool { return !f.separable && len(f.layers) > 0 }) {
		return nil, errInseparable
	}
	m, err := s.begun(cycle.Begin, cycle.Period.Float(), nil)
	if err != nil {
		return nil, err
	}
	o, err := s.newOrbit(cycle, m, classes[0])
	if err != nil {
		return nil, err
	}
	allowed := max(s.local*2, 1e-11)
	for settled := false; !settled; {
		before := m.snapshot()
		for _, each := range o.marchers {
			if err := o.turn(each); err != nil {
				return nil, err
			}
			each.rescale(1 / each.mass())
		}
		now := m.snapshot()
		m.inherited = distance(now, before)
		for _, probe := range o.marchers[1:] {
			m.inherited = max(m.inherited, distance(now, probe.snapshot()))
		}
		if settled, err = o.settled(m.inherited, allowed); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// links returns every move that the chain has, as rates.
func (s *solver) links() *ctmc.Sparse {
	links := &ctmc.Sparse{Start: []int32{0}}
	for i := range s.sink {
		link := func(to int32, _ float64, _ bool) {
			if to != i && to < s.sink {
				links.Column, links.Value = append(links.Column, to), append(links.Value, 1)
			}
		}
		for _, moves := range slices.Concat(s.Rates, s.Jumps) {
			eachMove(moves, i, link)
		}
		for _, timer := range s.Clocks[i].Timers {
			for _, expiry := range timer.Expiry {
				link(expiry.To, 1, false)
			}
		}
		links.Start = append(links.Start, int32(len(links.Column)))
	}
	return links
}

// rescale multiplies every probability.
func (m *marcher) rescale(factor float64) {
	scale := func(values []float64) {
		for i := range values {
			values[i] *= factor
		}
	}
	scale(m.free)
	scale(m.columns)
	for _, t := range m.tracks {
		for _, h := range [2]history{t.recent, t.profile} {
			for _, a := range h.atoms {
				scale(a.masses)
			}
			for _, c := range h.cohorts {
				for r := range c.rows {
					scale(c.rows[r][:])
				}
			}
		}
	}
}

// bound returns the law of the next free state or entry that a process whose calendar has ended will be in.
// It first goes on until the calendar's last change has no epochs left.
func (m *marcher) bound() ([]float64, error) {
	if err := m.play(); err != nil {
		return nil, err
	}
	for _, t := range m.tracks {
		if t.profile.isEmpty() {
			continue
		}
		if until := t.since + t.race.end()*1.01; until > m.now.hours {
			if err := m.advance(instantAt(exact.Decimal(until))); err != nil {
				return nil, err
			}
			if err := m.play(); err != nil {
				return nil, err
			}
		}
	}
	law := make([]float64, m.shown())
	for i := range law {
		if p := m.free[i] + m.columns[i]; p > 1e-13 {
			law[i] = p
		}
	}
	return law, nil
}
