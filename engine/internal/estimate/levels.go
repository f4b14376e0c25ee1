package estimate

import (
	"fmt"
	"math"

	"github.com/markovcast/markovcast/engine/internal/exact"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// levels quantises output. Boundaries are decimals, so each is kept as the largest float that
// reads as a decimal on its lower side.
type levels struct {
	// upper[i] is the highest output of state i; the last is infinite.
	upper []float64
	// State i is kept while keepAbove[i] < output <= keepUpTo[i].
	keepAbove, keepUpTo []float64
}

// boundary is an exact limit between two states. An open one belongs to the state above it.
type boundary struct {
	at   exact.Number
	open bool
}

func (b boundary) shifted(by exact.Number) float64 {
	at := b.at.Add(by)
	x := at.Float()
	if order := exact.Decimal(x).Cmp(at); order > 0 || order == 0 && b.open {
		return math.Nextafter(x, math.Inf(-1))
	}
	return x
}

func (p *plan) compileLevels(source *pb.OutputLevels) {
	p.within("levels.hysteresis", source.GetHysteresis(), 0, maxCapacity)
	var boundaries []boundary
	if len(source.GetBoundaries()) > 0 {
		boundaries = p.ownBoundaries(source)
	} else {
		boundaries = p.equalBoundaries(source)
	}
	if len(p.violations) > 0 {
		return
	}
	n, zero, margin := len(boundaries)+1, exact.Int(0), exact.Decimal(source.Hysteresis)
	l := &levels{keepAbove: []float64{math.Inf(-1)}}
	p.states = []state{{name: "failed"}}
	for i, b := range boundaries {
		l.upper = append(l.upper, b.shifted(zero))
		l.keepUpTo = append(l.keepUpTo, b.shifted(margin))
		l.keepAbove = append(l.keepAbove, b.shifted(zero.Sub(margin)))
		if i > 0 {
			p.states = append(p.states, state{name: levelName(i, n), capacity: max(0, (boundaries[i-1].at.Float()+b.at.Float())/2)})
		}
	}
	p.states = append(p.states, state{name: "full", capacity: source.Rated})
	l.upper, l.keepUpTo = append(l.upper, math.Inf(1)), append(l.keepUpTo, math.Inf(1))
	// A meter cannot pass zero or the rating by a margin, so a margin there would hide every trip.
	for i := 1; i < n; i++ {
		l.keepAbove[i] = max(l.keepAbove[i], l.upper[0])
		if n > 2 {
			l.keepUpTo[i-1] = min(l.keepUpTo[i-1], l.upper[n-2])
		}
	}
	p.levels = l
}

func levelName(i, n int) string {
	switch n {
	case 3:
		return "derated"
	case 4:
		return []string{"low", "high"}[i-1]
	}
	return fmt.Sprintf("level%d", i)
}

func (p *plan) equalBoundaries(source *pb.OutputLevels) []boundary {
	if rated := source.GetRated(); !(rated >= 1/maxCapacity && rated <= maxCapacity) {
		p.fail("levels.rated", "is %v; give the rating, above zero", rated)
	}
	if band := source.GetBand(); !(band >= 0 && band < 0.5) {
		p.fail("levels.band", "is %v; give a fraction of the rating from 0 to below 0.5, such as 0.02", band)
	}
	if p.within("levels.state_count", float64(source.GetStateCount()), 2, maxStates); len(p.violations) > 0 {
		return nil
	}
	rated, inner := exact.Decimal(source.Rated), int64(source.StateCount)-2
	bottom := boundary{at: rated.Mul(exact.Decimal(source.Band))}
	top := boundary{at: rated.Sub(bottom.at), open: true}
	boundaries := []boundary{bottom}
	for i := int64(1); i <= inner; i++ {
		// A wide band can swallow whole intervals.
		switch at := rated.Mul(exact.Ratio(i, inner)); {
		case at.Cmp(top.at) >= 0:
			boundaries = append(boundaries, top)
		case at.Cmp(bottom.at) <= 0:
			boundaries = append(boundaries, bottom)
		default:
			boundaries = append(boundaries, boundary{at: at})
		}
	}
	return boundaries
}

func (p *plan) ownBoundaries(source *pb.OutputLevels) (boundaries []boundary) {
	if len(source.Boundaries) >= maxStates {
		p.fail("levels.boundaries", "has %d values; give at most %d", len(source.Boundaries), maxStates-1)
		return nil
	}
	if n := len(source.Boundaries) + 1; source.StateCount != 0 && int(source.StateCount) != n {
		p.fail("levels.state_count", "is %d, but the boundaries make %d states; leave it out", source.StateCount, n)
	}
	if source.Band != 0 {
		p.fail("levels.band", "does not apply to boundaries of your own; move the first and the last instead")
	}
	p.within("levels.rated", source.Rated, 0, maxCapacity)
	for i, at := range source.Boundaries {
		field := fmt.Sprintf("levels.boundaries[%d]", i)
		switch {
		case !p.within(field, at, 0, maxCapacity):
		case i > 0 && at <= source.Boundaries[i-1]:
			p.fail(field, "is %v; give the boundaries in rising order", at)
		case source.Rated > 0 && at >= source.Rated:
			p.fail(field, "is %v, so output at the rating would not be full; give boundaries below the rating", at)
		default:
			boundaries = append(boundaries, boundary{at: exact.Decimal(at)})
		}
	}
	return boundaries
}

// of returns the state of an output that follows a state, which may be none.
func (l *levels) of(output float64, before int) int {
	if before != none && output > l.keepAbove[before] && output <= l.keepUpTo[before] {
		return before
	}
	i := 0
	for output > l.upper[i] {
		i++
	}
	return i
}
