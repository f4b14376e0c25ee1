package engine_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// bruteChain is a plant's joint chain with every copy told apart, nothing merged and nothing split.
type bruteChain struct {
	*plant
	states   []bruteState
	index    map[string]int
	edges    []bruteEdge
	start    []float64
	capacity []float64
}

type bruteState struct{ units, queue []int }

type bruteEdge struct {
	from, to int
	rate     float64
}

func (p *plant) needsCrew(unit, state int) bool {
	return slices.ContainsFunc(p.units[unit].moves, func(m plantMove) bool { return m.crew && m.from == state })
}

func (p *plant) rank(unit int) int {
	if p.crew != nil && slices.Contains(p.crew.Priority, p.units[unit].component.Name) {
		return 0
	}
	return 1
}

// moved returns the state after some units go to a state together.
func (p *plant) moved(s bruteState, units []int, to int) bruteState {
	next := bruteState{slices.Clone(s.units), slices.Clone(s.queue)}
	var arrivals []int
	for _, u := range units {
		next.units[u] = to
		if !p.needsCrew(u, to) {
			next.queue = slices.DeleteFunc(next.queue, func(q int) bool { return q == u })
		} else if !slices.Contains(next.queue, u) {
			arrivals = append(arrivals, u)
		}
	}
	slices.SortStableFunc(arrivals, func(a, b int) int { return cmp.Compare(p.rank(a), p.rank(b)) })
	for _, u := range arrivals {
		at := len(next.queue)
		for at > 0 && p.rank(next.queue[at-1]) > p.rank(u) && (p.crew.Preemptive || at > int(p.crew.GetSize())) {
			at--
		}
		next.queue = slices.Insert(next.queue, at, u)
	}
	return next
}

func (p *plant) paused(s bruteState, unit, to int) bool {
	states := p.units[unit].component.States
	return states[to].Capacity < states[s.units[unit]].Capacity &&
		slices.ContainsFunc(p.units[unit].freezers, func(n *plantNode) bool { return p.output(n, s.units).Sign() == 0 })
}

func (b *bruteChain) find(s bruteState) int {
	key := fmt.Sprint(s)
	if _, known := b.index[key]; !known {
		b.index[key], b.states = len(b.states), append(b.states, s)
	}
	return b.index[key]
}

func newBruteChain(p *plant) *bruteChain {
	b := &bruteChain{plant: p, index: map[string]int{}}
	var seed func(units []int, probability float64)
	seed = func(units []int, probability float64) {
		if len(units) < len(p.units) {
			for state, weight := range p.units[len(units)].start {
				if weight > 0 {
					seed(append(slices.Clone(units), state), probability*weight)
				}
			}
			return
		}
		s := bruteState{units: units}
		for u, state := range units {
			if p.needsCrew(u, state) {
				s.queue = append(s.queue, u)
			}
		}
		slices.SortStableFunc(s.queue, func(a, b int) int { return cmp.Compare(p.rank(a), p.rank(b)) })
		b.find(s)
		b.start = append(b.start, probability)
	}
	seed(nil, 1)
	for i := 0; i < len(b.states); i++ {
		s := b.states[i]
		capacity, _ := p.output(p.root, s.units).Float64()
		b.capacity = append(b.capacity, capacity)
		for u, unit := range p.units {
			for _, m := range unit.moves {
				if m.from == s.units[u] && m.when(s.units) != 0 && !p.paused(s, u, m.to) && (!m.crew || slices.Index(s.queue, u) < int(p.crew.GetSize())) {
					b.edges = append(b.edges, bruteEdge{i, b.find(p.moved(s, []int{u}, m.to)), m.rate(s.units)})
				}
			}
		}
		for _, shock := range p.shocks {
			struck := slices.DeleteFunc(slices.Clone(shock.units), func(u int) bool { return s.units[u] == 0 || p.paused(s, u, 0) })
			if shock.when(s.units) != 0 && len(struck) > 0 {
				b.edges = append(b.edges, bruteEdge{i, b.find(p.moved(s, struck, 0)), shock.rate})
			}
		}
	}
	b.start = append(b.start, make([]float64, len(b.states)-len(b.start))...)
	return b
}

func (b *bruteChain) leaving() []float64 {
	rates := make([]float64, len(b.states))
	for _, e := range b.edges {
		rates[e.from] += e.rate
	}
	return rates
}

