package ctmc

import (
	"context"
	"math"
)

const krylovDimension = 48

func krylovWork(size, steps float64) float64 { return 4000 * size * math.Log2(2+steps) }

func (s *stepper) sparseSpan(ctx context.Context, at position, limit float64, g *generator) (*span, error) {
	return s.uniformizedSpan(ctx, at, limit, g)
}

func (s *stepper) rampSpan(ctx context.Context, at position, limit, fastest float64) (*span, error) {
	return s.rampSeriesSpan(ctx, at, limit, fastest)
}

func (system balance) iterate(context.Context, []float64, float64) ([]float64, Report, error) {
	return nil, Report{}, errTooMuchFill
}
