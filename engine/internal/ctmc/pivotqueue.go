package ctmc

import "container/heap"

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
