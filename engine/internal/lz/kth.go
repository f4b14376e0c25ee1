package lz

import (
	"math"
	"slices"
)

// voter is an input of a k-out-of-n.
type voter struct {
	placed
	copies int
	tails  int // the place in the spare cells of its lower tails, which its upper tails follow
}

// firstAt returns the voter's first cell that reaches the output's cell.
func (v *voter) firstAt(cell int) int {
	i, _ := slices.BinarySearch(v.cell, int32(cell))
	return i
}

// kth is the kth largest of its inputs. It reaches a cell when k inputs do, so each cell needs one
// count: of the inputs that reach it or, if that takes fewer to decide, of those that do not.
type kth struct {
	out       slot
	voters    []voter
	decisive  int // the count that settles it
	countsLow bool
}

func (s *kth) prepare(m *machine) {
	for i, v := range s.voters {
		m.order[i] = i
		tails(v.of(m.p), m.spare[v.tails:], m.spare[v.tails+v.n+1:])
	}
	m.pool[0].start(s.decisive)
}

// count adds copies of v, as they stand towards the output's cell.
func (s *kth) count(m *machine, sum *strip, v *voter, copies, cell int) {
	i := v.tails + v.firstAt(cell)
	no, yes := m.spare[i], m.spare[i+v.n+1]
	if s.countsLow {
		no, yes = yes, no
	}
	if copies > 0 {
		shifts, weights := binomial(m.shifts, m.weights, copies, no, yes)
		sum.add(m, shifts, weights, copies)
	}
}

// binomial returns the counts of n trials that are not negligible, and their probabilities.
func binomial(counts []int, p []float64, n int, no, yes float64) ([]int, []float64) {
	if n == 1 {
		counts[0], counts[1], p[0], p[1] = 0, 1, no, yes
		return counts[:2], p[:2]
	}
	mode := min(n, int(float64(n+1)*yes/(no+yes)))
	if !(no+yes > 0) {
		return nil, nil
	}
	low, high := mode, mode
	p[mode] = 1
	for ; low > 0 && p[low] >= negligible; low-- {
		p[low-1] = p[low] * (no * float64(low)) / (yes * float64(n-low+1))
	}
	for ; high < n && p[high] >= negligible; high++ {
		p[high+1] = p[high] * (yes * float64(n-high)) / (no * float64(high+1))
	}
	scale := 1 / total(p[low:high+1])
	for i := low; i <= high; i++ {
		counts[i], p[i] = i, p[i]*scale
	}
	return counts[low : high+1], p[low : high+1]
}

// split returns the probabilities that sum is below count and that it is not.
func (s *strip) split(count int) (under, reached float64) {
	at := max(s.low, min(count, s.high)) - s.low
	return total(s.live()[:at]), total(s.live()[at:]) + s.far
}

func (s *kth) forward(m *machine) {
	s.prepare(m)
	n := s.out.n
	below, above := m.spare[:n+1], m.spare[n+1:2*n+2]
	s.sweep(m, m.pool, m.order[:len(s.voters)], 0, n, below, above)
	below[n], above[n] = above[0], 0
	// A difference of the smaller tails errs by a rounding of that tail, which no figure can notice.
	for i := range n {
		p := above[i] - above[i+1]
		if below[i+1] < above[i] {
			p = below[i+1] - below[i]
		}
		m.p[s.out.at+i] = max(p, 0)
	}
}

