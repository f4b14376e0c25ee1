package curve

import (
	"math"
	"slices"
	"sync"
)

// rules()[n] has the Clenshaw-Curtis weights of the n+1 Chebyshev points, which sum to 1.
var rules = sync.OnceValue(func() map[int][]float64 {
	all := map[int][]float64{}
	for n, transform := range transforms {
		all[n] = make([]float64, n+1)
		for k := 0; k <= n; k += 2 {
			for j, share := range transform()[k] {
				all[n][j] += share / float64(1-k*k)
			}
		}
	}
	return all
})

// AddIntegrals adds to the totals the integrals of some channels between two instants of the panel.
// It is much cheaper than Integrate, as only the totals at the end have to keep relative accuracy.
func (p *Panel) AddIntegrals(from, to float64, channels []int, totals []float64) {
	if p.Degree == 0 {
		for i, channel := range channels {
			totals[i] += p.first[channel] * (to - from)
		}
		return
	}
	pending := make([]int, len(channels))
	for i := range pending {
		pending[i] = i
	}
	span := Span{From: from, To: to, Origin: p.Origin}
	span.Logarithmic = p.Logarithmic && to-from > 0.2*(from-p.Origin)
	p.addIntegrals(span, channels, pending, totals, 0)
}

// addIntegrals doubles the nodes until two rules agree, and halves the span for the totals that are
// still pending then.
func (p *Panel) addIntegrals(span Span, channels, pending []int, totals []float64, halvings int) {
	// The difference of two rules is the error of the coarser; that of the finer is far smaller.
	const relative, mostHalvings = 1e-11, 12
	width, middle := span.Width(), span.Time(0)
	last := halvings == mostHalvings || middle <= span.From || middle >= span.To
	share := (Span{span.From, span.To, p.Logarithmic, p.Origin}).Width() / p.width
	degree := 8
	for float64(degree) < min(32, share*float64(p.terms)) {
		degree *= 2
	}
	var nodes [maxDegree + 1]node
	basis := make([]float64, 0, len(nodes)*p.terms)
	sample := func(j int, c *series) float64 {
		n := &nodes[j]
		if n.basis == nil {
			t := span.Time(-math.Cos(math.Pi * float64(j) / maxDegree))
			p.Seek(t)
			basis = append(basis, p.basis[:p.terms]...)
			if n.basis, n.stretch = basis[len(basis)-p.terms:], width; span.Logarithmic {
				n.stretch *= t - span.Origin
			}
		}
		return n.stretch * c.at(n.basis)
	}
	weights := rules()
	pending = slices.DeleteFunc(pending, func(i int) bool {
		var values [maxDegree + 1]float64
		var coarse float64
		for n := degree / 2; n <= maxDegree; n *= 2 {
			var sum float64
			for j, weight := range weights[n] {
				at := j * maxDegree / n
				if j%2 == 1 || n < degree {
					values[at] = sample(at, &p.channels[channels[i]])
				}
				sum += weight * values[at]
			}
			allowed := max(relative*(totals[i]+sum), (span.To-span.From)*max(p.allowed[channels[i]]/10, Negligible))
			if n >= degree && math.Abs(sum-coarse) <= allowed || n == maxDegree && last {
				totals[i] += max(0, sum)
				return true
			}
			coarse = sum
		}
		return false
	})
	if len(pending) > 0 {
		// Steep channels mostly rise, and then the later half sets the scale for the earlier.
		early, late := span, span
		early.To, late.From = middle, middle
		p.addIntegrals(late, channels, slices.Clone(pending), totals, halvings+1)
		p.addIntegrals(early, channels, pending, totals, halvings+1)
	}
}

// node is a point of a quadrature rule: the Chebyshev basis there, and the time that the span's whole
// width would take at its pace.
type node struct {
	basis   []float64
	stretch float64
}
