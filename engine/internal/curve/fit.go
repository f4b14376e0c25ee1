package curve

import (
	"math"
	"slices"
	"sync"
)

const (
	maxDegree = 64
	// Negligible is an absolute error that matters to no figure of 1e-250 or more.
	Negligible = 1e-262
	// trusted is the size below which a value may have lost digits to underflow.
	trusted = 1e-280
)

// Sampler fills a row of channels for each instant.
type Sampler func(times []float64, rows [][]float64) error

// Goal says how closely to fit.
type Goal struct {
	// A channel may be off by Relative x its value, or by its entry of Allowed.
	Relative float64
	Allowed  []float64
	// FirstDegree and LastDegree, powers of two from 4 to 64, bound the degrees tried.
	FirstDegree, LastDegree int
	// Inset keeps samples this far from both ends, which may hold jumps. The end is never sampled itself.
	Inset float64
	// Plain rules out logarithms of the channels.
	Plain bool
}

// Fit interpolates at Chebyshev points, doubling their number until the last coefficients meet the goal
// or clearly will not. It returns its best panel either way.
func Fit(span Span, goal Goal, sample Sampler) (*Panel, error) {
	var rows [][]float64
	lastExcess := math.Inf(1)
	for degree := goal.FirstDegree; ; degree *= 2 {
		var err error
		if rows, err = refine(span, goal, degree, rows, sample); err != nil {
			return nil, err
		}
		f := fitter{span: span, goal: goal, rows: rows, transform: transforms[degree](), values: make([]float64, degree+1), logs: make([]float64, degree+1)}
		excess := 0.0
		for channel := range goal.Allowed {
			excess = max(excess, f.judge(channel).excess)
		}
		// Errors fall geometrically with the degree; the test allows a generous margin on that.
		hopeless := degree >= 16 && math.Log(excess) > 2*math.Log(lastExcess/excess)*float64(goal.LastDegree-degree)/float64(degree)+math.Log(100)
		if excess <= 1 || degree >= goal.LastDegree || hopeless {
			return f.panel(excess <= 1), nil
		}
		lastExcess = excess
	}
}

// refine returns the samples for a degree, given those for half of it or none.
func refine(span Span, goal Goal, degree int, coarse [][]float64, sample Sampler) ([][]float64, error) {
	rows := make([][]float64, degree+1)
	var times []float64
	var fresh [][]float64
	inset := min(goal.Inset, (span.To-span.From)/4)
	for j := range rows {
		if coarse != nil && j%2 == 0 {
			rows[j] = coarse[j/2]
			continue
		}
		t := span.Time(-math.Cos(math.Pi * float64(j) / float64(degree)))
		rows[j] = make([]float64, len(goal.Allowed))
		times = append(times, max(span.From+inset, min(t, span.To-inset, math.Nextafter(span.To, span.From))))
		fresh = append(fresh, rows[j])
	}
	return rows, sample(times, fresh)
}

// transforms[n]()[k] takes the values at the n+1 rising Chebyshev points to the coefficient of T_k.
var transforms = func() map[int]func() [][]float64 {
	all := map[int]func() [][]float64{}
	for n := 4; n <= maxDegree; n *= 2 {
		all[n] = sync.OnceValue(func() [][]float64 {
			matrix := make([][]float64, n+1)
			for k := range matrix {
				matrix[k] = make([]float64, n+1)
				for j := range matrix[k] {
					weight := 2 / float64(n)
					if j == 0 || j == n {
						weight /= 2
					}
					if k == 0 || k == n {
						weight /= 2
					}
					matrix[k][j] = weight * math.Cos(math.Pi*float64(k*(n-j)%(2*n))/float64(n))
				}
			}
			return matrix
		})
	}
	return all
}()

type fitter struct {
	span      Span
	goal      Goal
	rows      [][]float64
	transform [][]float64
	// values and logs hold the channel being judged, less their middle entries.
	values, logs []float64
}

