package lz

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

// outlook is a figure's expectation given each value of a partial sum.
type outlook struct {
	cells, next []float64
	far         float64
	// given is the figure's expectation given each cell of the machine.
	given []float64
}

// at returns the outlook at x, for a sum of the given edge and span.
func (o *outlook) at(x, edge, span int) float64 {
	if x <= edge {
		return o.cells[x]
	}
	return (o.cells[edge]*float64(span-x) + o.far*float64(x-edge)) / float64(span-edge)
}

// extend fills the cells beyond the edge, up to last.
func (o *outlook) extend(last, edge, span int) {
	if last <= edge {
		return
	}
	near, far := o.cells[edge]/float64(span-edge), o.far/float64(span-edge)
	ahead, behind := float64(span-edge), 0.0
	for cells := o.cells[edge+1 : last+1]; len(cells) > 0; cells = cells[1:] {
		ahead, behind = ahead-1, behind+1
		cells[0] = near*ahead + far*behind
	}
}

func (s *chain) backward(m *machine, given []float64) { s.backwardAll(m, [][]float64{given}) }

// backwardAll is backward for up to two figures, which share the partial sums.
func (s *chain) backwardAll(m *machine, figures [][]float64) {
	outlooks, room := m.outlooks[:len(figures)], wholeBlocks(s.edge+1)+m.size.pad
	for i, given := range figures {
		o := &outlooks[i]
		o.cells, o.next, o.given = resized(o.cells, room), resized(o.next, room), given
		clear(o.cells[s.edge+1:])
		clear(o.next)
		for x := range s.edge + 1 {
			o.cells[x] = given[s.cell(s.out, x)]
		}
		o.far = given[s.cell(s.out, s.out.n-1)]
	}
	strips, fan := s.checkpointing(m.size.pad)
	kept := m.kept == s
	m.reserveSaved(strips)
	if m.toKeep == nil {
		m.toKeep = s
	}
	m.pool[0].start(s.edge)
	s.unwind(m, outlooks, s.links, &m.pool[0], m.saved, fan, kept)
}

// checkpointing returns how many partial sums are held at once, and into how many parts the links are
// cut at each level. The sums are needed last to first, and each level costs one more pass, so there
// are as few levels as the memory allows.
func (s *chain) checkpointing(pad int) (strips, fan int) {
	const checkpointCells = 1 << 22
	levels, room := 1, s.edge+1+pad
	for fan = len(s.links); fan > 2 && levels*(fan-1)*room > checkpointCells; levels++ {
		fan = int(math.Ceil(math.Pow(float64(len(s.links)), 1/float64(levels+1))))
	}
	return levels * (fan - 1), fan
}

// reserveSaved makes sure of n saved strips, whose contents are then the caller's.
func (m *machine) reserveSaved(n int) {
	for m.kept = nil; len(m.saved) < n; {
		var s strip
		s.reserve(m.size.pad, m.size.strip)
		m.saved = append(m.saved, s)
	}
}

// checkpoint cuts links into parts, and returns the sum before each. With kept, free has them already.
func (s *chain) checkpoint(m *machine, links []link, before *strip, free []strip, fan int, kept bool) (parts [][]link, starts []*strip) {
	parts = slices.Collect(slices.Chunk(links, (len(links)+fan-1)/fan))
	starts = append(make([]*strip, 0, len(parts)), before)
	for i, part := range parts[:len(parts)-1] {
		if !kept {
			s.advance(m, &free[i], starts[i], part)
		}
		starts = append(starts, &free[i])
	}
	return parts, starts
}

// unwind takes the outlooks back through links, given the sum before them.
func (s *chain) unwind(m *machine, outlooks []outlook, links []link, before *strip, free []strip, fan int, kept bool) {
	if len(links) == 1 {
		for i := range outlooks {
			s.retreat(m, &outlooks[i], links[0], before)
		}
		return
	}
	parts, starts := s.checkpoint(m, links, before, free, fan, kept)
	for i := len(parts) - 1; i >= 0 && m.err == nil; i-- {
		// All parts use the same strips, which so stay in the cache.
		s.unwind(m, outlooks, parts[i], starts[i], free[len(parts)-1:], fan, false)
	}
}

// retreat adds the figure given each cell of l, and moves o to before l.
func (s *chain) retreat(m *machine, o *outlook, l link, before *strip) {
	if l.n <= 3 && l.reach() <= s.edge {
		s.retreatInPlace(m, o, l, before)
		return
	}
	span := before.span + l.reach()
	for i, shift := range l.shifts {
		near, far := before.spill(shift, span)
		sum := near*o.cells[s.edge] + far*o.far
		if inside := min(before.high, s.edge+1-shift) - before.low; inside > 0 {
			sum += kernel.Dot(before.live()[:inside], o.cells[before.low+shift:])
		}
		o.given[s.cell(l.slot, i)] += sum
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
		o.extend(len(next)-1+shifts[inside-1], s.edge, span)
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

// retreatInPlace is retreat in one sweep, for the two or three states that nearly all units have.
func (s *chain) retreatInPlace(m *machine, o *outlook, l link, before *strip) {
	span, last := before.span+l.reach(), min(before.span, s.edge)
	var shifts [3]int
	var weights, fromFar [3]float64
	var far float64
	for i, shift := range l.shifts {
		if p := m.p[s.cell(l.slot, i)]; p >= negligible {
			weights[i] = p
		}
		shifts[i], fromFar[i] = shift, o.at(before.span+shift, s.edge, span)
		far += weights[i] * fromFar[i]
	}
	o.extend(last+l.reach(), s.edge, span)
	dots := kernel.Pull(o.cells, before.buffer[before.pad:][:wholeBlocks(last+1)], &shifts, &weights)
	for i := range l.shifts {
		o.given[s.cell(l.slot, i)] += dots[i] + before.far*fromFar[i]
	}
	o.far = far
	m.stopped(3 * last)
}
