package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/markovcast/markovcast/engine/internal/fault"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// panel is the likelihood of snapshots: the product of exp(Q t)[i, j] over the pairs of rows.
//
// The free rate from i to j is x^2 / (4 T_i). That lets a rate reach zero, and gives the
// log-likelihood a curvature near 1 in every x.
type panel struct {
	ctx     context.Context
	n       int
	classes []*intervalClass
	free    [][2]int
	hours   []float64
}

func (p *panel) rate(k int, x float64) float64 { return x * x / (4 * p.hours[p.free[k][0]]) }

// cost returns minus the log-likelihood and, unless gradient is nil, fills in its gradient.
func (p *panel) cost(x, gradient []float64) float64 {
	n := p.n
	// The transposed generator, for d/dQ sum W_ij exp(Q t)_ij is the derivative of exp(Q' t) along W t.
	q, weights, slope := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
	for k, move := range p.free {
		q[move[1]*n+move[0]] = p.rate(k, x[k])
		q[move[0]*n+move[0]] -= p.rate(k, x[k])
	}
	if !(floats.Min(q) > -1e15) {
		return math.Inf(1)
	}
	total := 0.0
	for _, c := range p.classes {
		if p.ctx.Err() != nil {
			break
		}
		transposed, _ := exponential(n, q, nil, c.hours())
		for at, count := range c.pairs {
			if weights[at] = 0; count > 0 {
				probability := transposed[at%n*n+at/n]
				total -= count * math.Log(probability)
				weights[at] = count / probability
			}
		}
		if gradient != nil {
			_, derivative := exponential(n, q, weights, c.hours())
			floats.Add(slope, derivative)
		}
	}
	for k := range gradient {
		from, to := p.free[k][0], p.free[k][1]
		gradient[k] = (slope[from*n+from] - slope[from*n+to]) * x[k] / (2 * p.hours[from])
	}
	return total
}

// exponential returns exp(A t) and, if there is a direction W, the derivative of exp((A + h W) t) in
// h. A is a generator or its transpose, and W is not negative. The series of a short step is then
// shifted to have no negative term and squared up, which keeps small probabilities accurate.
func exponential(n int, a, direction []float64, t float64) (power, derivative []float64) {
	shift := -floats.Min(a)
	_, squarings := math.Frexp(4 * shift * t)
	squarings = max(squarings, 0)
	step := math.Ldexp(t, -squarings)
	matrix := func() []float64 { return make([]float64, n*n) }
	shifted, spare := slices.Clone(a), matrix()
	power, derivative = matrix(), matrix()
	for i := range n {
		shifted[i*n+i] += shift
		power[i*n+i] = 1
	}
	// Horner's rule: P <- I + (step / k) A P.
	for k := 12 + n; k > 0; k-- {
		if direction != nil {
			clear(spare)
			addProduct(n, spare, step/float64(k), shifted, derivative)
			addProduct(n, spare, step/float64(k), direction, power)
			derivative, spare = spare, derivative
		}
		clear(spare)
		addProduct(n, spare, step/float64(k), shifted, power)
		power, spare = spare, power
		for i := range n {
			power[i*n+i]++
		}
	}
	floats.Scale(math.Exp(-shift*step), power)
	floats.Scale(math.Exp(-shift*step), derivative)
	for range squarings {
		if direction != nil {
			clear(spare)
			addProduct(n, spare, 1, power, derivative)
			addProduct(n, spare, 1, derivative, power)
			derivative, spare = spare, derivative
		}
		clear(spare)
		addProduct(n, spare, 1, power, power)
		power, spare = spare, power
	}
	return power, derivative
}

func addProduct(n int, into []float64, factor float64, a, b []float64) {
	for at, x := range a {
		if x != 0 {
			row := into[at/n*n:][:n]
			for j, y := range b[at%n*n:][:n] {
				row[j] += factor * x * y
			}
		}
	}
}

func (p *panel) minimize(x []float64) []float64 {
	// A line search that stalls on rounding is an error to gonum; the caller judges by the gradient.
	result, _ := optimize.Minimize(optimize.Problem{
		Func:   func(x []float64) float64 { return p.cost(x, nil) },
		Grad:   func(gradient, x []float64) { p.cost(x, gradient) },
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, p.ctx.Err() },
	}, x, &optimize.Settings{GradientThreshold: 1e-7, MajorIterations: 1000}, &optimize.BFGS{})
	if result == nil || math.IsInf(result.F, 0) {
		return x
	}
	return result.X
}

