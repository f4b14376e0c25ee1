package lifetime

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Phases is a phase-type time: the time until a Markov chain leaves its phases.
type Phases struct {
	// Initial is the probability of starting in each phase.
	Initial []float64
	// Steps lists the moves out of each phase.
	Steps [][]Step
}

// Step is a move to another phase, or to Finished.
type Step struct {
	To   int
	Rate float64
}

// Finished is the target of a step that ends the time.
const Finished = -1

// Erlang returns stages in a row, each left at the given rate.
func Erlang(stages int, rate float64) *Phases {
	p := &Phases{Initial: make([]float64, stages), Steps: make([][]Step, stages)}
	p.Initial[0] = 1
	for i := range stages {
		p.Steps[i] = []Step{{To: i + 1, Rate: rate}}
	}
	p.Steps[stages-1][0].To = Finished
	return p
}

// Ends reports whether the time can finish from every phase.
func (p *Phases) Ends() bool {
	ends := make([]bool, len(p.Steps))
	for grew := true; grew; {
		grew = false
		for i, steps := range slices.Backward(p.Steps) {
			if !ends[i] && slices.ContainsFunc(steps, func(s Step) bool { return s.To == Finished || ends[s.To] }) {
				ends[i], grew = true, true
			}
		}
	}
	return !slices.Contains(ends, false)
}

// At returns the distribution of the phase given that the time has lasted age, which is
// Initial x exp(T age) normalised; nil if lasting that long is too unlikely to represent.
func (p *Phases) At(age float64) []float64 {
	n := len(p.Initial)
	if age == 0 || n == 1 {
		return p.Initial
	}
	// T + fastest I is non-negative, and the factor exp(-fastest age) drops out in normalising.
	leaving := make([]float64, n)
	for i, steps := range p.Steps {
		for _, step := range steps {
			leaving[i] += step.Rate
		}
	}
	fastest := slices.Max(leaving)
	if math.IsInf(fastest*age, 0) {
		return nil
	}
	law := slices.Clone(p.Initial)
	const mostStrides = 4096
	if strides := math.Ceil(fastest * age); strides <= mostStrides {
		for range int(strides) {
			law = p.stride(law, leaving, age/strides)
			floats.Scale(1/floats.Sum(law), law)
		}
		return law
	}
	squarings := math.Ceil(math.Log2(fastest * age))
	power := mat.NewDense(n, n, nil)
	for i := range n {
		unit := make([]float64, n)
		unit[i] = 1
		power.SetRow(i, p.stride(unit, leaving, math.Ldexp(age, -int(squarings))))
	}
	for range int(squarings) {
		power.Mul(power, power)
		power.Scale(1/mat.Max(power), power)
	}
	vector := mat.NewVecDense(n, law)
	vector.MulVec(power.T(), mat.NewVecDense(n, p.Initial))
	total := floats.Sum(law)
	if !(total > 1e-290) {
		return nil
	}
	floats.Scale(1/total, law)
	return law
}

// stride returns law x exp((T + fastest I) hours) by its series, for fastest x hours <= 1.
func (p *Phases) stride(law, leaving []float64, hours float64) []float64 {
	fastest := slices.Max(leaving)
	sum, term, next := slices.Clone(law), slices.Clone(law), make([]float64, len(law))
	const terms = 170 // 1/170! is the smallest float64
	for k := 1; k <= min(terms, len(law)+25); k++ {
		weight := hours / float64(k)
		for i := range next {
			next[i] = term[i] * (fastest - leaving[i]) * weight
		}
		for i, steps := range p.Steps {
			for _, step := range steps {
				if step.To != Finished {
					next[step.To] += term[i] * step.Rate * weight
				}
			}
		}
		term, next = next, term
		floats.Add(sum, term)
	}
	return sum
}
