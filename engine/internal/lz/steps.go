package lz

import "github.com/markovcast/markovcast/engine/internal/kernel"

// certain is a capacity of one cell that depends on nothing.
type certain struct{ out slot }

func (s *certain) forward(m *machine)           { m.p[s.out.at] = 1 }
func (s *certain) backward(*machine, []float64) {}
func (s *certain) cross(*machine, []float64)    {}

// leaf reads a source's law: all of it, or the outcomes of one class.
type leaf struct {
	out      slot
	source   int
	outcomes []int32 // nil for all
	cell     []int32
}

func (s *leaf) outcome(i int) int {
	if s.outcomes == nil {
		return i
	}
	return int(s.outcomes[i])
}

func (s *leaf) forward(m *machine) {
	out, law := s.out.of(m.p), m.laws[s.source]
	clear(out)
	for i, cell := range s.cell {
		out[cell] += law[s.outcome(i)]
	}
}

func (s *leaf) backward(m *machine, given []float64) {
	out, byOutcome := s.out.of(given), m.byOutcome[s.source]
	for i, cell := range s.cell {
		byOutcome[s.outcome(i)] += out[cell]
	}
}

// cross leaves out the sources with several leaves, whose flows run between classes.
func (s *leaf) cross(m *machine, falls []float64) {
	if s.outcomes != nil || s.source >= len(m.flows) {
		return
	}
	sums := newRangeAdder(s.out.n)
	for _, flow := range m.flows[s.source] {
		sums.add(s.cell[flow.To], s.cell[flow.From], flow.Rate)
	}
	sums.addTo(s.out.of(falls))
}

// placed is an input with the output cell of each of its own, in an order that never falls.
type placed struct {
	slot
	cell []int32
}

// gather adds up its inputs on a common support. With one input, it only changes the support.
type gather struct {
	out    slot
	inputs []placed
}

func (s *gather) forward(m *machine) {
	out := s.out.of(m.p)
	clear(out)
	for _, in := range s.inputs {
		for i, p := range in.of(m.p) {
			out[in.cell[i]] += p
		}
	}
	m.stopped(s.out.n)
}

func (s *gather) backward(_ *machine, given []float64) {
	out := s.out.of(given)
	for _, in := range s.inputs {
		for i, cell := range in.cell {
			given[in.at+i] += out[cell]
		}
	}
}

func (s *gather) cross(_ *machine, falls []float64) {
	sums := newRangeAdder(s.out.n)
	for _, in := range s.inputs {
		for i := 1; i < in.n; i++ {
			sums.add(in.cell[i-1], in.cell[i], falls[in.at+i])
		}
	}
	sums.addTo(s.out.of(falls))
}

// pair combines every cell of a with every cell of b.
type pair struct {
	out, a, b slot
	cell      [][]int32 // by cell of b, then of a
}

func (s *pair) forward(m *machine) {
	out, a := s.out.of(m.p), s.a.of(m.p)
	clear(out)
	for j, q := range s.b.of(m.p) {
		if q < negligible || m.stopped(len(a)) {
			continue
		}
		least := negligible / q
		for i, cell := range s.cell[j] {
			if a[i] >= least {
				out[cell] += a[i] * q
			}
		}
	}
}

func (s *pair) backward(m *machine, given []float64) {
	out, a, givenA := s.out.of(given), s.a.of(m.p), s.a.of(given)
	for j, q := range s.b.of(m.p) {
		var sum float64
		for i, cell := range s.cell[j] {
			givenA[i] += q * out[cell]
			sum += a[i] * out[cell]
		}
		given[s.b.at+j] += sum
	}
	m.stopped(s.a.n * s.b.n)
}

func (s *pair) cross(m *machine, falls []float64) {
	sums := newRangeAdder(s.out.n)
	for j, q := range s.b.of(m.p) {
		for i, cell := range s.cell[j] {
			if i > 0 {
				sums.add(s.cell[j][i-1], cell, q*falls[s.a.at+i])
			}
			if j > 0 {
				sums.add(s.cell[j-1][i], cell, m.p[s.a.at+i]*falls[s.b.at+j])
			}
		}
	}
	sums.addTo(s.out.of(falls))
	m.stopped(s.a.n * s.b.n)
}

// extreme is the smaller or the larger of two capacities that have the output's support.
type extreme struct {
	out, a, b slot
	largest   bool
}

// walk returns the cell that loses to all others, and the direction from there.
func (s *extreme) walk() (start, direction int) {
	if s.largest {
		return 0, 1
	}
	return s.out.n - 1, -1
}

func (s *extreme) forward(m *machine) {
	out, a, b := s.out.of(m.p), s.a.of(m.p), s.b.of(m.p)
	var passedA, passedB float64
	for i, direction := s.walk(); 0 <= i && i < len(out); i += direction {
		passedB += b[i]
		if out[i] = a[i]*passedB + b[i]*passedA; out[i] < negligible {
			out[i] = 0
		}
		passedA += a[i]
	}
	m.stopped(len(out))
}

func (s *extreme) backward(m *machine, given []float64) {
	out := s.out.of(given)
	start, direction := s.walk()
	for _, inputs := range [][2]slot{{s.a, s.b}, {s.b, s.a}} {
		own, other := inputs[0].of(given), inputs[1].of(m.p)
		var passed, ahead float64
		for i, j := start, len(out)-1-start; 0 <= i && i < len(out); i, j = i+direction, j-direction {
			passed += other[i]
			own[i] += out[i] * passed
			own[j] += ahead
			ahead += out[j] * other[j]
		}
	}
}

func (s *extreme) cross(m *machine, falls []float64) {
	out := s.out.of(falls)
	below, above := make([]float64, len(out)+1), make([]float64, len(out)+1)
	loses := above
	if s.largest {
		loses = below
	}
	for _, inputs := range [][2]slot{{s.a, s.b}, {s.b, s.a}} {
		tails(inputs[1].of(m.p), below, above)
		for i, rate := range inputs[0].of(falls) {
			out[i] += rate * loses[i]
		}
	}
}

// addScaledIfAny is kernel.AddScaled that skips a factor of zero.
func addScaledIfAny(dst, src []float64, a float64) {
	if a != 0 {
		kernel.AddScaled(dst, src, a)
	}
}
