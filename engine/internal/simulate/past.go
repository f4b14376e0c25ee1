package simulate

import (
	"context"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/model"
)

// pastOrigin draws the start of a group, or of each copy of a lone one, by following it from when it was last seen.
type pastOrigin struct {
	plan  *plan
	hours float64
}

func (s *Simulator) newPastOrigin(ctx context.Context, past *model.Past) (*pastOrigin, error) {
	p := newPlan(past.Model, model.Starters(past.Group.Kinds))
	p.prepareOpening(nil)
	return &pastOrigin{p, past.Hours}, s.schedule(ctx, p, cycle{end: past.Hours}, nil)
}

func (o *pastOrigin) place(h *history, copies []int32) {
	if h.pasts == nil {
		h.pasts = map[*pastOrigin]*history{}
	}
	if h.pasts[o] == nil {
		h.pasts[o] = newHistory(o.plan, h.worker, o.plan.model.NewCounts())
	}
	past, before := h.pasts[o], h.steps
	for part := range slices.Chunk(copies, len(past.units)) {
		past.start()
		// What is due at time 0 is left to the history that begins there.
		past.run(o.hours*(1-4*tie), nil)
		h.takeOver(part, past, o.hours, func(int32) {})
	}
	h.firstStep += h.steps - before
}
