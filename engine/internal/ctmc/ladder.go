package ctmc

import (
	"context"
	"math"
	"slices"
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
	return 10*states*(size+4*states) + levels*states*states*(2+states/8)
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
	l := &ladder{states: n, step: math.Ldexp(1, min(-exponent-2, 1000))}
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

// multiplyLaws sets the rows of dst to those of laws times an n by n stochastic matrix.
func multiplyLaws(dst, laws, matrix []float64, n int) {
	const scale = 0x1p900 // keeps the products of tails from being subnormal
	const band = 32       // rows of the matrix that stay in the cache
	clear(dst)
	for first := 0; first < n; first += band {
		for row := 0; row < len(dst); row += n {
			out := dst[row : row+n]
			for k := first; k < min(first+band, n); k++ {
				if mass := laws[row+k]; mass != 0 {
					addScaled(out, matrix[k*n:(k+1)*n], mass*scale)
				}
			}
		}
	}
	for row := 0; row < len(dst); row += n {
		normalize(dst[row : row+n])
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
		multiplyLaws(other, law, l.levels[bits-1023], l.states)
		law, other = other, law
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
	result.observe = func(_ context.Context, elapsed float64, channels []float64) error {
		s.observe.addProduct(channels, l.propagate(terms, elapsed, scratch), 0, 1)
		return nil
	}
	return result, nil
}
