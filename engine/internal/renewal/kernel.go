package renewal

import (
	"maps"
	"math"
	"slices"
	"sort"
)

// kernel tells what has become of an epoch, for each of its starts, as piecewise polynomials in the time
// since it began. Column j is the probability that it has yet to end and will end by entering state j;
// column shown + j is the probability that it goes on and is in state j.
type kernel struct {
	panels []kernelPanel
	// endings holds, for each start, the first columns at time 0; lengths are the mean lengths.
	endings [][]amount
	lengths []float64
}

type kernelPanel struct {
	from, to float64
	// passed counts the delays that have ended before it.
	passed int
	rows   [][]curve
}

// end returns the time from which all columns are zero.
func (k *kernel) end() float64 { return k.panels[len(k.panels)-1].to }

// shown is the first column of the states' probabilities.
func (s *solver) shown() int32 { return s.sink + 1 + int32(len(s.counters)) }

// kernelOf returns the kernel of a family's entries, up to the time reach.
func (s *solver) kernelOf(f *family, r regime, reach float64) (*kernel, error) {
	var l layout
	enough := 0.0
	if f.pauses {
		l.debts, l.tick = 8, 1e-300
		for _, i := range f.states {
			var leaving float64
			if len(s.Clocks[i].Timers) == 0 {
				s.eachRate(r, i, func(_ int32, rate float64, _ bool) { leaving += rate })
				if leaving == 0 && math.IsInf(reach, 1) {
					return nil, errInseparable // only the calendar can end this pause
				}
			}
			l.tick = max(l.tick, leaving)
		}
		// No larger debt can be paid within reach.
		enough = math.Ceil(l.tick*reach + 8*math.Sqrt(l.tick*reach) + 16)
	}
	for {
		const bytesPerState = 1000
		if err := s.borrow(l.debts * len(f.states) * bytesPerState); err != nil {
			return nil, err
		}
		kept := s.kept
		a, err := s.age(s.newSystem(f, r, l), s.placesOf(f.entries), reach)
		if err != nil {
			return nil, err
		}
		index, exists := a.tallyIndex[tally{kind: overflow}]
		if !exists || float64(l.debts) >= enough || !slices.ContainsFunc(a.runs, func(r run) bool { return r.totals[index] > 1e-14 }) {
			return s.tabulate(a), nil
		}
		s.kept, l.debts = kept, int(min(enough, float64(3*l.debts)))
	}
}

func (s *solver) placesOf(states []int32) []int32 {
	places := make([]int32, len(states))
	for k, i := range states {
		places[k] = s.place[i]
	}
	return places
}

func (s *solver) age(y *system, starts []int32, reach float64) (*ageing, error) {
	a := &ageing{system: y, effort: s.effort, tolerance: s.local / 2, negligible: 1e-18, record: true}
	if len(y.variables) <= 16 {
		a.negligible = 1e-60
	}
	err := a.integrate(starts, reach)
	s.kernelError = max(s.kernelError, a.worst)
	return a, err
}

// tabulate adds up what each epoch has yet to do, from the last panel back, which keeps small tails exact.
func (s *solver) tabulate(a *ageing) *kernel {
	k := &kernel{panels: make([]kernelPanel, len(a.panels)), endings: make([][]amount, len(a.runs)), lengths: make([]float64, len(a.runs))}
	for p, panel := range a.panels {
		k.panels[p] = kernelPanel{panel.from, panel.to, panel.passed, make([][]curve, len(a.runs))}
	}
	for r, run := range a.runs {
		toCome := map[int32]float64{}
		for p, panel := range slices.Backward(a.panels) {
			if panel.sudden != nil {
				for _, gain := range panel.sudden[r] {
					toCome[gain.index] += gain.value
				}
			}
			grown := map[int32]*series{}
			for i := range panel.grown[r] {
				c := &panel.grown[r][i]
				grown[c.index] = &c.series
				toCome[c.index] += c.last()
			}
			row := make([]curve, 0, len(toCome)+len(panel.shown[r]))
			for _, t := range slices.Sorted(maps.Keys(toCome)) {
				if a.tallies[t].kind != endings {
					continue
				}
				c := curve{a.tallies[t].state, series{toCome[t]}}
				if g := grown[t]; g != nil {
					for m := range g {
						c.series[m] -= g[m]
					}
				}
				if row = append(row, c); p == 0 {
					k.endings[r] = append(k.endings[r], amount{c.index, toCome[t]})
				}
			}
			for _, c := range panel.shown[r] {
				row = append(row, curve{s.shown() + c.index, c.series})
			}
			k.panels[p].rows[r] = row
		}
		k.lengths[r] = run.lived
	}
	return k
}

// coarsen leaves one level panel for the ages below a floor, apart from age zero itself.
// An infinite density takes hundreds of panels there, which no step can tell apart.
func (k *kernel) coarsen(floor float64) {
	n := sort.Search(len(k.panels), func(p int) bool { return k.panels[p].to > floor || k.panels[p].passed > k.panels[0].passed })
	if n < 3 {
		return
	}
	last := &k.panels[n-1]
	for _, row := range last.rows {
		for c := range row {
			row[c].series = series{row[c].last()}
		}
	}
	last.from = k.panels[0].to
	k.panels = slices.Delete(k.panels, 1, n-1)
}

