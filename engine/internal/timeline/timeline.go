// Package timeline follows a system's figures and their integrals through time.
//
// The system is evaluated only at the nodes of interpolating panels, which are laid out by the
// accuracy needed and never by the frames. So a dense grid costs no more tables than a coarse one,
// and no figure depends on the step.
package timeline

import (
	"context"
	"math"

	"github.com/markovcast/markovcast/engine/internal/budget"
	"github.com/markovcast/markovcast/engine/internal/compose"
	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/curve"
	"github.com/markovcast/markovcast/engine/internal/group"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// Settings say what a timeline covers.
type Settings struct {
	Span group.Span
	// Integrated lists the figures, of a row with one slot, whose integrals are wanted.
	Integrated []int
	// NextFrame returns the first instant after t that will be asked for, or +Inf.
	NextFrame func(t float64) float64
	// BeforeWork, if set, is called before the next panel is computed, with its estimated seconds.
	BeforeWork func(seconds float64) error
}

// Timeline moves forward through a span. It is used by one goroutine.
type Timeline struct {
	// Totals holds the integrals from the span's beginning to the present, as Integrated lists them.
	// Those of the trips run ahead, and are right only at the end of the span.
	Totals []float64

	Settings
	sampler
	marcher
	demand *model.Demand
	now    float64

	// base is the demand's base value at present, until segmentEnd; slot is its place in the panel.
	base, segmentEnd float64
	slot             int
	integral         *curve.Integral
	// running are integrated up to every instant, and trips only until tripsEnd, a stretch at a time.
	running, trips integrands
	tripsEnd       float64
}

// integrands are some of the integrated figures.
type integrands struct {
	// places are in Integrated, and channels in the panel.
	places, channels []int
	totals           []float64
}

func (g *integrands) include(place int) {
	g.places, g.channels, g.totals = append(g.places, place), append(g.channels, 0), append(g.totals, 0)
}

// load finds the channels of the present demand, and reads the totals.
func (g *integrands) load(t *Timeline) {
	for i, place := range g.places {
		g.channels[i], g.totals[i] = t.channel(t.Integrated[place]), t.Totals[place]
	}
}

func (g *integrands) store(t *Timeline) {
	for i, place := range g.places {
		t.Totals[place] = g.totals[i]
	}
}

// New returns a timeline at the beginning of its span.
func New(ctx context.Context, m *model.Model, solutions []*group.Solution, composer *compose.Composer, settings Settings, meter *budget.Meter) (*Timeline, error) {
	t := &Timeline{
		Settings: settings, Totals: make([]float64, len(settings.Integrated)), tripsEnd: settings.Span.Begin,
		sampler: sampler{courses: NewCourses(solutions), composer: composer}, demand: &m.Demand, now: settings.Span.Begin,
	}
	t.base, t.segmentEnd = t.demand.Segment(t.now)
	for place, figure := range t.Integrated {
		if composer.Row.IsTrip(figure) {
			t.trips.include(place)
		} else {
			t.running.include(place)
		}
	}
	t.prepareMarch()
	bytes, seconds := composer.Cost()
	workers := workerCount(bytes, seconds)
	t.panelSeconds = 30 * seconds
	t.maxSlots = max(1, int(min(max(seconds/secondsPerFigure, fewSlotFigures), manySlotFigures))/composer.Row.Slot)
	if err := meter.Add(ctx, int64(workers)*bytes+t.panelBytes(), t.panelCount(m)*t.panelSeconds); err != nil {
		return nil, err
	}
	for range workers {
		t.workers = append(t.workers, composer.NewWorker())
	}
	return t, nil
}

// Advance moves the present forward to a time within the span, and the totals with it.
func (t *Timeline) Advance(ctx context.Context, to float64) error {
	for t.now < to {
		if t.integral == nil || t.now >= t.integral.To {
			if err := t.cover(ctx); err != nil {
				return err
			}
			end := min(t.panel.To, t.segmentEnd)
			t.running.load(t)
			t.integral = t.panel.Integrate(t.now, end, t.running.channels, t.running.totals)
			if t.now >= t.tripsEnd && len(t.trips.places) > 0 {
				t.trips.load(t)
				t.panel.AddIntegrals(t.now, end, t.trips.channels, t.trips.totals)
				t.trips.store(t)
				t.tripsEnd = end
			}
		}
		next := min(to, t.integral.To)
		t.now, t.integralError = next, t.integralError+(next-t.now)*t.panelError
		t.running.load(t)
		t.integral.Raise(t.running.totals, t.now)
		t.running.store(t)
		if t.now >= t.segmentEnd {
			t.base, t.segmentEnd = t.demand.Segment(t.now)
			t.slot = t.slots[t.base]
		}
	}
	return nil
}

// cover makes the panel one that starts at the present or before, and ends after it.
func (t *Timeline) cover(ctx context.Context) error {
	if t.panel != nil && t.now < t.panel.To {
		return ctx.Err()
	}
	if t.BeforeWork != nil {
		if err := t.BeforeWork(t.panelSeconds); err != nil {
			return err
		}
	}
	t.courses.Forget(t.now)
	err := t.nextPanel(ctx)
	t.slot = t.slots[t.base]
	return err
}

// channel returns where a figure of the present demand stands in the panel.
func (t *Timeline) channel(figure int) int {
	if row := &t.composer.Row; figure >= row.Common {
		return figure + t.slot*row.Slot
	}
	return figure
}

// Base returns the demand's base value at present.
func (t *Timeline) Base() float64 { return t.base }

// Figures fills a row of one slot with the figures at present, and returns their error and the totals'.
func (t *Timeline) Figures(ctx context.Context, row []float64) (ctmc.Report, error) {
	// Where a moving capacity equals the demand, only the instant itself can settle the tie.
	if t.now == t.Span.Begin || t.now == t.Span.End || t.composer.Factors != nil && t.composer.Ramps(t.now) {
		_, report, err := t.Exact(ctx, row)
		return report, err
	}
	if t.panel == nil || t.now >= t.panel.To {
		if err := t.cover(ctx); err != nil {
			return ctmc.Report{}, err
		}
	}
	if !t.panel.Converged || t.isHead && t.now > t.panel.From {
		_, report, err := t.Exact(ctx, row)
		return report, err
	}
	read, panelError := t.panel.First, 0.0
	if t.now > t.panel.From {
		t.panel.Seek(t.now)
		read, panelError = t.panel.Value, t.panelError
	}
	for figure := range row {
		row[figure] = max(0, read(t.channel(figure)))
	}
	return t.errorSoFar(panelError), nil
}

// Exact is Figures without interpolation. The worker holds the capacity table until the next call.
func (t *Timeline) Exact(ctx context.Context, row []float64) (*compose.Worker, ctmc.Report, error) {
	err := t.sample(ctx, []float64{t.now}, []float64{t.base}, [][]float64{row})
	return t.workers[0], t.errorSoFar(0), err
}

func (t *Timeline) errorSoFar(panelError float64) ctmc.Report {
	report := group.AddReports(t.report, t.interpolation, 1)
	// Rounding in the tables grows about as the square root of the number of operations.
	report.Relative += 0x1p-52 * (4 + 4*math.Sqrt(float64(t.factors)))
	if t.integralError > 0 {
		panelError = max(panelError, t.integralError/(t.now-t.Span.Begin))
	}
	report.Absolute += panelError
	return report
}
