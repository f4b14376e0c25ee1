package renewal

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/space"
)

// marcher takes a process forward in time by adaptive steps.
type marcher struct {
	*solver
	// scale is the span of time of interest, reach the greatest age that matters, and shortest the shortest step worth taking.
	scale, reach, shortest float64
	tracks                 []*track
	trackOf                map[*family]*track
	// The unknowns of a step are the free states and the entries.
	stateOf, unknownOf []int32

	// now has its exact part only where something happens.
	now       instant
	piece     Piece
	pieceFrom float64
	regime    regime
	// free holds the free states' probabilities, and columns the kernels' columns over all epochs, both now.
	free, columns []float64
	// suspects are the instants ahead, rising, at which a past jump or bend may come back after a delay.
	suspects []instant
	width    float64

	// worst and total are over the steps' estimated errors, and inherited is the error of the start.
	worst, total, inherited float64
	// stairs counts the level pieces that have stood in for ramps, at an error of stairError.
	stairs, stairError float64
	// justLost is what fixed times have lost at this instant.
	justLost float64
	// solution, if not nil, takes the steps.
	solution *Solution

	matrices []*stepMatrix
	// pending counts operations that have yet to be spent.
	pending float64
	step    step
	moments moments
	rates   []nodal
	slots   []int32
	scratch []float64
}

// newMarcher returns an empty process at a time, under the regime that holds from then.
func (s *solver) newMarcher(begin exact.Number, scale, reach float64) (*marcher, error) {
	n := int(s.shown())
	m := &marcher{
		solver: s, scale: scale, reach: reach, shortest: 1e-14 * scale, trackOf: map[*family]*track{}, now: instantAt(begin), width: scale,
		unknownOf: make([]int32, n), free: make([]float64, n), columns: make([]float64, 2*n), rates: make([]nodal, n), slots: make([]int32, n),
	}
	const bytesPerState = 600
	if err := s.keep(n * bytesPerState); err != nil {
		return nil, err
	}
	for i := range s.shown() {
		if f := s.familyOf[i]; f == nil || entryOf(f, i) >= 0 {
			m.unknownOf[i], m.stateOf = int32(len(m.stateOf)), append(m.stateOf, i)
		}
	}
	m.step = step{unknowns: make([]nodal, len(m.stateOf)), columns: make([]nodal, 2*n)}
	for _, f := range s.families {
		if len(f.entries) > 0 {
			t := &track{family: f}
			m.tracks, m.trackOf[f] = append(m.tracks, t), t
		}
	}
	m.piece = s.Piece(m.now.hours)
	m.piece.End = m.now.hours // so that the first thing to happen is its jump
	if err := m.adopt(regime{m.piece.Factors, m.piece.Lost}); err != nil {
		return nil, err
	}
	for _, t := range m.tracks {
		for _, length := range t.kernel.lengths {
			m.width = min(m.width, max(length, 1e-6*scale))
		}
	}
	return m, nil
}

func entryOf(f *family, state int32) int {
	if e, found := slices.BinarySearch(f.entries, state); found {
		return e
	}
	return none
}

func (m *marcher) account() error {
	operations := m.pending
	m.pending = 0
	return m.spend(operations)
}

// adopt puts a regime in force.
func (m *marcher) adopt(r regime) (err error) {
	if !slices.Equal(r.factors, m.regime.factors) || !slices.Equal(r.lost, m.regime.lost) {
		m.matrices = nil
	}
	m.regime = r
	for _, t := range m.tracks {
		t.key = m.key(t.family, r)
		if t.kernel, err = m.cached(t, false, func() (*kernel, error) { return m.kernelOf(t.family, r, m.reach) }); err != nil {
			return err
		}
		t.kernel.coarsen(m.shortest / 16)
		if !t.profile.isEmpty() {
			if err := m.prepareDrift(t); err != nil {
				return err
			}
		}
	}
	return nil
}

// addNow adds scale times some of a track's epochs to columns.
func (m *marcher) addNow(columns []float64, t *track, recent, profile history, scale float64) {
	add := func(column int32, value float64) { columns[column] += scale * value }
	m.convolve(t.kernel, recent, len(t.entries), 0, func(_ int, column int32, value float64) { add(column, value) })
	m.addAged(t, profile, 0, add, func(int32, float64) {})
}

// arrive puts probability into states at age zero.
func (m *marcher) arrive(arrivals []float64) {
	born := map[*track][]float64{}
	for i, mass := range arrivals {
		f := m.familyOf[i]
		switch {
		case f == nil:
			m.free[i] += mass
		case mass <= m.trifle():
			// Left among the epochs that are about to end, it joins the next step's density.
			m.columns[i] += mass
		default:
			t := m.trackOf[f]
			if born[t] == nil {
				born[t] = make([]float64, len(t.entries))
			}
			born[t][entryOf(f, int32(i))] = mass
		}
	}
	for _, t := range m.tracks {
		if born[t] != nil {
			a := atom{born: m.now, masses: born[t], next: t.nextDelay(m.now, 0)}
			t.recent.atoms = append(t.recent.atoms, a)
			m.addNow(m.columns, t, history{atoms: []atom{a}}, history{}, 1)
		}
	}
}

