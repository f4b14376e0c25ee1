package engine

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/compose"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/timeline"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// means returns a row of the long-run figures: their values, or their means over the period.
func (a *analysis) means(ctx context.Context, frequency bool) ([]float64, error) {
	if err := a.compose(ctx, frequency); err != nil {
		return nil, err
	}
	layout := &a.composer.Row
	row := make([]float64, layout.Width(1))
	settings := timeline.Settings{Span: a.span, NextFrame: func(float64) float64 { return a.span.End }}
	for figure := range row {
		settings.Integrated = append(settings.Integrated, figure)
	}
	line, err := timeline.New(ctx, a.model, a.solutions, a.composer, settings, a.meter)
	if err != nil {
		return nil, err
	}
	worker, report, err := line.Exact(ctx, row)
	if err != nil {
		return nil, err
	}
	a.report = report
	a.addWholeTable(worker)
	if a.span.End == a.span.Begin {
		return row, nil
	}
	var suddenFailures float64
	if frequency {
		if suddenFailures, err = a.suddenFailures(ctx, line, row); err != nil {
			return nil, err
		}
	}
	if err := line.Advance(ctx, a.span.End); err != nil {
		return nil, err
	}
	if a.report, err = line.Figures(ctx, row); err != nil {
		return nil, err
	}
	if frequency {
		line.Totals[layout.Frequency] += suddenFailures
	}
	for figure, total := range line.Totals {
		row[figure] = total / a.response.PeriodHours
	}
	return row, nil
}

func (a *analysis) addWholeTable(worker capacityTable) {
	output := a.GetOutput()
	if !a.calendar().Period().IsZero() {
		const reason = "the capacity's distribution changes within the period; forecast a period from a stationary start to see it"
		if output.GetCapacityDistribution() {
			a.leaveOut("capacity_distribution", reason)
		}
		if len(output.GetFirmCapacityRisks()) > 0 {
			a.leaveOut("firm_capacities", reason)
		}
		return
	}
	if output.GetCapacityDistribution() {
		distribution := &pb.CapacityDistribution{}
		distribution.Capacities, distribution.Probabilities = worker.Distribution()
		a.response.CapacityDistribution = distribution
	}
	a.response.FirmCapacities = nil
	for _, risk := range output.GetFirmCapacityRisks() {
		a.response.FirmCapacities = append(a.response.FirmCapacities, &pb.FirmCapacity{Risk: risk, Capacity: worker.Firm(risk)})
	}
}

// suddenFailures returns the expected number of failures in a period that come at set instants. Since all
// changes at such an instant pull one way (see lawsSettleFrequency), it is the sum of the rises of LOLP.
func (a *analysis) suddenFailures(ctx context.Context, line *timeline.Timeline, row []float64) (failures float64, _ error) {
	layout := &a.composer.Row
	riskAt := func(t float64) (risk lz.Risk, err error) {
		if err = line.Advance(ctx, t); err == nil {
			_, err = line.Figures(ctx, row)
		}
		return lz.Risk{Short: middle(row, layout.Short), Met: middle(row, layout.Met)}, err
	}
	changes := a.newChanges()
	for t := changes.next(a.span.Begin); t <= a.span.End; t = changes.next(t) {
		if harms, _ := changes.at(t); !harms {
			continue
		}
		before, err := riskAt(math.Nextafter(t, a.span.Begin))
		if err != nil {
			return 0, err
		}
		after, err := riskAt(t)
		if err != nil {
			return 0, err
		}
		failures += compose.Rise(before, after)
	}
	return failures, nil
}

// lawsSettleFrequency reports whether the failure frequency follows from the laws of the groups. It does
// not where one change can cause a failure at the instant at which another ends one.
func (a *analysis) lawsSettleFrequency() bool {
	for _, solution := range a.solutions {
		if solution.NoFlows {
			return false
		}
	}
	changes := a.newChanges()
	if slices.ContainsFunc(changes.factors, func(p *calendar.Profile) bool { return p.Linear() && !p.Period().IsZero() }) {
		return false
	}
	for t := changes.next(a.span.Begin); t <= a.span.End; t = changes.next(t) {
		if harms, helps := changes.at(t); harms && helps {
			return false
		}
	}
	return true
}

// changes tells which way the calendar and the demand move the system's margin at set instants.
type changes struct {
	demand   *model.Demand
	factors  []*calendar.Profile
	calendar calendar.Calendar
	// harmful and helpful are the schedules whose transitions can lower and raise the capacity.
	harmful, helpful []*calendar.Instants
}

func (a *analysis) newChanges() *changes {
	m := a.model
	c := &changes{demand: &m.Demand, factors: model.CapacityFactors(m.Kinds)}
	gated := map[*model.Component]bool{}
	for _, node := range m.Nodes {
		for _, kind := range m.Reads(node.FailedWhen) {
			gated[kind.Component] = true
		}
	}
	for _, component := range m.Components {
		for _, transition := range component.Transitions {
			for _, branch := range transition.Branches {
				if transition.Schedule == nil || branch.To == transition.From {
					continue
				}
				from, to := &component.States[transition.From], &component.States[branch.To]
				order := to.Capacity.Cmp(from.Capacity)
				unknown := gated[component] || from.Factor != to.Factor && !from.Capacity.IsZero() && !to.Capacity.IsZero()
				if (order < 0 || unknown) && !slices.Contains(c.harmful, transition.Schedule) {
					c.harmful = append(c.harmful, transition.Schedule)
				}
				if (order > 0 || unknown) && !slices.Contains(c.helpful, transition.Schedule) {
					c.helpful = append(c.helpful, transition.Schedule)
				}
			}
		}
	}
	c.calendar = model.CalendarOf(c.factors, slices.Concat(c.harmful, c.helpful))
	return c
}

func (c *changes) next(t float64) float64 {
	_, until := c.demand.Segment(t)
	return min(until, c.calendar.Next(t))
}

func (c *changes) at(t float64) (harms, helps bool) {
	due := func(schedule *calendar.Instants) bool { return schedule.Due(t) }
	before, _ := c.demand.Segment(math.Nextafter(t, math.Inf(-1)))
	after, _ := c.demand.Segment(t)
	harms, helps = after > before || slices.ContainsFunc(c.harmful, due), after < before || slices.ContainsFunc(c.helpful, due)
	for _, factor := range c.factors {
		order := factor.At(t).Cmp(factor.Before(t))
		harms, helps = harms || order < 0, helps || order > 0
	}
	return harms, helps
}
