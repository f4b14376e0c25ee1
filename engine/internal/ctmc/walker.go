package ctmc

import "github.com/markovcast/markovcast/engine/internal/kernel"

// walker steps the uniformized chain on a region, which it widens before the flow out matters.
type walker struct {
	*region
	stepper *stepper
	exit    []float64
	rate    float64

	inflow  *Sparse // row j: the probabilities of a step into member j, from itself too
	border  border
	observe *Sparse
	partial [][]float64 // the channels of each part of the members

	law, previous []float64
}

func newWalker(s *stepper, g *generator, rate float64, law []float64, droppable float64) *walker {
	w := &walker{stepper: s, exit: g.exit, rate: rate}
	w.region, w.law = s.newRegion(g.rates, law, droppable)
	w.rebuild()
	return w
}

func (w *walker) rebuild() {
	n := len(w.members)
	var system balance
	system, w.border = w.balance()
	steps := newSparse(n, system.rates.size())
	for k, state := range w.members {
		columns, values := system.rates.row(k)
		for e, j := range columns {
			steps.add(j, values[e]/w.rate)
		}
		steps.add(int32(k), 1-w.exit[state]/w.rate)
		steps.endRow()
	}
	w.inflow, w.observe = steps.transposed(), w.rowsOf(w.stepper.observe)
	w.law, w.previous = w.padded(w.law), make([]float64, n)
	w.partial = make([][]float64, partsFor(w.inflow.size()))
	for part := range w.partial {
		const cacheLine = 8 // spare floats keep two cores from writing to one line
		w.partial[part] = make([]float64, w.stepper.channels, w.stepper.channels+cacheLine)
	}
}

// step appends the channels of the law to terms, then makes it the previous law and finds the next.
func (w *walker) step(terms []float64, allowedLoss float64) []float64 {
	const growth = 1. / 8 // pays for rebuilding
	for !w.contains(w.border, w.law, 1/w.rate, allowedLoss, growth) {
		w.rebuild()
	}
	law, next := w.law, w.previous
	inParallel(len(law), len(w.partial), func(part, from, to int) {
		for j := from; j < to; j++ {
			mass := w.inflow.dot(j, law)
			if mass < 1e-290 { // or the next products would be subnormal
				mass = 0
			}
			next[j] = mass
		}
		if w.observe != nil {
			clear(w.partial[part])
			w.observe.addProduct(w.partial[part], law[from:to], from, 1)
		}
	})
	w.law, w.previous = next, law
	if w.observe == nil {
		return terms
	}
	for _, channels := range w.partial[1:] {
		kernel.AddScaled(w.partial[0], channels, 1)
	}
	return append(terms, w.partial[0]...)
}