// trifle is a probability too small to be followed as an atom.
func (m *marcher) trifle() float64 { return m.local / 1000 }

// nextExpiry returns when a fixed time of some atom ends.
func (m *marcher) nextExpiry() instant {
	next := never
	for _, t := range m.tracks {
		for _, atoms := range [2][]atom{t.recent.atoms, t.profile.atoms} {
			for i := range atoms {
				if atoms[i].next.hours < next.hours {
					next = atoms[i].next
				}
			}
		}
	}
	return next
}

// expire ends the fixed times that are due.
func (m *marcher) expire() error {
	for m.nextExpiry().hours <= m.now.hours {
		change := make([]float64, len(m.columns))
		for _, t := range m.tracks {
			pass := func(atoms []atom, add func(h history, scale float64)) {
				for i := range atoms {
					if a := &atoms[i]; a.next.hours <= m.now.hours {
						add(history{atoms: atoms[i : i+1]}, -1)
						a.passed++
						a.next = t.nextDelay(a.born, a.passed)
						add(history{atoms: atoms[i : i+1]}, 1)
					}
				}
			}
			pass(t.recent.atoms, func(h history, scale float64) { m.addNow(change, t, h, history{}, scale) })
			pass(t.profile.atoms, func(h history, scale float64) { m.addNow(change, t, history{}, h, scale) })
		}
		arrivals := make([]float64, m.shown())
		for c, value := range change {
			if m.columns[c] += value; c < len(arrivals) {
				arrivals[c] = -value
			}
		}
		m.arrive(arrivals)
		m.recordSudden(arrivals)
		m.justLost += arrivals[m.sink]
		m.pending += float64(1000 + 4*len(change))
		if err := m.account(); err != nil {
			return err
		}
	}
	return nil
}

// jump makes a jump, which may be nil, and puts a regime in force.
func (m *marcher) jump(jump *space.Moves, r regime) error {
	ageless, arrivals := slices.Clone(m.free), make([]float64, m.shown())
	clear(m.free)
	var anchored []*track
	for _, t := range m.tracks {
		// Epochs that begin at this very instant have no age to remember.
		for last := len(t.recent.atoms) - 1; last >= 0 && t.recent.atoms[last].born.hours == m.now.hours && t.recent.atoms[last].passed == 0; last-- {
			m.addNow(m.columns, t, history{atoms: t.recent.atoms[last:]}, history{}, -1)
			for e, mass := range t.recent.atoms[last].masses {
				ageless[t.entries[e]] += mass
			}
			t.recent.atoms = t.recent.atoms[:last]
		}
		occupied := func(i int32) bool { return math.Abs(m.probability(i)) > 1e-14 || t.separable && !m.regime.loses(i) }
		if t.recent.isEmpty() && t.profile.isEmpty() || t.key == m.key(t.family, r) && !m.disturbs(jump, r, t.family, occupied) {
			continue
		}
		if m.endAll(t, jump, r, arrivals) {
			continue
		}
		m.addNow(m.columns, t, t.recent, t.profile, -1)
		if err := m.anchor(t); err != nil {
			return err
		}
		m.jumpAged(t, jump, r, arrivals)
		anchored = append(anchored, t)
	}
	if err := m.adopt(r); err != nil {
		return err
	}
	for _, t := range anchored {
		m.addNow(m.columns, t, history{}, t.profile, 1)
	}
	for i, mass := range ageless {
		if mass != 0 {
			m.eachJump(jump, r, int32(i), func(to int32, weight float64, _ bool) { arrivals[to] += weight * mass })
		}
	}
	m.arrive(arrivals)
	return nil
}

// play makes everything happen that is due now: durations end first, and then the calendar acts.
func (m *marcher) play() error {
	if err := m.expire(); err != nil {
		return err
	}
	if m.piece.End <= m.now.hours {
		if err := m.turnPage(); err != nil {
			return err
		}
		if err := m.expire(); err != nil {
			return err
		}
	}
	m.justLost = 0
	for _, t := range m.tracks {
		for _, bend := range t.exactBends {
			m.suspect(instantAt(m.now.exact.Add(bend)))
		}
	}
	if m.solution != nil {
		m.solution.mark(m.now.hours)
	}
	return m.account()
}

// shift moves the origin of time forward.
func (m *marcher) shift(by instant) {
	m.now = m.now.less(by)
	m.piece.End = m.now.hours
	for i := range m.suspects {
		m.suspects[i] = m.suspects[i].less(by)
	}
	for _, t := range m.tracks {
		t.recent.shift(by)
		t.profile.shift(by)
		t.since -= by.hours
	}
}

// mass returns the total probability, which the method keeps at 1 only as well as it works.
func (m *marcher) mass() (total float64) {
	for i := range m.sink + 1 {
		total += m.probability(i)
	}
	return total
}

// achieved estimates the error so far. A step's own error is far below its roughness by its end, so little
// of that is passed on.
func (m *marcher) achieved() float64 {
	const passedOn, rounding = 0.01, 1e-13
	return m.inherited + m.stairError + m.kernelError + 4*m.worst + passedOn*m.total + math.Abs(m.mass()-1) + rounding
}
