package renewal

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/space"
)

// system is the linear differential equations, in age, that an epoch follows.
type system struct {
	variables []variable
	// hazards are the distinct laws that links follow.
	hazards []hazard
	// tallies only add up what flows into them. A link's target ^i is tally i.
	tallies    []tally
	tallyIndex map[tally]int32
	// delays and bends are as in a family.
	delays, bends []float64
}

type variable struct {
	// leaving is the constant rate at which it decays, and timers are the hazards that add to that.
	leaving float64
	timers  []int
	links   []link
	// instant variables are paused states, which take no age to pass through.
	instant bool
	// At the age expires, all of it follows expiry.
	expires float64
	expiry  []link
	// shows is the state whose probability it is part of, or none.
	shows int32
}

const none = -1

// link feeds its target with rate x the variable, times a hazard unless that is none.
type link struct {
	to     int32
	rate   float64
	hazard int
}

type hazard struct {
	law   lifetime.Law
	times int
}

// tally is a total over an epoch.
type tally struct {
	kind  tallyKind
	state int32
	timer int
}

type tallyKind int

const (
	endings  tallyKind = iota // epochs that end by entering the state
	hours                     // time in the state
	expiries                  // ends of one of the state's timers
	overflow                  // epochs that pause for longer than the system can hold
)

func (y *system) tally(t tally) int32 {
	index, known := y.tallyIndex[t]
	if !known {
		if y.tallyIndex == nil {
			y.tallyIndex = map[tally]int32{}
		}
		index = int32(len(y.tallies))
		y.tallyIndex[t], y.tallies = index, append(y.tallies, t)
	}
	return ^index
}

func (y *system) add() int32 {
	y.variables = append(y.variables, variable{expires: math.Inf(1), shows: none})
	return int32(len(y.variables) - 1)
}

// addTimer makes a variable follow links, whose rates are probabilities, when a timer ends.
func (y *system) addTimer(at int32, timer space.Timer, links []link) {
	v := &y.variables[at]
	if fixed, ok := timer.Law.(lifetime.Deterministic); ok {
		v.expires, v.expiry = fixed.Hours, links
		return
	}
	h := hazard{timer.Law, timer.Times}
	index := slices.Index(y.hazards, h)
	if index < 0 {
		index, y.hazards = len(y.hazards), append(y.hazards, h)
	}
	v.timers = append(v.timers, index)
	for _, l := range links {
		v.links = append(v.links, link{l.to, l.rate, index})
	}
}

func (y *system) link(from, to int32, rate float64) {
	y.variables[from].links = append(y.variables[from].links, link{to, rate, none})
}

// layout says how a family becomes a system. Its first variables are always the family's states.
//
// Pauses are uniformized: each tick of a Poisson process of rate tick that comes during a pause adds one to
// a debt. The time since the epoch began is then its age plus an Erlang time with that many stages, which
// is paid off by a chain of further variables.
type layout struct {
	// debts is the largest debt. If it is zero pauses take no time.
	debts int
	tick  float64
	// totals adds tallies of hours and expiries.
	totals bool
	// timeless leaves the clocks out.
	timeless bool
}

type builder struct {
	*system
	*solver
	layout
	family *family
	regime regime
	// owing gives, for a state or a tally, the last variable of the chain of stages that leads to it.
	owing map[int32]int32
}

func (s *solver) newSystem(f *family, r regime, l layout) *system {
	b := builder{system: &system{}, solver: s, layout: l, family: f, regime: r, owing: map[int32]int32{}}
	if !l.timeless {
		b.delays, b.bends = f.delays, f.bends
	}
	for range (l.debts + 1) * len(f.states) {
		b.add()
	}
	for debt := range l.debts + 1 {
		for _, i := range f.states {
			b.addState(i, debt)
		}
	}
	return b.system
}

// into returns the target for a move that leaves the given debt.
func (b *builder) into(to int32, carries bool, debt int) int32 {
	switch {
	case debt > b.debts:
		return b.tally(tally{kind: overflow})
	case carries:
		return int32(debt*len(b.family.states)) + b.place[to]
	}
	return b.paying(b.tally(tally{kind: endings, state: to}), debt)
}

// paying returns the variable that is a number of Erlang stages away from a tally, or from showing a state.
func (b *builder) paying(goal int32, stages int) int32 {
	if stages == 0 {
		return goal
	}
	// Numbered in the direction of flow, a chain makes no fill.
	if _, exists := b.owing[goal]; !exists {
		var last int32
		for owed := b.debts + 1; owed > 0; owed-- {
			last = b.add()
			if b.variables[last].leaving = b.tick; owed > 1 {
				b.link(last, last+1, b.tick)
			}
		}
		if b.owing[goal] = last; goal < 0 {
			b.link(last, goal, b.tick)
		} else {
			b.variables[last].shows = goal
		}
	}
	return b.owing[goal] - int32(stages-1)
}

func (b *builder) addState(i int32, debt int) {
	at, timers := b.into(i, true, debt), b.Clocks[i].Timers
	paused, after := len(timers) == 0, debt
	if paused && b.debts > 0 {
		after++
	}
	var leaving float64
	b.eachRate(b.regime, i, func(to int32, rate float64, carries bool) {
		leaving += rate
		b.link(at, b.into(to, carries, after), rate)
	})
	if after > debt && leaving < b.tick {
		b.link(at, b.into(i, true, after), b.tick-leaving)
		leaving = b.tick
	}
	b.variables[at].leaving, b.variables[at].instant = leaving, paused
	switch {
	case b.totals:
		b.link(at, b.tally(tally{kind: hours, state: i}), 1)
	case after == 0:
		b.variables[at].shows = i
	default:
		b.link(at, b.paying(i, after), b.tick)
	}
	if b.timeless {
		return
	}
	for k, timer := range timers {
		var links []link
		for _, expiry := range timer.Expiry {
			to := b.target(b.regime, expiry.To)
			links = append(links, link{b.into(to, b.carries(to, expiry.Keep), debt), expiry.Probability, none})
		}
		if b.totals {
			links = append(links, link{b.tally(tally{expiries, i, k}), 1, none})
		}
		b.addTimer(at, timer, links)
	}
}

// raceOf returns the system of a separable family's clocks alone. Its epoch ends in "state" k if timer k wins.
func (s *solver) raceOf(f *family) *system {
	y := &system{delays: f.delays, bends: f.bends}
	at := y.add()
	y.variables[at].shows = 0
	for k, timer := range s.Clocks[f.states[0]].Timers {
		y.addTimer(at, timer, []link{{y.tally(tally{kind: endings, state: int32(k)}), 1, none}})
	}
	return y
}

// at returns, at the nodes of a panel, the hazard rate times the width. It is taken from the polynomial
// through the survival function, so that collocation reproduces that exactly, however singular the density.
func (h hazard) at(from, to float64) (rates nodal) {
	const floor = -80 // the logarithm of a survival that is as good as zero
	first := float64(h.times) * h.law.LogSurvival(from)
	if !(first > -600) {
		return level(-floor)
	}
	var change, survival nodal
	for j, node := range nodes {
		logarithm := float64(h.times)*h.law.LogSurvival(min(to, to-(to-from)*(1-node))) - first
		if !(logarithm > floor) {
			logarithm = floor
		}
		change[j], survival[j] = math.Expm1(logarithm), math.Exp(logarithm)
	}
	for j, slope := range differentiate.times(&change) {
		rates[j] = -slope / survival[j]
	}
	return rates
}
