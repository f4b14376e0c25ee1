package simulate

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// source is a random stream that also counts the work done with it.
type source struct {
	*rand.Rand
	state *rand.PCG
	// ctx interrupts a long draw.
	ctx context.Context
	// steps counts events and whatever costs about as much. Caps on work go by it rather than by the
	// time taken, so that results do not depend on the machine.
	steps int64
}

func newSource(ctx context.Context) *source {
	state := rand.NewPCG(0, 0)
	return &source{Rand: rand.New(state), state: state, ctx: ctx}
}

// restart selects the stream of one batch of one job.
func (s *source) restart(seed uint64, job, batch int) {
	key := scramble(scramble(scramble(seed)+uint64(job)) + uint64(batch))
	s.state.Seed(key, scramble(key))
	s.steps = 0
}

// scramble is the output function of SplitMix64.
func scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// branch picks a target by its probability.
func (s *source) branch(branches []model.Branch) int {
	last := len(branches) - 1
	if last > 0 {
		u := s.Float64()
		for _, b := range branches[:last] {
			if u -= b.Probability; u < 0 {
				return b.To
			}
		}
	}
	return branches[last].To
}

// runningSums holds the cumulative weights of some cases.
type runningSums []float64

func (r runningSums) with(weight float64) runningSums {
	if len(r) > 0 {
		weight += r[len(r)-1]
	}
	return append(r, weight)
}

func sumsOf(weights []float64) (sums runningSums) {
	for _, weight := range weights {
		sums = sums.with(weight)
	}
	return sums
}

// pick returns a case by its weight.
func (s *source) pick(sums runningSums) int {
	if len(sums) == 1 {
		return 0
	}
	i, _ := slices.BinarySearch(sums, (1-s.Float64())*sums[len(sums)-1])
	return i
}

// gamma draws with a scale of 1, by the method of Marsaglia and Tsang.
func (s *source) gamma(shape float64) float64 {
	if shape < 1 {
		return s.gamma(shape+1) * math.Exp(-s.ExpFloat64()/shape)
	}
	d := shape - 1.0/3
	c := 1 / math.Sqrt(9*d)
	for {
		x := s.NormFloat64()
		v := 1 + c*x
		if v <= 0 {
			continue
		}
		v = v * v * v
		if u := s.Float64(); u < 1-0.0331*x*x*x*x || math.Log(u) < x*x/2+d*(1-v+math.Log(v)) {
			return d * v
		}
	}
}

// duration draws a running time.
type duration func(*source) float64

// lawOf returns a clock's general law, taking Erlang stages as a gamma time; nil for other phases.
func lawOf(clock *model.Clock) lifetime.Law {
	p := clock.Phases
	if p == nil {
		return clock.Law
	}
	for i, steps := range p.Steps {
		next := lifetime.Step{To: i + 1, Rate: p.Steps[0][0].Rate}
		if next.To == len(p.Steps) {
			next.To = lifetime.Finished
		}
		if p.Initial[0] != 1 || len(steps) != 1 || steps[0] != next {
			return nil
		}
	}
	return lifetime.Gamma{Shape: float64(len(p.Steps)), Scale: 1 / p.Steps[0][0].Rate}
}

// remainderOf returns what is left of a clock's time after it has run for age; nil if it cannot last so long.
func remainderOf(clock *model.Clock, age float64) duration {
	law := lawOf(clock)
	if law == nil || age > 0 && clock.Phases != nil {
		start := clock.Phases.At(age)
		if start == nil {
			return nil
		}
		walk, sums := newPhaseWalk(clock.Phases), sumsOf(start)
		return func(s *source) float64 { return walk.from(s, s.pick(sums)) }
	}
	if age == 0 {
		return durationOf(law)
	}
	switch l := law.(type) {
	case lifetime.Deterministic, lifetime.Uniform:
		return durationOf(lifetime.Remaining(law, age))
	case lifetime.Weibull:
		if spent := -l.LogSurvival(age); spent > 1e-100 {
			return func(s *source) float64 { return age * math.Expm1(math.Log1p(s.ExpFloat64()/spent)/l.Shape) }
		}
	}
	return agedDuration(law, age)
}

func durationOf(law lifetime.Law) duration {
	switch l := law.(type) {
	case lifetime.Deterministic:
		return func(*source) float64 { return l.Hours }
	case lifetime.Uniform:
		return func(s *source) float64 { return l.Min + (l.Max-l.Min)*s.Float64() }
	case lifetime.Weibull:
		return func(s *source) float64 { return l.Scale * math.Exp(math.Log(s.ExpFloat64())/l.Shape) }
	case lifetime.Lognormal:
		return func(s *source) float64 { return math.Exp(l.Mu + l.Sigma*s.NormFloat64()) }
	case lifetime.Gamma:
		return func(s *source) float64 { return l.Scale * s.gamma(l.Shape) }
	}
	panic(fmt.Sprintf("simulate: no way to draw from %T", law))
}

// agedDuration draws until the time exceeds the age or, if that is unlikely, inverts the survival function.
func agedDuration(law lifetime.Law, age float64) duration {
	fresh, survival := durationOf(law), law.LogSurvival(age)
	if survival > math.Log(0.02) {
		return func(s *source) float64 {
			for {
				if x := fresh(s); x > age {
					return x - age
				}
			}
		}
	}
	return func(s *source) float64 {
		goal, low, high := survival-s.ExpFloat64(), 0.0, age
		for law.LogSurvival(age+high) > goal {
			low, high = high, 2*high
		}
		const halvings = 45
		for range halvings {
			if middle := (low + high) / 2; law.LogSurvival(age+middle) > goal {
				low = middle
			} else {
				high = middle
			}
		}
		s.steps += halvings / 3
		return high
	}
}

// phaseWalk draws phase-type times by following the phases.
type phaseWalk struct {
	steps [][]lifetime.Step
	rates []runningSums
}

func newPhaseWalk(phases *lifetime.Phases) *phaseWalk {
	w := &phaseWalk{steps: phases.Steps, rates: make([]runningSums, len(phases.Steps))}
	for i, steps := range phases.Steps {
		for _, step := range steps {
			w.rates[i] = w.rates[i].with(step.Rate)
		}
	}
	return w
}

// from returns the time to finish from a phase. It gives up, with NaN, on a walk that is interrupted or too long.
func (w *phaseWalk) from(s *source, phase int) (hours float64) {
	for limit := s.steps + mostPhaseSteps; phase != lifetime.Finished; s.steps++ {
		if s.steps > limit || s.steps%1024 == 0 && s.ctx.Err() != nil {
			return math.NaN()
		}
		rates := w.rates[phase]
		hours += s.ExpFloat64() / rates[len(rates)-1]
		phase = w.steps[phase][s.pick(rates)].To
	}
	return hours
}

const mostPhaseSteps = 5_000_000
