package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// warmOrigin draws stationary starts from a long run of the group, one for each batch, at moments
// that lie far apart. It passes over those at which the members with a given state are elsewhere.
type warmOrigin struct {
	plan *plan
	*warmUp
	group *model.Group
	field string
	// given lists the copies that are not stationary, with their real starts.
	given   []member
	spacing float64
	// early is set if time 0 has scheduled moves of its own, so the moment is just before them.
	early bool
}

func (s *Simulator) newWarmOrigin(ctx context.Context, group *model.Group, starters []model.Starter, field string) (origin, error) {
	fresh := slices.Clone(starters)
	for i, starter := range starters {
		if fresh[i].Start = &(model.Start{States: starter.Start.States}); starter.Start.Stationary {
			fresh[i].Start.States = []model.Branch{{To: starter.Kind.Component.Best, Probability: 1}}
		}
	}
	o := &warmOrigin{plan: newPlan(s.model, fresh), group: group, field: field}
	o.plan.prepareOpening(nil)
	span := cycleOf(o.plan.calendar())
	err := s.schedule(ctx, o.plan, span, nil)
	if err == nil {
		o.warmUp, err = s.findWarmUp(ctx, o.plan, span)
	}
	if err != nil {
		return nil, err
	}
	if o.splits {
		return nil, notUnique(field, group)
	}
	o.spacing, o.early = o.hours/8, o.plan.agenda.entries[0].due != nil
	for i, starter := range starters {
		if !starter.Start.Stationary {
			o.given = append(o.given, member{Starter: starter, firstSlot: o.plan.copies[i].firstSlot})
			// Which moment is the next to fit must not depend on the one before, if the condition changes.
			if len(starter.Start.States) > 1 {
				o.spacing = o.hours
			}
		}
	}
	warning := fmt.Sprintf("the stationary start of %s is drawn after a simulated warm-up of at least %.3g hours", model.List(group.Names()), o.hours)
	if o.doubt != "" {
		warning += ", which may be too short: " + o.doubt
	}
	s.Warn(warning)
	// One start is drawn now, so that an impossible condition is refused before anything is sent.
	h := newHistory(o.plan, &worker{source: newSource(), ctx: ctx}, nil)
	o.next(h)
	return o, h.err
}

func (p *plan) warmsUp() bool {
	return slices.ContainsFunc(p.parts, func(p part) bool { _, warm := p.origin.(*warmOrigin); return warm })
}

// longRun is the history that a worker draws a group's starts from.
type longRun struct {
	*history
	// begun is the worker's batch in which it began, and moment the time of the last start drawn.
	begun  int
	moment float64
	wanted []int32
}

// mostTries bounds the work in finding one moment that fits.
const mostTries = 20_000_000

// next moves the worker's long run on to the next moment that fits.
func (o *warmOrigin) next(h *history) *longRun {
	if h.sources == nil {
		h.sources = map[*warmOrigin]*longRun{}
	}
	if h.sourceCounts == nil {
		h.sourceCounts = h.model.NewCounts()
	}
	r := h.sources[o]
	if r == nil {
		r = &longRun{history: newHistory(o.plan, h.worker, h.sourceCounts), begun: none, wanted: make([]int32, len(o.plan.slots))}
		h.sources[o] = r
	}
	if r.begun != h.batch {
		r.start()
		r.begun, r.moment = h.batch, o.end(h.source)
		// The first moment that fits favours short stays in the given states, so a few are passed over.
		for i := 0; i < 2 && o.given != nil; i++ {
			o.seek(r)
		}
	}
	o.seek(r)
	return r
}

func (o *warmOrigin) seek(r *longRun) {
	clear(r.wanted)
	for _, c := range o.given {
		r.wanted[int(c.firstSlot)+r.branch(c.Start.States)]++
	}
	fits := func() bool {
		for slot, n := range r.wanted {
			if n > r.count(int32(slot)) {
				return false
			}
		}
		return true
	}
	for limit := r.steps + mostTries; r.err == nil; r.steps++ {
		if r.moment += o.lull(r.source, o.spacing); o.period > 0 {
			r.moment = math.Round(r.moment/o.period) * o.period
		}
		r.firstStep = r.steps
		if o.early {
			r.run(r.moment*(1-4*tie), nil)
		} else {
			r.run(r.moment, nil)
		}
		if fits() {
			return
		}
		if r.steps > limit {
			r.fail(fault.Invalid(o.field, "in a long simulated run, the other members of the group of %s were never or too seldom in their starting states; start them elsewhere, or make them stationary too", model.List(o.group.Names())))
		} else if r.steps >= r.nextCheck {
			r.check(0)
		}
	}
}

func (o *warmOrigin) place(h *history, copies []int32) {
	before := h.steps
	r := o.next(h)
	h.firstStep += h.steps - before
	put := func(own int32) {
		from, copy := &r.copies[own], copies[own]
		h.put(copy, int(r.units[own].slot-from.firstSlot))
		for i := range int32(len(from.Kind.Component.Clocks)) {
			h.clocks[h.copies[copy].firstTimer+i].left = r.leftAt(from.firstTimer+i, r.moment)
		}
		h.age(copy)
	}
	for _, queue := range r.queues {
		for _, own := range queue {
			put(own)
		}
	}
	for own, u := range r.units {
		if r.slots[u.slot].crew == none {
			put(int32(own))
		}
	}
}
