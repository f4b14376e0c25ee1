package ctmc

import (
	"cmp"
	"context"
	"slices"
)

// Cycles returns the lengths above 1, in periods of the calendar, of the cycles in which a chain goes
// round for ever, as a unit does that one schedule switches both on and off. law is its LongRun, which
// is only a mean over such a cycle. States that hold no more than negligible are not searched from.
func Cycles(ctx context.Context, chain Chain, law []float64, negligible float64) ([]int, error) {
	var roots []int32
	for state, mass := range law {
		if mass > negligible {
			roots = append(roots, int32(state))
		}
	}
	slices.SortFunc(roots, func(a, b int32) int { return cmp.Compare(law[b], law[a]) })
	var lengths []int
	// A class's cycle is the greatest common divisor of the differences in length of paths to one state.
	depth, marked := make([]int, len(law)), make([]bool, len(law))
	now := 0
	for _, root := range roots {
		if depth[root] > 0 {
			continue
		}
		now++
		depth[root] = now
		length := 0
		for frontier := []int32{root}; len(frontier) > 0; {
			reached, err := reachInPeriod(ctx, chain, frontier, marked)
			if err != nil {
				return nil, err
			}
			now, frontier = now+1, nil
			for _, state := range reached {
				if depth[state] == 0 {
					depth[state], frontier = now, append(frontier, state)
				}
				for rest := now - depth[state]; rest > 0; {
					length, rest = rest, length%rest
				}
			}
		}
		if length > 1 && !slices.Contains(lengths, length) {
			lengths = append(lengths, length)
		}
	}
	return lengths, nil
}

// reachInPeriod returns where the chain can be one period after it was in some states. marked is
// scratch, all false before and after.
func reachInPeriod(ctx context.Context, chain Chain, states []int32, marked []bool) ([]int32, error) {
	for from := chain.Settles; from < chain.Repeats; {
		piece, err := pieceAt(chain.Piece, from)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		var reached []int32
		reach := func(state int32) {
			if !marked[state] {
				marked[state], reached = true, append(reached, state)
			}
		}
		follow := func(m *Sparse, state int32) {
			columns, values := m.row(int(state))
			for e, to := range columns {
				if values[e] > 0 {
					reach(to)
				}
			}
		}
		for _, state := range states {
			if piece.Jump == nil {
				reach(state)
			} else {
				follow(piece.Jump, state)
			}
		}
		for i := 0; i < len(reached); i++ {
			if follow(piece.Rates, reached[i]); piece.EndRates != nil {
				follow(piece.EndRates, reached[i])
			}
		}
		for _, state := range reached {
			marked[state] = false
		}
		states, from = reached, piece.End
	}
	return states, nil
}
