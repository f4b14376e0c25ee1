package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// renewalOrigin draws the stationary start of a lone unit that forgets its past at every transition.
// The long-run density of being in state i at age a is the rate of visits to i times the chance that
// none of its times is up by a. So it proposes a state and an age by the shortest time alone, and keeps
// them if the others last as long.
type renewalOrigin struct {
	races []race
	sums  runningSums
}

// race is the times that compete in one state.
type race struct {
	state int
	times []racer
	// lead is the one with the shortest mean.
	lead int
}

type racer struct {
	*model.Transition
	law  lifetime.Law
	draw duration
}

// newRenewalOrigin returns nil unless the component is such a unit. It ends up in the given states.
func newRenewalOrigin(component *model.Component, class []int32) *renewalOrigin {
	const mostStates = 300
	if len(class) > mostStates {
		return nil
	}
	o, n := &renewalOrigin{}, len(class)
	// The rates of visits v solve v (P - I) = 0, with the first equation replaced by sum v = 1.
	balance := mat.NewDense(n, n, nil)
	for i, state := range class {
		r := race{state: int(state)}
		for _, t := range component.States[state].Out {
			next := racer{Transition: t, law: lifetime.Weibull{Shape: 1, Scale: 1 / t.Rate}}
			if t.Clock != nil {
				next.law = lawOf(t.Clock)
			}
			if next.law == nil || t.When != nil || t.Formula != nil || t.Factor != nil || t.Schedule != nil || t.Clock != nil && t.Clock.Carried {
				return nil
			}
			if t.Clock == nil && t.Rate == 0 {
				continue
			}
			if next.draw = durationOf(next.law); len(r.times) > 0 && meanOf(next.law) < meanOf(r.times[r.lead].law) {
				r.lead = len(r.times)
			}
			r.times = append(r.times, next)
		}
		balance.Set(i, i, -1)
		for j, chance := range r.chances() {
			for _, branch := range r.times[j].Branches {
				to := slices.Index(class, int32(branch.To))
				balance.Set(to, i, balance.At(to, i)+chance*branch.Probability)
			}
		}
		o.races = append(o.races, r)
	}
	balance.SetRow(0, slices.Repeat([]float64{1}, n))
	var visits mat.VecDense
	unit := mat.NewVecDense(n, nil)
	unit.SetVec(0, 1)
	if mat.Cond(balance, 1) > 1e9 || visits.SolveVec(balance, unit) != nil {
		return nil
	}
	for i, r := range o.races {
		weight := max(0, visits.AtVec(i))
		if len(r.times) > 0 {
			weight *= meanOf(r.times[r.lead].law)
		}
		o.sums = o.sums.with(weight)
	}
	return o
}

// chances returns the probability that each time is the first to end. On a fine grid, what ends within
// a cell is shared out by the cumulative hazards, which is right to the second order.
func (r *race) chances() []float64 {
	chances := make([]float64, len(r.times))
	if len(chances) == 1 {
		return []float64{1}
	}
	const decades, cellsPerDecade = 14, 1500
	var grid []float64
	for i := 0; i <= decades*cellsPerDecade && len(chances) > 0; i++ {
		grid = append(grid, meanOf(r.times[r.lead].law)*math.Pow(10, float64(i)/cellsPerDecade-10))
	}
	for _, t := range r.times {
		switch l := t.law.(type) {
		case lifetime.Deterministic:
			grid = append(grid, math.Nextafter(l.Hours, 0), l.Hours)
		case lifetime.Uniform:
			for i := range cellsPerDecade + 1 {
				grid = append(grid, l.Max-(l.Max-l.Min)*math.Pow(float64(i)/cellsPerDecade, 2))
			}
		}
	}
	slices.Sort(grid)
	alive, logs, hazards := 1.0, make([]float64, len(chances)), make([]float64, len(chances))
	for _, x := range grid {
		var total float64
		for j, t := range r.times {
			log := t.law.LogSurvival(x)
			if math.IsInf(log, -1) {
				chances[j] += alive
				return chances
			}
			hazards[j], logs[j] = logs[j]-log, log
			total += hazards[j]
		}
		if ending := -alive * math.Expm1(-total); ending > 0 {
			for j, hazard := range hazards {
				chances[j] += ending * hazard / total
			}
			if alive -= ending; alive < 1e-16 {
				break
			}
		}
	}
	for j := range chances {
		chances[j] /= 1 - alive
	}
	return chances
}

func (o *renewalOrigin) place(h *history, copies []int32) {
	for _, copy := range copies {
		for !o.try(h, copy) && h.err == nil {
			if h.steps++; h.steps >= h.nextCheck {
				h.check(0)
			}
		}
	}
}

func (o *renewalOrigin) try(h *history, copy int32) bool {
	r := &o.races[h.pick(o.sums)]
	if h.put(copy, r.state); len(r.times) == 0 {
		return true
	}
	c := &h.copies[copy]
	clocks := h.clocks[c.firstTimer:][:len(c.Kind.Component.Clocks)]
	whole := lengthBiased(h.source, r.times[r.lead].law)
	age := whole * h.Float64()
	for j, t := range r.times {
		left := whole - age
		if j != r.lead {
			left = t.draw(h.source) - age
		}
		if left < 0 {
			for i := range clocks {
				clocks[i].left = undrawn
			}
			return false
		}
		if t.Clock != nil {
			clocks[t.Clock.Index].left = left
		}
	}
	return true
}

func meanOf(law lifetime.Law) float64 {
	switch l := law.(type) {
	case lifetime.Deterministic:
		return l.Hours
	case lifetime.Uniform:
		return (l.Min + l.Max) / 2
	case lifetime.Weibull:
		return l.Scale * math.Gamma(1+1/l.Shape)
	case lifetime.Lognormal:
		return math.Exp(l.Mu + l.Sigma*l.Sigma/2)
	}
	gamma := law.(lifetime.Gamma)
	return gamma.Shape * gamma.Scale
}

// lengthBiased draws the time that covers a random moment: its density is x f(x) / mean.
func lengthBiased(s *source, law lifetime.Law) float64 {
	switch l := law.(type) {
	case lifetime.Deterministic:
		return l.Hours
	case lifetime.Uniform:
		return math.Sqrt(l.Min*l.Min + (l.Max*l.Max-l.Min*l.Min)*s.Float64())
	case lifetime.Weibull:
		return l.Scale * math.Pow(s.gamma(1+1/l.Shape), 1/l.Shape)
	case lifetime.Lognormal:
		return math.Exp(l.Mu + l.Sigma*(l.Sigma+s.NormFloat64()))
	}
	gamma := law.(lifetime.Gamma)
	return gamma.Scale * s.gamma(gamma.Shape+1)
}
