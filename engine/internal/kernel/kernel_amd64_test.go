package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func withNarrowRegisters(run func()) {
	defer func(was bool) { wideRegisters = was }(wideRegisters)
	wideRegisters = false
	run()
}

func TestRegisterWidthChangesNoBit(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	wide := make([]float64, 10*Block)
	for i := range wide {
		wide[i] = r.Float64()
	}
	narrow := slices.Clone(wide)
	mix := func(cells []float64) { Mix(cells[Block:], cells, Block, []int{0, 3, 29}, []float64{0.9, 0.07, 0.03}) }
	mix(wide)
	withNarrowRegisters(func() { mix(narrow) })
	if !slices.Equal(wide, narrow) {
		t.Errorf("wide registers give %v, narrow ones %v", wide, narrow)
	}
}

func BenchmarkBareTableNarrow(b *testing.B) {
	withNarrowRegisters(func() { bareTable(b, Mix) })
}

func TestPullOnNarrowRegisters(t *testing.T) {
	withNarrowRegisters(func() { checkPull(t, Pull) })
}
