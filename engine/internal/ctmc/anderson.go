package ctmc

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

const andersonDepth = 16

// anderson speeds up an iteration x += correction(x) by Anderson's mixing: it moves to the
// combination of recent iterates whose correction is smallest. For a linear iteration that is
// GMRES, and it keeps whatever the iteration conserves.
type anderson struct {
	x, correction []float64 // the previous iterate
	// Moving x by moves[k] changes the correction by effects[k]. The effects are orthonormal.
	moves, effects [][]float64
	// gain is the largest ratio seen of a move to its effect: an estimate of the factor by
	// which the error exceeds the correction.
	gain float64
}

// advance replaces x by the next iterate.
func (a *anderson) advance(x, correction []float64) {
	move, effect := a.x, a.correction
	a.x, a.correction = slices.Clone(x), slices.Clone(correction)
	if move != nil {
		floats.SubTo(move, x, move)
		floats.SubTo(effect, correction, effect)
		a.learn(move, effect)
	}
	kernel.AddScaled(x, correction, 1)
	for k, effect := range a.effects {
		share := kernel.Dot(effect, correction)
		kernel.AddScaled(x, a.moves[k], -share)
		kernel.AddScaled(x, effect, -share)
	}
}

func (a *anderson) learn(move, effect []float64) {
	if len(a.effects) == andersonDepth {
		a.moves, a.effects = nil, nil
	}
	before := floats.Norm(effect, 2)
	if before > 0 {
		a.gain = max(a.gain, norm1(move)/norm1(effect))
	}
	for k, earlier := range a.effects {
		share := kernel.Dot(earlier, effect)
		kernel.AddScaled(effect, earlier, -share)
		kernel.AddScaled(move, a.moves[k], -share)
	}
	length := floats.Norm(effect, 2)
	if !(length > 1e-8*before && length > smallestNormal) { // nothing new but rounding
		a.moves, a.effects = nil, nil
		return
	}
	floats.Scale(1/length, effect)
	floats.Scale(1/length, move)
	a.moves, a.effects = append(a.moves, move), append(a.effects, effect)
}
