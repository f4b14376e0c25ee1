package ctmc

import (
	"context"
	"math"
)

// ExitsPerPeriod returns the mean number of moves out of a set of states in one period, from a law just
// before Settles. inside gives the set, 1 for each member, during the piece that holds a time. A
// state that drops out of the set as a piece begins counts as a move too.
func ExitsPerPeriod(ctx context.Context, chain Chain, law []float64, inside func(t float64) []byte, tolerance float64) (float64, Report, error) {
	type key struct {
		matrix   *Sparse
		isJump   bool
		from, to string
	}
	cache, held := map[key]*Sparse{}, 0
	counting := func(m *Sparse, isJump bool, from, to []byte) *Sparse {
		k := key{m, isJump, string(from), string(to)}
		if cache[k] == nil {
			result := withExitCounter(m, isJump, from, to)
			if held += 12 * result.size(); len(cache) >= 8*keptGenerators || held > keptGeneratorBytes {
				clear(cache)
				held = 0
			}
			cache[k] = result
		}
		return cache[k]
	}
	counted := Chain{Piece: func(from float64) Piece {
		piece, now := chain.Piece(from), inside(from)
		piece.Jump, piece.Rates = counting(piece.Jump, true, inside(math.Nextafter(from, 0)), now), counting(piece.Rates, false, now, now)
		if piece.EndRates != nil {
			piece.EndRates = counting(piece.EndRates, false, now, now)
		}
		return piece
	}}
	s := newStepper(counted, 0, tolerance)
	s.dense, s.timed = len(law) <= DenseStates, true
	_, exits, report, err := newPeriod(s, chain, tolerance).apply(ctx, law)
	return exits, report, err
}

// withExitCounter adds a stopwatch that runs at the rate of the moves from one set to outside another.
// A nil jump stands for staying put.
func withExitCounter(m *Sparse, isJump bool, from, to []byte) *Sparse {
	n := int32(len(from))
	result := newSparse(len(from)+1, 2*len(from))
	for i := range n {
		columns, values := []int32{i}, []float64{1}
		if m != nil {
			columns, values = m.row(int(i))
		}
		result.addAll(columns, values)
		var exits float64
		leaves := false
		for e, j := range columns {
			if from[i] > to[j] {
				exits, leaves = exits+values[e], true
			}
		}
		if leaves { // even at a rate of zero, since both ends of a ramp need the same pattern
			result.add(n, stopwatchRate*exits)
		}
		result.endRow()
	}
	if isJump {
		result.add(n, 1)
	}
	result.endRow()
	return result
}
