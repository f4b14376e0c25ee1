package ctmc

// workingSet steps the uniformized chain on the states that hold more than negligible mass. It
// takes in more states before the flow out of it matters, and counts what it loses.
type workingSet struct {
	stepper   *stepper
	generator *generator
	rate      float64

	members []int32
	local   []int32 // a state's place in members plus 1, or 0

	inflow  *Sparse   // row j: the probabilities of a step into member j from the others
	stay    []float64 // the probability of no move
	edge    []int32   // the members with a way out
	escape  []float64 // their probabilities of taking it
	observe *Sparse
	partial [][]float64 // the channels of each part of the members

	law, previous []float64
	lost, work    float64
}

// newWorkingSet starts from a law, of which it may drop the given mass.
func newWorkingSet(s *stepper, g *generator, rate float64, law []float64, droppable float64) *workingSet {
	w := &workingSet{stepper: s, generator: g, rate: rate, local: make([]int32, len(law))}
	negligible := droppable / float64(len(law))
	for i, mass := range law {
		if mass > negligible || s.timed && i == len(law)-1 {
			w.admit(int32(i))
		} else {
			w.lost += mass
		}
	}
	w.law = gather(law, w.members)
	w.widen(w.members)
	return w
}

func (w *workingSet) admit(state int32) {
	w.members = append(w.members, state)
	w.local[state] = int32(len(w.members))
}

// widen admits the successors of some states, and enough of theirs in turn to pay for rebuilding.
func (w *workingSet) widen(states []int32) {
	follow := func(state int32) {
		columns, values := w.generator.rates.row(int(state))
		for e, j := range columns {
			if w.local[j] == 0 && values[e] > 0 {
				w.admit(j)
			}
		}
	}
	before := len(w.members)
	for _, state := range states {
		follow(state)
	}
	wanted := before + before/8 + 64
	if wanted > len(w.local)/2 {
		wanted = len(w.local)
	}
	for k := before; k < len(w.members) && len(w.members) < wanted; k++ {
		follow(w.members[k])
	}
	w.rebuild()
}

func (w *workingSet) rebuild() {
	n := len(w.members)
	inside, leak := w.generator.rates.restricted(w.members, w.local)
	w.inflow = inside.transposed()
	for e := range w.inflow.Value {
		w.inflow.Value[e] /= w.rate
	}
	w.stay, w.edge, w.escape = make([]float64, n), w.edge[:0], w.escape[:0]
	for k, state := range w.members {
		w.stay[k] = 1 - w.generator.exit[state]/w.rate
		if leak[k] > 0 {
			w.edge, w.escape = append(w.edge, int32(k)), append(w.escape, leak[k]/w.rate)
		}
	}
	w.law, w.previous = append(w.law, make([]float64, n-len(w.law))...), make([]float64, n)
	w.partial = make([][]float64, partsFor(w.inflow.size()))
	if w.stepper.observe == nil {
		return
	}
	if w.observe == nil {
		w.observe = newSparse(n, n)
	}
	for _, state := range w.members[w.observe.rows():] {
		columns, values := w.stepper.observe.row(int(state))
		w.observe.Column, w.observe.Value = append(w.observe.Column, columns...), append(w.observe.Value, values...)
		w.observe.endRow()
	}
	for part := range w.partial {
		const cacheLine = 8 // spare floats keep two cores from writing to one line
		w.partial[part] = make([]float64, w.stepper.channels, w.stepper.channels+cacheLine)
	}
}

// contain widens the set if the next step would lose more than allowed, and counts the loss.
func (w *workingSet) contain(allowed float64) {
	for {
		loss := 0.0
		for e, k := range w.edge {
			loss += w.law[k] * w.escape[e]
		}
		if !(loss > allowed) {
			w.lost += loss
			return
		}
		var leaking []int32
		for e, k := range w.edge {
			if w.law[k]*w.escape[e] > allowed/float64(16*len(w.edge)) {
				leaking = append(leaking, w.members[k])
			}
		}
		w.widen(leaking)
	}
}

// step appends the channels of the law to terms, then makes it the previous law and finds the next.
func (w *workingSet) step(terms []float64, allowedLoss float64) []float64 {
	w.contain(allowedLoss)
	law, next := w.law, w.previous
	inParallel(len(law), len(w.partial), func(part, from, to int) {
		for j := from; j < to; j++ {
			mass := w.inflow.dot(j, law) + w.stay[j]*law[j]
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
	w.work += float64(w.inflow.size())
	if w.observe == nil {
		return terms
	}
	for _, channels := range w.partial[1:] {
		addScaled(w.partial[0], channels, 1)
	}
	return append(terms, w.partial[0]...)
}
