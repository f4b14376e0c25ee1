package ctmc

import (
	"container/heap"
	"context"
	"errors"
	"math"
	"slices"
)

// balance is the linear system x[j] (leak[j] + sum of rates[j][k]) = b[j] + sum of x[i] rates[i][j]:
// x is the time spent in each state before leaking away, after a start from b. With a nil leak and
// no b, x is the stationary law of an irreducible chain.
type balance struct {
	rates *Sparse
	leak  []float64
}

// effort limits an elimination.
type effort struct {
	sparseWork int // entries visited while the matrix is sparse
	denseTail  int // states left when it has filled in
}

const fillLimit = 12 << 20 // entries held while the matrix is sparse

var errTooMuchFill = errors.New("ctmc: elimination does not fit")

// eliminate factors the system, removing the state last at the end unless it is negative.
func eliminate(ctx context.Context, system balance, last int32, limits effort) (*factors, error) {
	n := system.rates.rows()
	if len(system.rates.Column) > fillLimit {
		return nil, errTooMuchFill
	}
	e := newEliminator(system, last)
	for left := n; left > 1 && e.entries*10 < left*left; left-- {
		if left%64 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		// Removals seldom get cheaper, so the next one's cost warns early of what is to come.
		pivot := e.cheapest()
		toCome := min(e.cost(pivot), fillLimit) * max(left-limits.denseTail, 0)
		if e.work+8*toCome > limits.sparseWork || e.entries+len(e.onward.Column) > fillLimit {
			break
		}
		e.remove(pivot)
	}
	if n-len(e.order) > limits.denseTail {
		return nil, errTooMuchFill
	}
	e.tail = e.remainder()
	return e.factors, e.tail.eliminate(ctx)
}

type entry struct {
	state int32
	value float64
}

type eliminator struct {
	*factors
	out      [][]entry
	in       [][]int32 // may still list removed states
	inDegree []int32
	leak     []float64
	removed  []bool
	last     int32
	queue    pivotQueue
	place    []int32 // scratch: a column's place in the pivot's row plus 1, or 0

	entries, work int
}

func newEliminator(system balance, last int32) *eliminator {
	n, entries := system.rates.rows(), len(system.rates.Column)
	e := &eliminator{
		factors: &factors{onward: newSparse(n, entries), inbound: newSparse(n, entries)},
		out:     make([][]entry, n), in: make([][]int32, n), inDegree: make([]int32, n),
		leak: make([]float64, n), removed: make([]bool, n), place: make([]int32, n), last: last,
	}
	copy(e.leak, system.leak)
	store := make([]entry, entries)
	for i := range n {
		columns, values := system.rates.row(i)
		row := store[system.rates.Start[i]:system.rates.Start[i]:system.rates.Start[i+1]]
		for k, j := range columns {
			if e.place[j] > 0 {
				row[e.place[j]-1].value += values[k]
			} else if values[k] > 0 {
				row = append(row, entry{j, values[k]})
				e.place[j] = int32(len(row))
				e.link(int32(i), j)
			}
		}
		for _, j := range columns {
			e.place[j] = 0
		}
		e.out[i] = row
	}
	return e
}

func (e *eliminator) link(from, to int32) {
	e.in[to] = append(e.in[to], from)
	e.inDegree[to]++
	e.entries++
}

// cost is Markowitz's bound on the entries that removing a state creates.
func (e *eliminator) cost(state int32) int {
	if state == e.last {
		return math.MaxInt
	}
	return int(e.inDegree[state]) * len(e.out[state])
}

func (e *eliminator) cheapest() int32 {
	if e.queue.states == nil {
		e.queue.fill(len(e.out), e.cost)
	}
	return heap.Pop(&e.queue).(int32)
}

func (e *eliminator) remove(pivot int32) {
	row, exit := e.out[pivot], e.leak[pivot]
	for _, to := range row {
		exit += to.value
	}
	divisor := max(exit, smallestNormal)
	for k, to := range row {
		row[k].value /= divisor
		e.onward.add(to.state, row[k].value)
		e.place[to.state] = int32(k + 1)
		e.inDegree[to.state]--
	}
	e.entries -= len(row) + int(e.inDegree[pivot])
	met := make([]int32, len(row)) // the last source, plus 1, that already led to this target
	for _, source := range e.in[pivot] {
		if !e.removed[source] {
			rate := e.redirect(source, pivot, met)
			e.inbound.add(source, rate)
			e.leak[source] += rate * (e.leak[pivot] / divisor)
			e.queue.update(source, e.cost(source))
		}
	}
	for _, to := range row {
		e.place[to.state] = 0
		e.queue.update(to.state, e.cost(to.state))
	}
	e.out[pivot], e.in[pivot] = nil, nil
	e.order, e.exit, e.removed[pivot] = append(e.order, pivot), append(e.exit, exit), true
	e.onward.endRow()
	e.inbound.endRow()
}

// redirect shares the source's rate into the pivot among the pivot's targets, and returns it.
func (e *eliminator) redirect(source, pivot int32, met []int32) float64 {
	row, onward := e.out[source], e.out[pivot]
	at := slices.IndexFunc(row, func(to entry) bool { return to.state == pivot })
	rate := row[at].value
	row[at] = row[len(row)-1]
	row = row[:len(row)-1]
	for k, to := range row {
		if place := e.place[to.state]; place > 0 {
			row[k].value += rate * onward[place-1].value
			met[place-1] = source + 1
		}
	}
	for k, to := range onward {
		if met[k] != source+1 && to.state != source {
			row = append(row, entry{to.state, rate * to.value})
			e.link(source, to.state)
		}
	}
	e.out[source] = row
	e.work += len(row) + len(onward)
	return rate
}

// remainder returns the states that are left as a full matrix, not yet eliminated.
func (e *eliminator) remainder() denseFactors {
	var d denseFactors
	for i := int32(len(e.out)) - 1; i >= 0; i-- { // states far from the start first: they are the unlikely ones
		if !e.removed[i] && i != e.last {
			d.states = append(d.states, i)
		}
	}
	if e.last >= 0 {
		d.states = append(d.states, e.last)
	}
	n := len(d.states)
	d.matrix = make([]float64, n*(n+1))
	for k, state := range d.states {
		e.place[state] = int32(k)
	}
	for k, state := range d.states {
		row := d.row(k)
		for _, to := range e.out[state] {
			row[e.place[to.state]] = to.value
		}
		row[n] = e.leak[state]
	}
	return d
}
