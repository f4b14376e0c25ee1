package renewal

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/space"
)

// aged is the epochs of a separable family that were under way when the calendar last touched it. Their
// density in state j at time t is the sum over i of profile_i(birth) drift_ij(t - since) race(t - birth).
type aged struct {
	// profile has a row for each state, and leaves out the chance that a clock has ended.
	profile history
	since   float64
	// drift is the kernel of the exponential moves alone.
	drift *kernel
}

var errInseparable = &UnsolvedError{"its start or its calendar acts on general clocks that can pause, or that end one after another"}

// addAged adds the part of a profile to the kernel columns at the time now + later, and to the rates of
// arrival that the columns' fall leaves out: exponential moves that end epochs, or change how they will end.
func (m *marcher) addAged(t *track, profile history, later float64, column, rate func(int32, float64)) {
	if profile.isEmpty() {
		return
	}
	size, timers := len(t.states), len(m.Clocks[t.states[0]].Timers)
	// Layer k of these holds the epochs that timer k is going to end, and the last layer all that go on.
	m.scratch = slices.Grow(m.scratch[:0], 3*(timers+1)*size)[:3*(timers+1)*size]
	clear(m.scratch)
	then, present, change := m.scratch[:(timers+1)*size], m.scratch[(timers+1)*size:], m.scratch[2*(timers+1)*size:]
	m.convolve(t.race, profile, size, later, func(row int, column int32, value float64) {
		then[min(int(column), timers)*size+row] += value
	})
	curves, values := t.drift.at(m.now.hours-t.since+later, anyDelays)
	for i, row := range curves {
		for c := 0; c < len(row) && then[timers*size+i] != 0; c++ {
			if state := row[c].index - m.shown(); state >= 0 {
				share := row[c].dot(&values)
				for k := range timers + 1 {
					present[k*size+int(m.place[state])] += share * then[k*size+i]
				}
				m.pending += 3 * order
			}
		}
	}
	for j, state := range t.states {
		column(m.shown()+state, present[timers*size+j])
		m.eachRate(m.regime, state, func(to int32, perHour float64, carries bool) {
			if !carries {
				rate(to, perHour*present[timers*size+j])
			}
			for k := range timers {
				if change[k*size+j] -= perHour * present[k*size+j]; carries {
					change[k*size+int(m.place[to])] += perHour * present[k*size+j]
				}
			}
			m.pending += 3 * order
		})
	}
	for j, state := range t.states {
		for k, timer := range m.Clocks[state].Timers {
			for _, expiry := range timer.Expiry {
				to := m.target(m.regime, expiry.To)
				column(to, expiry.Probability*present[k*size+j])
				rate(to, expiry.Probability*change[k*size+j])
			}
		}
	}
}

// prepareDrift gives a track the race, and the drift for the regime in force.
func (m *marcher) prepareDrift(t *track) (err error) {
	if t.race == nil {
		a, err := m.age(m.raceOf(t.family), []int32{0}, m.reach)
		if err != nil {
			return err
		}
		t.race = m.tabulate(a)
		t.race.coarsen(m.shortest / 16)
	}
	t.drift, err = m.cached(t, true, func() (*kernel, error) {
		reach := min(max(t.race.end(), 1e-100)*(1+1e-6), m.reach)
		a, err := m.age(m.newSystem(t.family, m.regime, layout{timeless: true}), m.placesOf(t.states), reach)
		if err != nil {
			return nil, err
		}
		return m.tabulate(a), nil
	})
	return err
}

// anchor brings all of a track's epochs into its profile, as of now.
func (m *marcher) anchor(t *track) error {
	if !t.separable {
		return errInseparable
	}
	if err := m.prepareDrift(t); err != nil {
		return err
	}
	curves, values := t.drift.at(m.now.hours-t.since, anyDelays)
	m.transform(t, func(i int, emit func(int32, float64)) {
		if curves != nil {
			m.eachShown(curves[i], &values, emit)
		}
	})
	for _, a := range t.recent.atoms {
		masses := make([]float64, len(t.states))
		curves, values := t.drift.at(m.now.hours-a.born.hours, anyDelays)
		for e, mass := range a.masses {
			if mass != 0 && curves != nil {
				m.eachShown(curves[m.place[t.entries[e]]], &values, func(j int32, share float64) { masses[j] += mass * share })
			}
		}
		a.masses = masses
		t.profile.atoms = append(t.profile.atoms, a)
	}
	for _, c := range t.recent.cohorts {
		t.profile.cohorts = append(t.profile.cohorts, m.drifted(t, c)...)
		if err := m.account(); err != nil {
			return err
		}
	}
	t.recent, t.since = history{}, m.now.hours
	t.profile.tidy(t.race, t.family, m.now.hours)
	return nil
}

// eachShown visits the probabilities of states in a kernel's row, by their places.
func (m *marcher) eachShown(row []curve, values *series, visit func(place int32, probability float64)) {
	for c := range row {
		if state := row[c].index - m.shown(); state >= 0 {
			visit(m.place[state], row[c].dot(values))
		}
	}
	m.pending += float64(2 * order * len(row))
}

