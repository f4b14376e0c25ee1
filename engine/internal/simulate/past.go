package simulate

import (
	"context"

	"github.com/markovcast/markovcast/engine/internal/model"
)

// pastOrigin draws the start of each copy of a lone group by following it from when it was last seen.
type pastOrigin struct {
	plan  *plan
	hours float64
}

func (s *Simulator) newPastOrigin(ctx context.Context, start *model.Start) (*pastOrigin, error) {
	p := newPlan(start.Past, model.Starters(start.Past.Kinds))
	p.prepareOpening(nil)
	return &pastOrigin{p, start.Unseen}, s.schedule(ctx, p, cycle{end: start.Unseen}, nil)
}

func (o *pastOrigin) place(h *history, copies []int32) {
	if h.pasts == nil {
		h.pasts = map[*pastOrigin]*history{}
	}
	if h.pasts[o] == nil {
		h.pasts[o] = newHistory(o.plan, h.worker, o.plan.model.NewCounts())
	}
	past, before := h.pasts[o], h.steps
	for _, copy := range copies {
		past.start()
		// What is due at time 0 is left to the history that begins there.
		past.run(o.hours*(1-4*tie), nil)
		h.put(copy, int(past.units[0].slot))
		for i := range int32(len(past.clocks)) {
			h.clocks[h.copies[copy].firstTimer+i].left = past.leftAt(i, o.hours)
		}
	}
	h.firstStep += h.steps - before
}
