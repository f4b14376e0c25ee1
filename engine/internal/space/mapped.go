package space

import "context"

// Map returns a change of laws, such as a trip, as a matrix with a row for each state that has a weight.
// Each row sums to its weight. The chain grows by what can follow.
func (c *Chain) Map(ctx context.Context, weights []float64, change func(Law) (Law, error)) (*Moves, error) {
	matrix := newMoves()
	for i, weight := range weights {
		var after Law
		if weight > 0 {
			var err error
			if after, err = change(Law{{decode(nil, c.keys[i]), weight}}); err != nil {
				return nil, err
			}
		}
		for _, w := range after {
			to, keep, err := c.find(w.state)
			if err != nil {
				return nil, err
			}
			c.record(matrix, to, w.probability, keep)
		}
		matrix.Start = append(matrix.Start, int32(len(matrix.Column)))
	}
	_, err := c.Add(ctx, nil)
	return matrix, err
}
