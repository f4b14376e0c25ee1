package ctmc

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

// ladder holds exp(Q step 2^k) for k = 0, 1, 2 and so on. Nothing is subtracted in making a level,
// and its row sums are restored, so a level's entries keep their relative accuracy however stiff
// Q is. Any time is a sum of levels and a remainder shorter than the step.
type ladder struct {
	states int
	step   float64     // a power of two, so that times split exactly
	levels [][]float64 // square matrices by rows
}

func (l *ladder) floats() int {
	if l == nil {
		return 0
	}
	return len(l.levels) * l.states * l.states
}

// ladderWork is the cost of a ladder, in multiply-adds of a sparse product.
func ladderWork(states, size, levels float64) float64 {
	return 10*states*(size+4*states) + levels*states*states*(4+states/16)
}

// ladderPays tells whether a ladder beats series for a stretch of so many uniformized steps. Series
// are used for short pieces until they have cost as much as the ladder would.
func (g *generator) ladderPays(steps float64) bool {
	const mostSteps = 2048 // beyond them the rounding of series would add up
	if g.ladder != nil || steps > mostSteps {
		return true
	}
	size := float64(g.rates.size())
	work := func(steps float64) float64 { return (2*steps + 20) * 2 * size }
	if g.rent+work(steps) > ladderWork(float64(len(g.exit)), size, math.Log2(2+steps)) {
		return true
	}
	g.rent += work(min(steps, seriesSteps))
	return false
}

func newLadder(ctx context.Context, g *generator) (*ladder, error) {
	n := len(g.exit)
	_, exponent := math.Frexp(g.fastest)
	l := &ladder{states: n, step: min(math.Ldexp(1, -exponent-2), longestSeries)}
	base := make([]float64, n*n)
	inParallel(n, partsFor(20*n*g.rates.size()), func(_, from, to int) {
		for i := from; i < to; i++ {
			row := base[i*n : (i+1)*n]
			row[i] = 1
			total, err := series{g.rates, nil, l.step, true}.expand(ctx, row, func([]float64) {})
			if err != nil {
				return
			}
			normalize(total)
			copy(row, total)
		}
	})
	l.levels = [][]float64{base}
	return l, ctx.Err()
}

// reach adds levels until they can make up the given hours.
func (l *ladder) reach(ctx context.Context, hours float64) error {
	n := l.states
	for math.Ldexp(l.step, len(l.levels)) <= hours {
		if err := ctx.Err(); err != nil {
			return err
		}
		top, square := l.levels[len(l.levels)-1], make([]float64, n*n)
		inParallel(n, partsFor(n*n*n/16), func(_, from, to int) {
			multiplyLaws(square[from*n:to*n], top[from*n:to*n], top, n)
		})
		l.levels = append(l.levels, square)
	}
	return nil
}

// productScale keeps the products of tails from being subnormal.
const productScale = 0x1p900

// multiplyLaw sets dst to a law times a square stochastic matrix.
func multiplyLaw(dst, law, matrix []float64) {
	clear(dst)
	for k, mass := range law {
		row := matrix[k*len(dst):][:len(dst)]
		if mass *= productScale; len(dst) < 8 { // a call would cost more than the loop
			for j, probability := range row {
				dst[j] += mass * probability
			}
		} else if mass != 0 {
			kernel.AddScaled(dst, row, mass)
		}
	}
}

// multiplyLaws does the same for many laws, end to end, and makes each result sum to 1.
func multiplyLaws(dst, laws, matrix []float64, n int) {
	if n < kernel.Block {
		for row := 0; row < len(dst); row += n {
			multiplyLaw(dst[row:row+n], laws[row:row+n], matrix)
		}
	} else {
		mixes := make([]rowMix, len(dst)/n)
		for i := range mixes {
			mixes[i].add(laws[i*n:(i+1)*n], productScale, 0, n)
		}
		for first := 0; first < n; first += kernel.Block { // a panel of the matrix stays in the cache
			column := min(first, n-kernel.Block)
			for i, mix := range mixes {
				kernel.Mix(dst[i*n+column:][:kernel.Block], matrix, column, mix.shifts, mix.weights)
			}
		}
	}
	for row := 0; row < len(dst); row += n {
		normalize(dst[row : row+n])
	}
}

// rowMix is a weighted sum of a matrix's rows, in the form that kernel.Mix takes.
type rowMix struct {
	shifts  []int
	weights []float64
}

// add gives scale times weights[k] to the row that starts at offset + k*width from the origin. These
// rows must lie before any that were added earlier.
func (m *rowMix) add(weights []float64, scale float64, offset, width int) {
	m.shifts, m.weights = slices.Grow(m.shifts, len(weights)), slices.Grow(m.weights, len(weights))
	for k, weight := range slices.Backward(weights) {
		if weight != 0 {
			m.shifts, m.weights = append(m.shifts, -offset-k*width), append(m.weights, weight*scale)
		}
	}
}

// propagate returns the law after some hours, given the series of the start over one step.
// The result is a part of scratch, which has room for two laws.
func (l *ladder) propagate(terms []float64, hours float64, scratch []float64) []float64 {
	law, other := scratch[:l.states], scratch[l.states:]
	whole, remainder := math.Modf(hours / l.step)
	polynomial(law, terms, remainder)
	normalize(law)
	for whole > 0 {
		bits := math.Float64bits(whole) >> 52 // its exponent alone, which is its highest binary digit
		multiplyLaw(other, law, l.levels[bits-1023])
		for i, mass := range other {
			if mass < smallestNormal*productScale {
				mass = 0
			}
			law[i] = mass * (1 / productScale)
		}
		whole -= math.Float64frombits(bits << 52)
	}
	return law
}

func (s *stepper) ladderSpan(ctx context.Context, at position, to float64, g *generator) (*span, error) {
	if g.ladder == nil {
		built, err := newLadder(ctx, g)
		if err != nil {
			return nil, err
		}
		g.ladder = built
	}
	l := g.ladder
	if err := l.reach(ctx, to-at.time); err != nil {
		return nil, err
	}
	terms := make([]float64, 0, 16*l.states)
	keep := func(term []float64) { terms = append(terms, term...) }
	if _, err := (series{g.rates, nil, l.step, true}).expand(ctx, at.law, keep); err != nil {
		return nil, err
	}
	scratch := make([]float64, 2*l.states)
	law := slices.Clone(l.propagate(terms, to-at.time, scratch))
	result := newSpan(at, to, law, denseReport(at.report, 16+4*len(l.levels)))
	result.floats = cap(terms) + l.floats()
	result.observe = func(elapsed float64, channels []float64) {
		s.observe.addProduct(channels, l.propagate(terms, elapsed, scratch), 0, 1)
	}
	return result, nil
}