// drifted returns a cohort of entries as cohorts of present states, oldest first.
func (m *marcher) drifted(t *track, c cohort) (parts []cohort) {
	youngest := max(0, m.now.hours-c.end)
	// A product of two polynomials is resolved by halves of where each of them is.
	const halves = 2
	var own table
	t.drift.overlaps(youngest, c.width, 0, func(p int, from, width float64, _ *table) {
		panel := &t.drift.panels[p]
		for half := range halves {
			from, width := from+width*float64(half)/halves, width/halves
			own.fill(1-from/c.width, -width/c.width)
			part := cohort{end: c.end - from, width: width, rows: make([]nodal, len(t.states))}
			weighted := make([]nodal, len(t.states))
			var values [order]series
			for q, x := range gaussNodes {
				values[q] = legendre((youngest - panel.from + from + width*x) / (panel.to - panel.from))
			}
			for e := range c.rows {
				if c.rows[e].isZero() {
					continue
				}
				for q, mass := range own.weighted(&c.rows[e], width/c.width) {
					m.eachShown(panel.rows[m.place[t.entries[e]]], &values[q], func(j int32, share float64) { weighted[j][q] += mass * share })
				}
			}
			for j := range weighted {
				for d := range order {
					part.rows[j][d] = float64(2*d+1) * wholeCohort[d].dot(&weighted[j])
				}
			}
			parts = append(parts, part)
		}
	})
	slices.Reverse(parts)
	return parts
}

// transform multiplies a profile by a matrix, whose rows it gets from row.
func (m *marcher) transform(t *track, row func(place int, emit func(place int32, weight float64))) {
	if t.profile.isEmpty() {
		return
	}
	size, old := len(t.states), t.profile
	t.profile = history{slices.Clone(old.cohorts), slices.Clone(old.atoms)}
	for c := range old.cohorts {
		t.profile.cohorts[c].rows = make([]nodal, size)
	}
	for a := range old.atoms {
		t.profile.atoms[a].masses = make([]float64, size)
	}
	for i := range size {
		row(i, func(j int32, weight float64) {
			for c := range old.cohorts {
				t.profile.cohorts[c].rows[j].addScaled(weight, &old.cohorts[c].rows[i])
			}
			for a := range old.atoms {
				t.profile.atoms[a].masses[j] += weight * old.atoms[a].masses[i]
			}
			m.pending += float64(order*len(old.cohorts) + len(old.atoms))
		})
	}
	t.profile.cohorts = slices.DeleteFunc(t.profile.cohorts, func(c cohort) bool {
		return !slices.ContainsFunc(c.rows, func(row nodal) bool { return row.size() > vanished })
	})
	t.profile.atoms = slices.DeleteFunc(t.profile.atoms, func(a atom) bool { return slices.Max(a.masses) <= vanished })
}

// vanished is a probability that is no longer worth following.
const vanished = 1e-30

// eachJump visits where a state's probability goes under a jump, which may be nil, and a regime.
func (s *solver) eachJump(jump *space.Moves, r regime, from int32, visit func(to int32, weight float64, carries bool)) {
	move := func(to int32, weight float64, keep bool) {
		to = s.target(r, to)
		visit(to, weight, s.familyOf[from] != nil && s.carries(to, keep))
	}
	if jump == nil || from >= s.sink {
		move(from, 1, true)
	}
	eachMove(jump, from, move)
}

// disturbs reports whether a jump or a loss moves any of a family's epochs.
func (s *solver) disturbs(jump *space.Moves, r regime, f *family, occupied func(state int32) bool) bool {
	return slices.ContainsFunc(f.states, func(i int32) bool {
		var stays float64
		s.eachJump(jump, r, i, func(to int32, weight float64, carries bool) {
			if to == i && carries {
				stays += weight
			}
		})
		return stays != 1 && occupied(i)
	})
}

// endAll makes a jump that ends all of a track's epochs, if it does, and adds them to arrivals.
func (m *marcher) endAll(t *track, jump *space.Moves, r regime, arrivals []float64) bool {
	ends := true
	for _, i := range t.states {
		m.eachJump(jump, r, i, func(_ int32, _ float64, carries bool) { ends = ends && !carries })
	}
	if ends {
		for _, i := range t.states {
			m.eachJump(jump, r, i, func(to int32, weight float64, _ bool) { arrivals[to] += weight * m.probability(i) })
		}
		m.addNow(m.columns, t, t.recent, t.profile, -1)
		t.recent, t.profile = history{}, history{}
	}
	return ends
}

// jumpAged makes a jump with a track that was just anchored, and adds the epochs that it ends to arrivals.
func (m *marcher) jumpAged(t *track, jump *space.Moves, r regime, arrivals []float64) {
	masses := make([]float64, len(t.states))
	m.convolve(t.race, t.profile, len(t.states), 0, func(row int, column int32, value float64) {
		if column >= m.shown() {
			masses[row] += value
		}
	})
	m.transform(t, func(i int, emit func(int32, float64)) {
		m.eachJump(jump, r, t.states[i], func(to int32, weight float64, carries bool) {
			if carries {
				emit(m.place[to], weight)
			} else {
				arrivals[to] += weight * masses[i]
			}
		})
	})
}