// verdict is the better way to interpolate one channel.
type verdict struct {
	logarithmic bool
	// middle is what was taken off the samples.
	middle float64
	// relative and absolute are estimated errors; excess is their lesser ratio to what is allowed.
	relative, absolute, excess float64
	// spare is a size of coefficient that can be dropped.
	spare float64
}

func (f *fitter) judge(channel int) verdict {
	low, high := math.Inf(1), 0.0
	middle := f.rows[len(f.rows)/2][channel]
	for j, row := range f.rows {
		low, high = min(low, row[channel]), max(high, row[channel])
		f.values[j] = row[channel] - middle
	}
	if low == high {
		return verdict{middle: middle, spare: math.Inf(1)}
	}
	allowed := max(f.goal.Allowed[channel], Negligible)
	// A sample is only as exact as its time: this is the share of the span that one float64 step is.
	grain := 4 * (math.Nextafter(f.span.To, math.Inf(1)) - f.span.To + f.goal.Inset) / (f.span.To - f.span.From)
	v := verdict{middle: middle, absolute: f.tail(f.values) + 0x1p-52*(high-low), spare: 1e-3 * f.goal.Relative * low}
	v.relative = v.absolute / max(low, 0)
	if f.goal.Allowed[channel] > 0 && !f.goal.Plain {
		allowed = max(allowed, grain*(high-low))
	}
	v.excess = min(v.relative/f.goal.Relative, v.absolute/allowed)
	if high < Negligible*1e6 {
		v.excess, v.absolute = 0, 0
	}
	if v.relative <= f.goal.Relative/10 || f.goal.Plain || low < trusted {
		return v
	}
	for j, row := range f.rows {
		f.logs[j] = math.Log(row[channel] / middle)
	}
	if relative := f.tail(f.logs); relative < v.relative && min(relative/f.goal.Relative, relative*high/allowed) <= max(1, v.excess) {
		v = verdict{logarithmic: true, middle: math.Log(middle), relative: relative, absolute: relative * high, spare: 1e-3 * f.goal.Relative}
		v.excess = min(relative/max(f.goal.Relative, grain*math.Log(high/low)), v.absolute/allowed)
	}
	return v
}

// tail estimates an interpolant's error by its last coefficients.
func (f *fitter) tail(samples []float64) float64 {
	n := len(samples) - 1
	size := math.Abs(dot(f.transform[n], samples)) + math.Abs(dot(f.transform[n-1], samples))
	if n >= 16 {
		size += math.Abs(dot(f.transform[n-2], samples))
	}
	return size
}

func (f *fitter) panel(converged bool) *Panel {
	degree := len(f.rows) - 1
	p := &Panel{
		Span: f.span, Degree: degree, Converged: converged, width: f.span.Width(),
		first: f.rows[0], allowed: f.goal.Allowed, channels: make([]series, len(f.goal.Allowed)),
	}
	storage := make([]float64, 0, len(p.channels)*(degree+1))
	for channel := range p.channels {
		v := f.judge(channel)
		samples := f.values
		if v.logarithmic {
			samples = f.logs
		}
		first := len(storage)
		for k := 0; k <= degree && (k == 0 || !math.IsInf(v.spare, 1)); k++ {
			storage = append(storage, dot(f.transform[k], samples))
		}
		storage[first] += v.middle
		for len(storage) > first+1 && math.Abs(storage[len(storage)-1]) <= v.spare {
			storage = storage[:len(storage)-1]
		}
		p.channels[channel] = series{slices.Clip(storage[first:]), v.logarithmic}
		p.terms = max(p.terms, len(storage)-first)
		if v.relative <= f.goal.Relative || f.goal.Allowed[channel] == 0 && v.relative < 1 && v.absolute > Negligible {
			p.Relative = max(p.Relative, v.relative)
		} else if v.absolute > Negligible {
			p.Absolute = max(p.Absolute, v.absolute/max(f.goal.Allowed[channel], Negligible))
		}
	}
	return p
}