// advance returns the law after some hours and its integral over them, by uniformization. Mass that enters
// a state for which lost holds is dropped.
func (b *bruteChain) advance(law []float64, hours float64, lost func(state int) bool) (after, integral []float64) {
	leaving := b.leaving()
	q := slices.Max(leaving) + 1
	weights := []float64{math.Exp(-q * hours)}
	for k := 1; float64(k) < 3*q*hours+60; k++ {
		weights = append(weights, weights[k-1]*q*hours/float64(k))
	}
	after, integral = make([]float64, len(law)), make([]float64, len(law))
	for k, weight := range weights {
		floats.AddScaled(after, weight, law)
		floats.AddScaled(integral, floats.Sum(weights[k+1:])/q, law)
		next := make([]float64, len(law))
		for i, p := range law {
			next[i] = p * (q - leaving[i]) / q
		}
		for _, e := range b.edges {
			if lost == nil || !lost(e.to) {
				next[e.to] += law[e.from] * e.rate / q
			}
		}
		law = next
	}
	return after, integral
}

func (b *bruteChain) errorSteps() []*pb.DemandError {
	if steps := b.request.Scenario.Demand.GetErrors(); len(steps) > 0 {
		return steps
	}
	return []*pb.DemandError{{Factor: 1, Probability: 1}}
}

// short tells the states that fall short at time t under an error step, and returns the demand.
func (b *bruteChain) short(t float64, step *pb.DemandError) (func(state int) bool, float64) {
	demand := b.request.Scenario.Demand
	level := demand.GetConstant()
	if values := demand.GetSeries().GetValues(); values != nil {
		level = values[min(int(t), len(values)-1)]
	}
	level *= step.Factor
	return func(state int) bool { return b.capacity[state] < level || demand == nil && b.capacity[state] == 0 }, level
}

// figures returns the means of the instantaneous figures under a law, by column name.
func (b *bruteChain) figures(law []float64, t float64) map[string]float64 {
	values := map[string]float64{"for": 0, "lolp": 0, "availability": 0, "ecd": 0}
	for i, p := range law {
		if b.capacity[i] == 0 {
			values["for"] += p
		}
		values["expected_capacity"] += p * b.capacity[i]
		for _, step := range b.errorSteps() {
			if short, level := b.short(t, step); short(i) {
				values["lolp"] += step.Probability * p
				values["ecd"] += step.Probability * p * (level - b.capacity[i])
			} else {
				values["availability"] += step.Probability * p
			}
		}
		for u, state := range b.states[i].units {
			component := b.units[u].component
			values["p:"+component.Name+":"+stateName(state)] += p / float64(component.GetCount())
		}
		for _, set := range b.sets {
			values["set:set"] += p * set(b.states[i].units)
		}
	}
	return values
}

// frames returns the figures at the given rising times from 0, integrals and reliability included.
func (b *bruteChain) frames(times []float64) map[float64]map[string]float64 {
	frames := map[float64]map[string]float64{}
	stops := slices.Concat(times, []float64{1, 2})
	slices.Sort(stops)
	law, totals := b.start, map[string]float64{}
	surviving := make([][]float64, len(b.errorSteps()))
	for i := range surviving {
		surviving[i] = slices.Clone(b.start)
	}
	now := 0.0
	for _, t := range slices.Compact(stops) {
		var integral []float64
		law, integral = b.advance(law, t-now, nil)
		gained, values := b.figures(integral, now), b.figures(law, t)
		for total, figure := range map[string]string{"eens": "ecd", "lole_hours": "lolp", "set_hours:set": "set:set"} {
			totals[total] += gained[figure]
			values[total] = totals[total]
		}
		for i, step := range b.errorSteps() {
			before, _ := b.short(now, step)
			after, _ := b.short(t, step)
			surviving[i], _ = b.advance(surviving[i], t-now, before)
			for state := range surviving[i] {
				if after(state) {
					surviving[i][state] = 0
				}
			}
			values["reliability"] += step.Probability * floats.Sum(surviving[i])
		}
		frames[t], now = values, t
	}
	return frames
}

// limit returns the long-run law, and the hours spent in all states before one for which stop holds.
func (b *bruteChain) limit(stop func(state int) bool) (law []float64, hours float64) {
	n, q := len(b.states), slices.Max(b.leaving())+1
	power, spent := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for _, e := range b.edges {
		if !stop(e.from) {
			power.Set(e.from, e.to, power.At(e.from, e.to)+e.rate/q)
		}
	}
	for i := range n {
		if power.Set(i, i, power.At(i, i)+1-floats.Sum(power.RawRowView(i))); !stop(i) {
			spent.SetVec(i, 1/q)
		}
	}
	for range 36 {
		var later mat.VecDense
		later.MulVec(power, spent)
		spent.AddVec(spent, &later)
		power.Mul(power, power)
		for i := range n {
			floats.Scale(1/floats.Sum(power.RawRowView(i)), power.RawRowView(i))
		}
	}
	var end mat.VecDense
	end.MulVec(power.T(), mat.NewVecDense(n, b.start))
	return end.RawVector().Data, floats.Dot(b.start, spent.RawVector().Data)
}
