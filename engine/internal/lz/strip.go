package lz

import "github.com/markovcast/markovcast/engine/internal/kernel"

// strip is the distribution of a growing sum of whole numbers, cut at an edge. Mass beyond the edge
// is shared between the edge's cell and one at the greatest possible sum so that its mean is kept,
// which leaves exact whatever is linear out there.
type strip struct {
	buffer []float64 // zero outside the live cells
	pad    int       // the place of cell 0, after the zeros that shifts read

	low, high int // the live cells are low to high-1
	edge      int
	span      int     // the greatest possible sum
	far       float64 // the mass at span, if that is beyond the edge
}

func wholeBlocks(n int) int { return (n + kernel.Block - 1) &^ (kernel.Block - 1) }

// reserve makes room for cells 0 to cells-1 and for shifts of up to pad.
func (s *strip) reserve(pad, cells int) {
	clear(s.live())
	s.pad, s.low, s.high = wholeBlocks(pad)+kernel.Block, 0, 0
	s.buffer = resized(s.buffer, s.pad+wholeBlocks(cells))
}

func (s *strip) live() []float64 { return s.buffer[s.pad+s.low : s.pad+s.high] }

// start makes the sum 0 for certain.
func (s *strip) start(edge int) {
	clear(s.live())
	s.low, s.high, s.edge, s.span, s.far = 0, 1, edge, 0, 0
	s.buffer[s.pad] = 1
}

func (s *strip) copyFrom(other *strip) {
	clear(s.live())
	s.low, s.high, s.edge, s.span, s.far = other.low, other.high, other.edge, other.span, other.far
	copy(s.live(), other.live())
}

// dropBelow empties the cells before the given one.
func (s *strip) dropBelow(cell int) {
	low := max(s.low, min(cell, s.high))
	clear(s.live()[:low-s.low])
	s.low = low
}

// spill returns the shares of the edge and of the far cell in the mass that a shift takes beyond
// the edge, where span is the new greatest sum.
func (s *strip) spill(shift, span int) (near, far float64) {
	from := max(s.low, s.edge+1-shift)
	if from >= s.high && s.far == 0 {
		return 0, 0
	}
	if from < s.high {
		far, near = kernel.Moments(s.buffer[s.pad+from:s.pad+s.high], float64(from+shift-s.edge), float64(span-from-shift))
	}
	near += s.far * float64(span-s.span-shift)
	far += s.far * float64(s.span+shift-s.edge)
	beyond := float64(span - s.edge)
	return near / beyond, far / beyond
}

// add adds a number of at most reach, which is shifts[i] with probability weights[i]. Shifts never fall.
func (s *strip) add(m *machine, shifts []int, weights []float64, reach int) {
	s.setSum(m, s, shifts, weights, reach)
}

// setSum makes s the sum of before, which may be s, and such a number.
func (s *strip) setSum(m *machine, before *strip, shifts []int, weights []float64, reach int) {
	var near, far float64
	inside := 0
	for i, shift := range shifts {
		if before.low+shift <= before.edge {
			inside++
		}
		if before.span+shift > before.edge {
			n, f := before.spill(shift, before.span+reach)
			near, far = near+weights[i]*n, far+weights[i]*f
		}
	}
	s.convolve(m, before, shifts[:inside], weights[:inside])
	if s.edge, s.span, s.far = before.edge, before.span+reach, far; far < negligible*negligibleShare {
		s.far = 0
	}
	if near > 0 {
		if s.low == s.high {
			s.low = s.edge
		}
		s.high = s.edge + 1
		s.buffer[s.pad+s.edge] += near
	}
	cells := s.buffer[s.pad:]
	for ; s.low < s.high && cells[s.low] < negligible; s.low++ {
		cells[s.low] = 0
	}
	for ; s.low < s.high && cells[s.high-1] < negligible; s.high-- {
		cells[s.high-1] = 0
	}
}

// negligibleShare lets the far cell, which weighs much in a mean, go down to the least normal number.
const negligibleShare = 1e-2

// convolve sets the cells to before's, shifted and mixed, and drops what passes the edge.
func (s *strip) convolve(m *machine, before *strip, shifts []int, weights []float64) {
	cells := s.buffer[s.pad:]
	if len(shifts) == 0 || before.low == before.high {
		clear(s.live())
		s.low, s.high = 0, 0
		return
	}
	low, high := before.low+shifts[0], min(before.high+shifts[len(shifts)-1], before.edge+1)
	if before.high-before.low == 1 {
		p := before.live()[0]
		clear(s.live())
		for i, shift := range shifts {
			cells[before.low+shift] += p * weights[i]
		}
		s.low, s.high = low, high
		return
	}
	// Pieces keep a long convolution open to cancellation, and skip the terms that would read only zeros.
	const pieceWork, fewTerms = 1 << 22, 16
	piece := pieceWork / fewTerms
	if len(shifts) > fewTerms {
		piece = 16 * kernel.Block
	}
	bottom, top := low&^(kernel.Block-1), wholeBlocks(high)
	first, last := len(shifts), len(shifts)
	for to := top; to > bottom && !m.stopped((last-first+1)*min(piece, to-bottom)); to -= piece {
		from := max(bottom, to-piece)
		for first > 0 && from-shifts[first-1] < before.high {
			first--
		}
		for last > first && to-shifts[last-1] <= before.low {
			last--
		}
		if first == last {
			clear(cells[from:to])
		} else {
			kernel.Mix(cells[from:to], before.buffer, before.pad+from, shifts[first:last], weights[first:last])
		}
	}
	clear(cells[high:max(top, s.high)])
	clear(cells[min(low, s.low):min(low, s.high)])
	s.low, s.high = low, high
}