// variances inverts the curvature at x. It returns nil if x is not a strict minimum.
func (p *panel) variances(x []float64) []float64 {
	curvature := mat.NewDense(len(x), len(x), nil)
	fd.Jacobian(curvature, func(gradient, x []float64) { p.cost(x, gradient) }, x, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(mat.NewSymDense(len(x), curvature.RawMatrix().Data)) || factor.InverseTo(&inverse) != nil {
		return nil
	}
	variances := make([]float64, len(x))
	for k := range x {
		variances[k] = inverse.At(k, k)
	}
	return variances
}

// fitSnapshots replaces the counted rates by those of greatest likelihood.
func (e *Estimator) fitSnapshots(ctx context.Context, response *pb.EstimateResponse, estimates map[[2]int]*pb.TransitionEstimate) error {
	p := &panel{ctx: ctx, n: len(e.states), classes: e.intervals.sorted()}
	var x []float64
	for from, total := range e.totals {
		p.hours = append(p.hours, total.hours)
		for to, count := range total.moves {
			move := [2]int{from, to}
			if estimate := estimates[move]; estimate != nil {
				estimate.RatePerHour, estimate.LowerRatePerHour, estimate.UpperRatePerHour = 0, nil, nil
				// A state that no snapshot shows is not brought in to explain the others.
				if !e.forbidden[move] && e.seen(to) {
					p.free, x = append(p.free, move), append(x, 2*math.Sqrt(float64(count)+0.5))
				}
			}
		}
	}
	reach := reachable(p.n, func(from, to int) bool { return slices.Contains(p.free, [2]int{from, to}) })
	for from, total := range e.totals {
		for to, count := range total.moves {
			if count > 0 && !reach[from][to] {
				return fault.Invalid("settings.snapshots.forbidden", "leaves no way from %q to %q, which the rows show; allow one", e.states[from].name, e.states[to].name)
			}
		}
	}
	gradient := make([]float64, len(x))
	var variances []float64
	if len(x) > 0 {
		x = p.minimize(p.minimize(x)) // a fresh start mends a poor estimate of the curvature
		variances = p.variances(x)
	}
	response.LogLikelihood = new(-p.cost(x, gradient))
	if err := ctx.Err(); err != nil {
		return err
	}
	// The gradient is in standard errors, so this is far inside the noise of the data.
	if !(floats.Norm(gradient, 2) < 1e-2) {
		return fault.Invalid("settings.snapshots", "the likelihood has no maximum that could be found; use fewer states, or forbid some moves")
	}
	z := distuv.UnitNormal.Quantile((1 + response.Confidence) / 2)
	step, _ := e.intervals.median()
	loose := make([]bool, p.n)
	for k, move := range p.free {
		if x[k]*x[k]/4 < 1e-6 { // the moves expected in all the records
			continue
		}
		estimate, spread := estimates[move], math.Inf(1)
		estimate.RatePerHour = p.rate(k, x[k])
		if variances != nil {
			spread = math.Exp(2 * z * math.Sqrt(variances[k]) / math.Abs(x[k]))
		}
		if spread < 1e6 {
			estimate.LowerRatePerHour, estimate.UpperRatePerHour = new(estimate.RatePerHour/spread), new(estimate.RatePerHour*spread)
		}
		loose[move[0]] = loose[move[0]] || estimate.RatePerHour*step > 3 || !(spread < 1e6) && x[k]*x[k]/4 > 1
	}
	if names := e.names(func(i int) bool { return loose[i] }); names != "" {
		e.warn("the snapshots are too far apart to fix the rates out of %s: very different rates fit about as well", names)
	}
	return nil
}

// reachable is the reflexive and transitive closure of the direct moves.
func reachable(n int, direct func(from, to int) bool) [][]bool {
	reach := make([][]bool, n)
	for from := range reach {
		for to := range n {
			reach[from] = append(reach[from], from == to || direct(from, to))
		}
	}
	for via := range n {
		for from := range n {
			for to := range n {
				reach[from][to] = reach[from][to] || reach[from][via] && reach[via][to]
			}
		}
	}
	return reach
}
