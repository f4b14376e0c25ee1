package lz

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

// link is one input of a chain. Its shifts rise from 0, away from the end at which the chain starts.
type link struct {
	slot
	shifts []int
}

func (l link) reach() int { return l.shifts[l.n-1] }

// chain is a sum on a lattice, counted up from its least value or down from its greatest. The output
// has the strip's cells up to the edge, and the far cell if the span is beyond it.
type chain struct {
	out        slot
	links      []link
	edge, span int
	fromTop    bool
}

// cell returns the place in the arrays of the ith cell of in, counted from the chain's starting end.
func (s *chain) cell(in slot, i int) int {
	if s.fromTop {
		return in.at + in.n - 1 - i
	}
	return in.at + i
}

// terms returns the shifts of l that have any probability, with those probabilities.
func (s *chain) terms(m *machine, l link) ([]int, []float64) {
	n := 0
	for i, shift := range l.shifts {
		if p := m.p[s.cell(l.slot, i)]; n > 0 && m.shifts[n-1] == shift {
			m.weights[n-1] += p // rounding has merged the two values
		} else if p >= negligible {
			m.shifts[n], m.weights[n] = shift, p
			n++
		}
	}
	return m.shifts[:n], m.weights[:n]
}

func (s *chain) advance(m *machine, sum *strip, links []link) {
	for _, l := range links {
		if m.err != nil {
			return
		}
		shifts, weights := s.terms(m, l)
		sum.add(m, shifts, weights, l.reach())
	}
}

func (s *chain) forward(m *machine) {
	sum, out := &m.pool[0], s.out.of(m.p)
	sum.start(s.edge)
	s.advance(m, sum, s.links)
	copy(out, sum.buffer[sum.pad:sum.pad+s.edge+1])
	if s.span > s.edge {
		out[s.edge+1] = sum.far
	}
	if s.fromTop {
		slices.Reverse(out)
	}
}

// outlook is a figure's expectation given each value of a partial sum.
type outlook struct {
	cells, next []float64
	far         float64
}

// at returns the outlook at x, for a sum of the given edge and span.
func (o *outlook) at(x, edge, span int) float64 {
	if x <= edge {
		return o.cells[x]
	}
	return (o.cells[edge]*float64(span-x) + o.far*float64(x-edge)) / float64(span-edge)
}

func (s *chain) backward(m *machine, given []float64) {
	room := s.edge + 1 + m.size.pad
	o := &outlook{cells: make([]float64, room), next: make([]float64, room)}
	for x := range s.edge + 1 {
		o.cells[x] = given[s.cell(s.out, x)]
	}
	o.far = given[s.cell(s.out, s.out.n-1)]

	// The partial sums are needed last to first. Each level of checkpoints costs one more pass, so
	// there are as few levels as the memory allows.
	const checkpointCells = 1 << 21
	levels, fan := 1, len(s.links)
	for ; fan > 2 && levels*(fan-1)*room > checkpointCells; levels++ {
		fan = int(math.Ceil(math.Pow(float64(len(s.links)), 1/float64(levels+1))))
	}
	m.pool[0].start(s.edge)
	m.checkpoints(levels * (fan - 1))
	s.unwind(m, given, o, s.links, &m.pool[0], m.saved, fan)
}

// checkpoints makes sure of n saved strips.
func (m *machine) checkpoints(n int) {
	for len(m.saved) < n {
		var s strip
		s.reserve(m.size.pad, m.size.strip)
		m.saved = append(m.saved, s)
	}
}

// unwind takes o back through links, given the sum before them.
func (s *chain) unwind(m *machine, given []float64, o *outlook, links []link, before *strip, free []strip, fan int) {
	if len(links) == 1 {
		s.retreat(m, given, o, links[0], before)
		return
	}
	parts := slices.Collect(slices.Chunk(links, (len(links)+fan-1)/fan))
	starts := []*strip{before}
	for i, part := range parts[:len(parts)-1] {
		free[i].copyFrom(starts[i])
		s.advance(m, &free[i], part)
		starts = append(starts, &free[i])
	}
	for i := len(parts) - 1; i >= 0 && m.err == nil; i-- {
		s.unwind(m, given, o, parts[i], starts[i], free[i:], fan)
	}
}

