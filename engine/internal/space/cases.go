package space

import "github.com/markovcast/markovcast/engine/internal/model"

// Copies is told of some copies that are alike: their state, and for each phase-type clock 1 + its
// phase, or 0 before it starts.
type Copies func(kind *model.Kind, state, count int, phases []int32)

// Spell lists a law's states for code that tells copies apart. It calls begin for each state, and then
// what that returns for its copies, those in a queue in its order.
func (s *Space) Spell(law Law, begin func(probability float64) Copies) {
	for _, w := range law {
		visit := begin(w.probability)
		for _, e := range w.state {
			t := s.token(e.token)
			visit(t.kind, t.state, int(e.count), t.clocks)
		}
	}
}
