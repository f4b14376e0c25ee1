package renewal

import (
	"cmp"
	"math"
	"slices"
)

// amount is one element of a sparse vector.
type amount struct {
	index int32
	value float64
}

// curve is one element of a sparse vector of polynomials.
type curve struct {
	index int32
	series
}

const curveBytes = 8 * (order + 2)

// ageing integrates a system from each of several starts, on one adaptive mesh of ages.
type ageing struct {
	*system
	*effort
	tolerance float64
	// negligible values are dropped, which keeps wide systems sparse.
	negligible float64
	// record keeps the panels.
	record bool

	runs []run
	age  float64
	// passed counts the delays that have ended.
	passed int
	panels []agePanel
	// worst is the largest estimated error of a panel.
	worst float64

	values, flows []nodal
}

// run is the epoch from one start.
type run struct {
	values []amount
	totals map[int32]float64
	// lived is the integral of the values so far.
	lived float64
}

type agePanel struct {
	from, to float64
	passed   int
	// For each run: the probabilities of states, and the tallies' growth since the panel began.
	shown, grown [][]curve
	// sudden is, for each run, what the tallies gain at the panel's end.
	sudden [][]amount
}

// integrate follows the epochs that begin in the given variables until they are over, or to the age reach.
func (a *ageing) integrate(starts []int32, reach float64) error {
	a.values, a.flows = make([]nodal, len(a.variables)), make([]nodal, len(a.tallies))
	for _, start := range starts {
		a.runs = append(a.runs, run{values: []amount{{start, 1}}, totals: map[int32]float64{}})
	}
	if len(a.delays) > 0 && a.delays[0] == 0 {
		// A clock that starts at its end still shows its state until the instant's events are played.
		a.panels = append(a.panels, a.still())
	}
	if err := a.settle(); err != nil {
		return err
	}
	width, failures := a.firstWidth(), 0
	for a.age < reach && !a.over() {
		to := min(reach, a.age+max(width, grain(a.age)))
		next, _ := slices.BinarySearch(a.bends, math.Nextafter(a.age, math.Inf(1)))
		if next < len(a.bends) && a.bends[next] <= min(reach, to+(to-a.age)/8) {
			to = a.bends[next]
		}
		if to > 1e250 {
			return &UnsolvedError{"one of its durations has too long a tail"}
		}
		panel, ends, excess, err := a.try(to)
		if err != nil {
			return err
		}
		if !(excess <= 1) && to-a.age > 2*grain(a.age) {
			failures++
			width = (to - a.age) * resize(excess, failures)
			continue
		}
		width, failures = (to-a.age)*resize(excess, 0), 0
		a.worst = max(a.worst, min(1, excess)*a.tolerance)
		if err := a.accept(panel, ends); err != nil {
			return err
		}
	}
	return nil
}

// still returns a panel of no width.
func (a *ageing) still() agePanel {
	panel := agePanel{shown: make([][]curve, len(a.runs)), grown: make([][]curve, len(a.runs))}
	for r, run := range a.runs {
		if shows := a.variables[run.values[0].index].shows; shows != none {
			panel.shown[r] = []curve{{shows, series{1}}}
		}
	}
	return panel
}

// firstWidth returns an age by which something may have happened.
func (a *ageing) firstWidth() float64 {
	width := 1e6
	for _, v := range a.variables {
		if !v.instant {
			width = min(width, 2/v.leaving)
		}
	}
	for _, h := range a.hazards {
		for width > 1e-9 && float64(h.times)*h.law.LogSurvival(width) < -0.5 {
			width /= 2
		}
	}
	return width
}

// over reports whether what is left of every epoch adds next to nothing to its mean length.
func (a *ageing) over() bool {
	for _, run := range a.runs {
		var left float64
		for _, v := range run.values {
			left += math.Abs(v.value)
		}
		if left > 1e-15 || left*a.age > 1e-3*a.tolerance*run.lived {
			return false
		}
	}
	return true
}

// try collocates one panel. It returns the runs' values at its end, and the ratio of its error to what is allowed.
func (a *ageing) try(to float64) (panel agePanel, ends []run, excess float64, _ error) {
	width := to - a.age
	hazards := make([]nodal, len(a.hazards))
	for i, h := range a.hazards {
		hazards[i] = h.at(a.age, to)
	}
	rateOf := func(l link) (rates nodal) {
		if l.hazard == none {
			return level(width * l.rate)
		}
		rates.addScaled(l.rate, &hazards[l.hazard])
		return rates
	}
	e := newEquations(len(a.variables))
	for i, v := range a.variables {
		diagonal, leaving := e.at(int32(i), int32(i)), level(width*v.leaving)
		if !v.instant {
			*diagonal = *differentiate
		}
		for _, timer := range v.timers {
			leaving.addScaled(1, &hazards[timer])
		}
		for j, rate := range leaving {
			diagonal[j][j] += rate
		}
		for _, l := range v.links {
			if l.to >= 0 {
				b := e.at(l.to, int32(i))
				for j, rate := range rateOf(l) {
					b[j][j] -= rate
				}
			}
		}
	}
	const perHazard = 2000
	if err := cmp.Or(a.spend(float64(perHazard*(2+len(hazards)))), e.factor(a.effort)); err != nil {
		return panel, nil, 0, err
	}
	panel = agePanel{from: a.age, to: to, passed: a.passed, shown: make([][]curve, len(a.runs)), grown: make([][]curve, len(a.runs))}
	ends = make([]run, len(a.runs))
	ones := level(1)
	slope := differentiate.times(&ones)
	curves := 0
	for r := 0; r < len(a.runs) && excess <= 1; r++ {
		clear(a.values)
		for _, v := range a.runs[r].values {
			a.values[v.index].addScaled(v.value, &slope)
		}
		operations := e.solve(a.values, a.negligible)
		var rough float64
		ends[r], rough = a.read(&panel, r, rateOf)
		// Far out in a tail, an error counts for as many hours as it lasts.
		excess = max(excess, rough/a.tolerance*max(1, width/max(ends[r].lived, 1e-300)/4))
		if to-a.age <= 2*grain(a.age) && excess > 1 {
			excess = 1
		}
		curves += len(panel.shown[r]) + len(panel.grown[r])
		if err := a.spend(operations + float64(order*(4*len(a.values)+3*order*(len(ends[r].values)+len(panel.grown[r]))))); err != nil {
			return panel, nil, 0, err
		}
		if err := a.borrow(curves * curveBytes); err != nil {
			return panel, nil, 0, err
		}
	}
	return panel, ends, excess, nil
}