// sweep finds the output's tails at the cells from low to high-1. sums[0] has counted all voters but
// the pending; each is counted once for the widest range of cells that it cannot tell apart.
func (s *kth) sweep(m *machine, sums []strip, pending []int, low, high int, below, above []float64) {
	left := 0
	for i, index := range pending {
		if v := &s.voters[index]; v.firstAt(low) == v.firstAt(high-1) {
			s.count(m, &sums[0], v, v.copies, low)
		} else {
			pending[left], pending[i] = index, pending[left]
			left++
		}
	}
	if m.stopped(len(pending)) {
		return
	}
	if high-low == 1 {
		below[low], above[low] = sums[0].split(s.decisive)
		if s.countsLow {
			below[low], above[low] = above[low], below[low]
		}
		return
	}
	middle := (low + high) / 2
	sums[1].copyFrom(&sums[0])
	s.sweep(m, sums[1:], pending[:left], low, middle, below, above)
	s.sweep(m, sums, pending[:left], middle, high, below, above)
}

// verdict is what the other inputs leave to one, at a cell of the output.
type verdict struct{ below, open, above float64 }

// leaveOut visits each voter with the verdict of all other inputs. sums[0] has counted all but voters.
func (s *kth) leaveOut(m *machine, sums []strip, voters []voter, cell int, visit func(*voter, verdict)) {
	if m.stopped(len(voters)) {
		return
	}
	if len(voters) == 1 {
		v, sum := &voters[0], &sums[0]
		s.count(m, sum, v, v.copies-1, cell)
		others := verdict{open: sum.at(s.decisive - 1)}
		others.below, _ = sum.split(s.decisive - 1)
		if _, others.above = sum.split(s.decisive); s.countsLow {
			others.below, others.above = others.above, others.below
		}
		visit(v, others)
		return
	}
	first, second := voters[:len(voters)/2], voters[len(voters)/2:]
	countAll := func(sum *strip, voters []voter) {
		for i := range voters {
			s.count(m, sum, &voters[i], voters[i].copies, cell)
		}
	}
	sums[1].copyFrom(&sums[0])
	countAll(&sums[1], second)
	s.leaveOut(m, sums[1:], first, cell, visit)
	countAll(&sums[0], first)
	s.leaveOut(m, sums, second, cell, visit)
}

// backward writes the figure as its least value plus a non-negative step at each cell.
func (s *kth) backward(m *machine, given []float64) {
	s.prepare(m)
	out := s.out.of(given)
	falling := out[0] > out[len(out)-1]
	steps := make([]float64, len(m.spare)) // laid out as the voters' lower tails
	for cell := range out {
		// Every value reaches cell 0, so the least value goes there.
		rise, downward := min(out[0], out[len(out)-1]), false
		if cell > 0 {
			rise, downward = out[cell]-out[cell-1], falling
		}
		if downward {
			rise = -rise
		}
		if rise <= 0 {
			continue
		}
		m.pool[0].start(s.decisive)
		s.leaveOut(m, m.pool, s.voters, cell, func(v *voter, others verdict) {
			weight, at := rise*float64(v.copies), v.firstAt(cell)
			always, settled := 0, others.above
			if falling {
				always = v.n
			}
			if downward {
				settled = others.below
			}
			if cell == 0 {
				at = always
			}
			steps[v.tails+always] += weight * settled
			steps[v.tails+at] += weight * others.open
		})
	}
	for _, v := range s.voters {
		var sum float64
		for i := range v.n {
			cell, at := i, i
			if falling {
				cell, at = v.n-1-i, v.n-i
			}
			sum += steps[v.tails+at]
			given[v.at+cell] += sum
		}
	}
}

func (s *kth) cross(m *machine, falls []float64) {
	s.prepare(m)
	for cell := 1; cell < s.out.n; cell++ {
		m.pool[0].start(s.decisive)
		s.leaveOut(m, m.pool, s.voters, cell, func(v *voter, others verdict) {
			if i := v.firstAt(cell); i < v.n {
				falls[s.out.at+cell] += float64(v.copies) * others.open * falls[v.at+i]
			}
		})
	}
}

// liveCells bounds the cells of a sum of independent terms that are not negligible, given the sum of
// the squares of their ranges (Hoeffding's inequality).
func liveCells(squares float64) float64 {
	const logNegligible = -703
	return math.Sqrt(-2*logNegligible*squares) + 1
}