// retreat adds the figure given each cell of l, and moves o to before l.
func (s *chain) retreat(m *machine, given []float64, o *outlook, l link, before *strip) {
	span := before.span + l.reach()
	for i, shift := range l.shifts {
		near, far := before.spill(shift, span)
		sum := near*o.cells[s.edge] + far*o.far
		if inside := min(before.high, s.edge+1-shift) - before.low; inside > 0 {
			sum += kernel.Dot(before.live()[:inside], o.cells[before.low+shift:])
		}
		given[s.cell(l.slot, i)] += sum
		if m.stopped(before.high - before.low) {
			return
		}
	}
	next := o.next[:min(before.span, s.edge)+1]
	shifts, weights := s.terms(m, l)
	var far float64
	inside := 0
	for i, shift := range shifts {
		far += weights[i] * o.at(before.span+shift, s.edge, span)
		if shift <= s.edge {
			inside++
		}
	}
	if inside == 0 {
		clear(next)
	} else {
		for x := s.edge + 1; x < len(next)+shifts[inside-1]; x++ {
			o.cells[x] = o.at(x, s.edge, span)
		}
		back := shifts[:inside]
		for i := range back {
			back[i] = -back[i]
		}
		slices.Reverse(back)
		slices.Reverse(weights[:inside])
		kernel.Mix(next, o.cells, 0, back, weights)
	}
	for i := inside; i < len(shifts) && !m.stopped(len(next)); i++ {
		for x := range next {
			next[x] += weights[i] * o.at(x+shifts[i], s.edge, span)
		}
	}
	o.cells, o.next, o.far = o.next, o.cells, far
}

// cross follows the product rule: the sum crosses a boundary when the earlier links do with the new
// one still, or the other way round. Boundary x lies between cells x-1 and x of the strip; those
// beyond the edge decide nothing.
func (s *chain) cross(m *machine, falls []float64) {
	sum := &m.pool[0]
	sum.start(s.edge)
	rates, next := make([]float64, s.edge+1), make([]float64, s.edge+1)
	for at, l := range s.links {
		clear(next)
		earlier := rates[:min(sum.span, s.edge)+1]
		for i, shift := range l.shifts {
			if shift <= s.edge {
				addScaledIfAny(next[shift:min(shift+len(earlier), len(next))], earlier, m.p[s.cell(l.slot, i)])
			}
			if i > 0 {
				from := sum.low + l.shifts[i-1] + 1
				if rate := falls[s.boundary(l.slot, i)]; rate > 0 && from <= s.edge {
					addWindows(next[from:], sum.live(), shift-l.shifts[i-1], rate)
				}
			}
			if m.stopped(len(earlier)) {
				return
			}
		}
		rates, next = next, rates
		s.advance(m, sum, s.links[at:at+1])
	}
	for x := 1; x <= s.edge; x++ {
		falls[s.boundary(s.out, x)] = rates[x]
	}
}

// boundary returns the place in the arrays of the boundary before the ith cell from the starting end.
func (s *chain) boundary(in slot, i int) int { return max(s.cell(in, i-1), s.cell(in, i)) }

// addWindows adds to dst[x] rate times the sum of p[x-width+1 : x+1]. With p cut into blocks of that
// width, a window is the tail of one block and the head of the next, so nothing is subtracted.
func addWindows(dst, p []float64, width int, rate float64) {
	if width == 1 {
		kernel.AddScaled(dst[:min(len(dst), len(p))], p, rate)
		return
	}
	for start := 0; start < min(len(p), len(dst)); start += width {
		block := p[start:min(start+width, len(p))]
		var head, tail float64
		for i := range min(width, len(dst)-start) {
			if i < len(block) {
				head += block[i]
			}
			dst[start+i] += rate * head
		}
		for i := len(block) - 1; i > 0; i-- {
			tail += block[i]
			if x := start + i + width - 1; x < len(dst) {
				dst[x] += rate * tail
			}
		}
	}
}