// read fills a run's part of a panel from the solved values, and estimates their error.
func (a *ageing) read(panel *agePanel, r int, rateOf func(link) nodal) (end run, rough float64) {
	end = run{totals: a.runs[r].totals, lived: a.runs[r].lived}
	clear(a.flows)
	var change float64
	before := a.runs[r].values
	for i := range a.values {
		var left float64
		if len(before) > 0 && int(before[0].index) == i {
			left, before = before[0].value, before[1:]
		}
		v, values := &a.variables[i], &a.values[i]
		if left == 0 && values.isZero() {
			continue
		}
		for _, l := range v.links {
			if l.to < 0 {
				for j, rate := range rateOf(l) {
					a.flows[^l.to][j] += rate * values[j]
				}
			}
		}
		if v.instant {
			continue
		}
		rough += roughness(left, values)
		change += math.Abs(values[order-1] - left)
		end.lived += (panel.to - panel.from) * math.Abs(integrate[order-1].dot(values))
		if last := values[order-1]; math.Abs(last) > a.negligible {
			end.values = append(end.values, amount{int32(i), last})
		}
		if v.shows != none {
			panel.shown[r] = append(panel.shown[r], curve{v.shows, fit(left, values)})
		}
	}
	for t := range a.flows {
		if !a.flows[t].isZero() {
			grown := integrate.times(&a.flows[t])
			panel.grown[r] = append(panel.grown[r], curve{int32(t), fit(0, &grown)})
			if a.tallies[t].kind == endings {
				rough += roughness(0, &grown)
			}
		}
	}
	return end, max(0, rough-4*blur(panel.to, panel.to-panel.from, change))
}

// last returns the value at 1, where every Legendre polynomial is 1.
func (s *series) last() (sum float64) {
	for _, c := range s {
		sum += c
	}
	return sum
}

func (a *ageing) accept(panel agePanel, ends []run) error {
	a.runs, a.age = ends, panel.to
	curves := 0
	for r, run := range a.runs {
		for _, c := range panel.grown[r] {
			run.totals[c.index] += c.last()
		}
		curves += len(panel.shown[r]) + len(panel.grown[r])
	}
	if a.record {
		a.panels = append(a.panels, panel)
		if err := a.keep(2 * curves * curveBytes); err != nil {
			return err
		}
	}
	if a.passed < len(a.delays) && a.delays[a.passed] == a.age {
		return a.settle()
	}
	return nil
}

// settle plays what takes no age: fixed times that have ended, and the pauses that follow.
func (a *ageing) settle() error {
	for a.passed < len(a.delays) && a.delays[a.passed] <= a.age {
		a.passed++
	}
	values, gains := make([]float64, len(a.variables)), make([]float64, len(a.tallies))
	sudden := make([][]amount, len(a.runs))
	for r := range a.runs {
		run := &a.runs[r]
		for _, v := range run.values {
			values[v.index] = v.value
		}
		for a.sweep(values, gains) {
			if err := a.spend(float64(20 * len(values))); err != nil {
				return err
			}
		}
		run.values, sudden[r] = drain(values), drain(gains)
		for _, gain := range sudden[r] {
			run.totals[gain.index] += gain.value
		}
	}
	if len(a.panels) > 0 {
		a.panels[len(a.panels)-1].sudden = sudden
	}
	return nil
}

// sweep empties each variable that cannot last at this age once, and reports whether any held something.
func (a *ageing) sweep(values, gains []float64) (moved bool) {
	for i, value := range values {
		v := &a.variables[i]
		if value == 0 || !v.instant && v.expires > a.age {
			continue
		}
		if values[i] = 0; math.Abs(value) < 1e-40 {
			continue
		}
		links := v.expiry
		if moved = true; v.instant {
			links, value = v.links, value/v.leaving
		}
		for _, l := range links {
			if l.to < 0 {
				gains[^l.to] += value * l.rate
			} else {
				values[l.to] += value * l.rate
			}
		}
	}
	return moved
}

// drain returns a vector's elements that are not zero, and clears it.
func drain(dense []float64) (sparse []amount) {
	for i, value := range dense {
		if value != 0 {
			sparse, dense[i] = append(sparse, amount{int32(i), value}), 0
		}
	}
	return sparse
}
