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

// factors records an elimination by the method of Grassmann, Taksar and Heyman: a state is removed
// by redirecting the transitions into it, and its exit rate is summed from what remains, so
// nothing is ever subtracted. Row k of each matrix belongs to the k-th state removed.
type factors struct {
	order   []int32
	exit    []float64
	onward  *Sparse // where the state leads, as probabilities, among those removed later
	inbound *Sparse // the rates into it from those removed later
}

// eliminate factors the system, removing the state last at the end unless it is negative.
func eliminate(ctx context.Context, system balance, last int32, limits effort) (*factors, error) {
	n := system.rates.rows()
	if len(system.rates.Column) > fillLimit {
		return nil, errTooMuchFill
	}
	e := newEliminator(system, last)
	for left := n; left > 0 && e.entries*6 < left*left; left-- {
		if left%64 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if e.work > limits.sparseWork || e.entries+len(e.onward.Column) > fillLimit {
			if left > limits.denseTail {
				return nil, errTooMuchFill
			}
			break
		}
		e.remove(e.cheapest())
	}
	if n-len(e.order) > limits.denseTail {
		return nil, errTooMuchFill
	}
	return e.factors, e.finishDense(ctx)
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
		factors: &factors{make([]int32, 0, n), make([]float64, 0, n), newSparse(n, entries), newSparse(n, entries)},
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

// record notes the removal of a state, whose rows in onward and inbound have been added.
func (e *eliminator) record(state int32, exit float64) {
	e.order, e.exit = append(e.order, state), append(e.exit, exit)
	e.onward.endRow()
	e.inbound.endRow()
	e.removed[state] = true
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
	e.record(pivot, exit)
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

// finishDense removes the remaining states from a full matrix, whose last column is the leak.
func (e *eliminator) finishDense(ctx context.Context) error {
	var states []int32
	for i := int32(len(e.out)) - 1; i >= 0; i-- { // states far from the start first: they are the unlikely ones
		if !e.removed[i] && i != e.last {
			states = append(states, i)
		}
	}
	if e.last >= 0 && !e.removed[e.last] {
		states = append(states, e.last)
	}
	n := len(states)
	matrix := make([]float64, n*(n+1))
	row := func(i int) []float64 { return matrix[i*(n+1) : (i+1)*(n+1)] }
	for k, state := range states {
		e.place[state] = int32(k)
	}
	for k, state := range states {
		for _, to := range e.out[state] {
			row(k)[e.place[to.state]] = to.value
		}
		row(k)[n] = e.leak[state]
	}
	e.out, e.in = nil, nil
	redirect := func(i, first, end int) {
		for k, source := first, row(i); k < end; k++ {
			if rate := source[k]; rate != 0 {
				addScaled(source[k+1:], row(k)[k+1:], rate)
			}
		}
	}
	const band = 16 // pivots applied to a row while it is in the cache
	exits := make([]float64, n)
	for first := 0; first < n; first += band {
		if err := ctx.Err(); err != nil {
			return err
		}
		end := min(first+band, n)
		for k := first; k < end; k++ {
			redirect(k, first, k)
			onward := row(k)[k+1:]
			exits[k] = sum(onward)
			for j := range onward {
				onward[j] /= max(exits[k], smallestNormal)
			}
		}
		inParallel(n-end, partsFor((n-end)*(n-end)), func(_, from, to int) {
			for i := from; i < to; i++ {
				redirect(end+i, first, end)
			}
		})
	}
	for _, m := range []*Sparse{e.onward, e.inbound} {
		m.Column, m.Value = slices.Grow(m.Column, n*n/2), slices.Grow(m.Value, n*n/2)
	}
	for k, state := range states {
		for j := k + 1; j < n; j++ {
			if probability := row(k)[j]; probability != 0 {
				e.onward.add(states[j], probability)
			}
			if rate := row(j)[k]; rate != 0 {
				e.inbound.add(states[j], rate)
			}
		}
		e.record(state, exits[k])
	}
	return nil
}

// solve replaces b by the solution of a system with a leak.
func (f *factors) solve(b []float64) {
	for k, state := range f.order {
		f.onward.addProduct(b, b[state:state+1], k, 1)
	}
	for k, state := range slices.Backward(f.order) {
		b[state] = (b[state] + f.inbound.dot(k, b)) / f.exit[k]
	}
}

// trap returns a state, other than the last removed, whose exit rate was lost to underflow, or -1.
func (f *factors) trap() int32 {
	if k := slices.IndexFunc(f.exit[:len(f.exit)-1], func(exit float64) bool { return exit < 1e-280 }); k >= 0 {
		return f.order[k]
	}
	return -1
}

// stationary returns the solution of a system without a leak. Each state carries an exponent of
// its own, as the ratios of probabilities in a long chain pass any range.
func (f *factors) stationary() []float64 {
	n := len(f.order)
	law, exponents := make([]float64, n), make([]int, n)
	law[f.order[n-1]] = 1
	highest := 0
	for k, state := range slices.Backward(f.order[:n-1]) {
		sources, rates := f.inbound.row(k)
		inflow, scale := 0.0, math.MinInt32
		for e, i := range sources {
			flow, exponent := math.Frexp(law[i] * rates[e])
			if exponent += exponents[i]; flow == 0 {
				continue
			} else if exponent > scale {
				inflow, scale = math.Ldexp(inflow, scale-exponent), exponent
			}
			inflow += math.Ldexp(flow, exponent-scale)
		}
		exit, exponent := math.Frexp(max(f.exit[k], smallestNormal))
		law[state], exponents[state] = inflow/exit, scale-exponent
		highest = max(highest, exponents[state])
	}
	for i := range law {
		law[i] = math.Ldexp(law[i], exponents[i]-highest)
	}
	normalize(law)
	return law
}

// pivotQueue is a heap of the states that remain, cheapest first.
type pivotQueue struct {
	states, place []int32
	costs         []int
}

func (q *pivotQueue) fill(n int, cost func(int32) int) {
	q.states, q.place, q.costs = make([]int32, n), make([]int32, n), make([]int, n)
	for i := range int32(n) {
		q.states[i], q.place[i], q.costs[i] = i, i, cost(i)
	}
	heap.Init(q)
}

func (q *pivotQueue) update(state int32, cost int) {
	if q.costs[state] != cost {
		q.costs[state] = cost
		heap.Fix(q, int(q.place[state]))
	}
}

func (q *pivotQueue) Len() int { return len(q.states) }

func (q *pivotQueue) Less(a, b int) bool {
	i, j := q.states[a], q.states[b]
	return q.costs[i] < q.costs[j] || q.costs[i] == q.costs[j] && i > j
}

func (q *pivotQueue) Swap(a, b int) {
	q.states[a], q.states[b] = q.states[b], q.states[a]
	q.place[q.states[a]], q.place[q.states[b]] = int32(a), int32(b)
}

func (q *pivotQueue) Push(state any) {
	q.place[state.(int32)] = int32(len(q.states))
	q.states = append(q.states, state.(int32))
}

func (q *pivotQueue) Pop() any {
	state := q.states[len(q.states)-1]
	q.states = q.states[:len(q.states)-1]
	return state
}
