package passage

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/model"
)

// setback is one copy of an independent kind going from its best state to the nearest other, by slot.
type setback struct {
	from, to int
	loss     float64
}

// mostSetbacks bounds the setbacks tried together; 2^40 states are past any limit.
const mostSetbacks = 40

// likelyStates foresees a fleet that is hopeless, by a low estimate of the sets of setbacks that leave the
// demand met. Each is a state of the joint chain.
func likelyStates(m *model.Model, absorbs func([]int32) (bool, error)) (float64, error) {
	setbacks, best := setbacksOf(m)
	survived := func(order []setback) (int, error) {
		counts := slices.Clone(best)
		order = order[:min(len(order), mostSetbacks)]
		for i := 0; absorbs != nil && i < len(order); i++ {
			counts[order[i].from]--
			counts[order[i].to]++
			if absorbed, err := absorbs(counts); absorbed || err != nil {
				return i, err
			}
		}
		return len(order), nil
	}
	// If the n smallest can all happen together, so can any of their 2^n subsets.
	slices.SortStableFunc(setbacks, func(a, b setback) int { return cmp.Compare(a.loss, b.loss) })
	smallest, err := survived(setbacks)
	likely := max(math.Ldexp(1, smallest), float64(len(setbacks)))
	if err != nil || smallest == mostSetbacks || len(setbacks) < 20 || len(setbacks) > 5000 {
		return likely, err
	}
	// The share of random orders that survive k setbacks is the share of the C(n, k) sets that do.
	const orders = 16
	random := rand.New(rand.NewPCG(1, 1))
	lengths := make([]int, orders)
	for i := range lengths {
		random.Shuffle(len(setbacks), func(a, b int) { setbacks[a], setbacks[b] = setbacks[b], setbacks[a] })
		if lengths[i], err = survived(setbacks); err != nil {
			return 0, err
		}
	}
	sets := 0.5
	for k := 1; k <= slices.Sorted(slices.Values(lengths))[orders/2]; k++ {
		sets *= float64(len(setbacks)+1-k) / float64(k)
		likely = max(likely, sets)
	}
	return likely, nil
}

// setbacksOf also returns the counts with every copy at its best.
func setbacksOf(m *model.Model) (setbacks []setback, best []int32) {
	best = m.NewCounts()
	for _, kind := range m.Kinds {
		component := kind.Component
		best[kind.Slot+component.Best] = int32(len(kind.Copies))
		least := setback{loss: math.Inf(1)}
		for _, t := range component.States[component.Best].Out {
			to := t.Branches[0].To
			loss := component.States[component.Best].Capacity.Sub(component.States[to].Capacity).Float()
			if kind.Group.Lone && to != component.Best && t.When == nil && (t.Rate > 0 || t.Clock != nil) && loss < least.loss {
				least = setback{kind.Slot + component.Best, kind.Slot + to, loss}
			}
		}
		if !math.IsInf(least.loss, 1) {
			setbacks = append(setbacks, least)
		}
	}
	return setbacks, best
}