// anyDelays makes at go by the age alone.
const anyDelays = -1

// at returns the rows and the polynomials' values for an age, or nil past the end. The number of delays that
// have passed settles which side of a jump is meant, whatever rounding did to the age.
func (k *kernel) at(age float64, passed int) ([][]curve, series) {
	p := sort.Search(len(k.panels), func(p int) bool {
		panel := &k.panels[p]
		if passed != anyDelays && panel.passed != passed {
			return panel.passed > passed
		}
		return panel.to >= age
	})
	if passed != anyDelays && (p == len(k.panels) || k.panels[p].passed != passed) {
		if p--; p < 0 || k.panels[p].passed != passed || age > k.panels[p].to*(1+1e-3)+1e-6 {
			return nil, series{}
		}
	}
	if p == len(k.panels) {
		return nil, series{}
	}
	panel := &k.panels[p]
	return panel.rows, legendre(min(1, max(0, (age-panel.from)/max(panel.to-panel.from, 1e-300))))
}

// overlaps visits the kernel's panels that the ages from youngest to youngest + span fall in. It passes the
// part of the span, counted from its young end, and the panel's polynomials there.
//
// A span that passes the end of a delay by no more than slack stops at it: that much is rounding, and much
// probability can lie in it.
func (k *kernel) overlaps(youngest, span, slack float64, visit func(p int, from, width float64, weighted *table)) {
	var t table
	for p := sort.Search(len(k.panels), func(p int) bool { return k.panels[p].to > youngest }); p < len(k.panels); p++ {
		panel := &k.panels[p]
		from, to := max(0, panel.from-youngest), min(span, panel.to-youngest)
		if from >= span {
			return
		}
		ends := p+1 == len(k.panels) || k.panels[p+1].passed > panel.passed
		if ends = ends && to >= span-slack; ends {
			to = span
		}
		if to <= from {
			continue
		}
		scale := 1 / (panel.to - panel.from)
		t.fill(max(0, youngest-panel.from)*scale, (to-from)*scale)
		if visit(p, from, to-from, &t); ends {
			return
		}
	}
}

// cohort is the epochs that began in a stretch of time. Each row is a density over it, scaled to a width of 1.
type cohort struct {
	end, width float64
	rows       []nodal
}

// moments holds, for each panel of a kernel and each row of cohorts, integrals of density times polynomial.
type moments struct {
	rows   int
	values []series
	used   []bool
}

func (m *moments) reset(k *kernel, rows int) {
	m.rows = rows
	m.values, m.used = slices.Grow(m.values[:0], rows*len(k.panels))[:rows*len(k.panels)], slices.Grow(m.used[:0], len(k.panels))[:len(k.panels)]
	clear(m.used)
}

func (m *moments) of(p int) []series {
	values := m.values[p*m.rows:][:m.rows]
	if !m.used[p] {
		m.used[p] = true
		clear(values)
	}
	return values
}

// addCohorts integrates cohorts against a kernel at the time now + later. It returns the number of operations.
func (m *moments) addCohorts(k *kernel, cohorts []cohort, now, later float64) (operations float64) {
	var own table
	for i := range cohorts {
		c := &cohorts[i]
		k.overlaps(max(0, now-c.end)+later, c.width, min(c.width/4, 0x1p-51*math.Abs(now+later)), func(p int, from, width float64, t *table) {
			basis := &wholeCohort
			if width != c.width {
				basis = &own
				own.fill(1-from/c.width, -width/c.width)
			}
			sums, share := m.of(p), width/c.width
			operations += 4 * order * order
			for r := range c.rows {
				if c.rows[r].isZero() {
					continue
				}
				density := basis.weighted(&c.rows[r], share)
				for d := range t {
					sums[r][d] += t[d].dot(&density)
				}
				operations += 2 * order * order
			}
		})
	}
	return operations
}

// weighted returns a density at the table's points, times scale and the Gauss weights.
func (t *table) weighted(coefficients *nodal, scale float64) (density nodal) {
	for d, coefficient := range coefficients {
		density.addScaled(coefficient, &t[d])
	}
	for q := range density {
		density[q] *= scale * gaussWeights[q]
	}
	return density
}

// wholeCohort is a cohort's polynomials from its young end to its old one.
var wholeCohort = func() (t table) {
	t.fill(1, -1)
	return t
}()

// response holds, for each node of a step and each kernel panel within reach of it, the moments of the
// epochs that begin in the step itself, for a unit of each coefficient of their density.
type response [order][][order]series

func (k *kernel) response(width float64) (r *response, operations float64) {
	r = new(response)
	var own table
	for j, node := range nodes {
		r[j] = make([][order]series, sort.Search(len(k.panels), func(p int) bool { return k.panels[p].from >= width*node }))
		k.overlaps(0, width*node, 0, func(p int, from, part float64, t *table) {
			own.fill(node-from/width, -part/width)
			var weights nodal
			weights.addScaled(part/width, &gaussWeights)
			for d := range order {
				for q := range order {
					own[d][q] *= weights[q]
				}
				sums := &r[j][p][d]
				for m := range sums {
					sums[m] = t[m].dot(&own[d])
				}
			}
			operations += 2 * order * order * order
		})
	}
	return r, operations
}
