package simulate

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/compose"
	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// Courses reads the groups that are solved, forwards in time.
type Courses interface {
	Read(ctx context.Context, t float64, snapshot *compose.Snapshot) (ctmc.Report, error)
	Forget(before float64)
}

// Split says which groups are simulated, and gives the others.
type Split struct {
	Views     []*view.View
	Simulated []bool
	// Courses returns a reader that has not moved yet.
	Courses func(context.Context) (Courses, error)
	// Whole allows the capacity's distribution, and Frequency asks for the long run's rate of failures.
	Whole, Frequency bool
}

// Mixed simulates some groups and composes their empirical laws with the exact laws of the rest, so
// that the tails of those survive.
type Mixed struct {
	Split
	// Composer is set once there are figures, and Report is then the solved groups' worst error.
	Composer *compose.Composer
	Report   ctmc.Report

	simulator *Simulator
	laws      []*groupLaw
	nodes     []node
	longRun   bool
	job       *job
	// sizes is the number of histories in each replicate.
	sizes [replicates]float64
	cells int
}

// node is an instant at which the system is composed: a frame, or one of two independent random points
// of a cell, whose mean times the cell's width is an unbiased estimate of the integral over it.
type node struct {
	time float64
	// width is zero for a frame.
	width float64
	// leads marks the point at which the sampling error is followed too, and closes the later of the two.
	leads, closes bool
}

// NewMixedForecast prepares a forecast. It returns nil if the laws would take too much memory.
func (s *Simulator) NewMixedForecast(ctx context.Context, split Split, frames []float64) (*Mixed, error) {
	horizon := frames[len(frames)-1]
	// Cells are narrower near the start, so that the first frames' integrals have many as well.
	return s.newMixed(ctx, split, frames, func(t float64) float64 { return min(horizon/128, max(t, frames[1]/2)/16) }, nil)
}

// NewMixedLongRun prepares an analysis. It returns nil if the laws would take too much memory.
func (s *Simulator) NewMixedLongRun(ctx context.Context, split Split, begin, period, end float64) (*Mixed, error) {
	// The noise from the cells falls as their number to the power 3/2.
	cells := min(16384, max(256, 2*math.Pow(s.StandardError, -2.0/3)))
	return s.newMixed(ctx, split, slices.Compact([]float64{begin, end}), func(float64) float64 { return period / cells }, &cycle{begin, period, end})
}

func (s *Simulator) newMixed(ctx context.Context, split Split, frames []float64, widest func(float64) float64, longRun *cycle) (*Mixed, error) {
	m := &Mixed{Split: split, simulator: s, longRun: longRun != nil}
	channels := 0
	for i, v := range split.Views {
		const likelyOutcomes = 8
		if split.Simulated[i] && v.Group.Lone {
			channels += len(v.Outcomes)
		} else if split.Simulated[i] {
			channels += v.Fixed + likelyOutcomes
		}
	}
	if !m.placeNodes(ctx, frames, widest, mostLawCells/2/replicates/channels) {
		return nil, nil
	}
	times := make([]float64, len(m.nodes))
	for i, n := range m.nodes {
		times[i] = n.time
	}
	bytes := int64(8*len(times)*channels + 200*len(s.model.SlotKinds))
	for i, v := range split.Views {
		if split.Simulated[i] {
			law, err := s.newGroupLaw(ctx, v, times, longRun)
			if err != nil {
				return nil, err
			}
			m.laws, bytes = append(m.laws, law), bytes+law.plan.bytes()
		}
	}
	m.job = s.newJob(bytes, func(w *worker) batcher {
		b, views, counts := &mixedBatch{Mixed: m, worker: w}, view.Views(s.model), s.model.NewCounts()
		for _, law := range m.laws {
			b.recorders = append(b.recorders, &lawRecorder{
				groupLaw: law, h: newHistory(law.plan, w, counts), own: views[law.view.Group.Index],
				sightings: map[uint64]*sighting{}, moved: map[[2]int]float64{},
			})
		}
		return b
	})
	return m, nil
}

// placeNodes cuts the time between frames into cells that hold no change of calendar or demand. It
// reports whether the nodes are at most so many.
func (m *Mixed) placeNodes(ctx context.Context, frames []float64, widest func(float64) float64, most int) bool {
	system := m.simulator.model
	factors, schedules := model.Timetable(system.Kinds)
	changes := model.CalendarOf(append(factors, model.CapacityFactors(system.Kinds)...), schedules)
	random := newSource(ctx)
	random.restart(m.simulator.Seed, 0, 1)
	t := frames[0]
	for _, frame := range frames {
		for t < frame && len(m.nodes) <= most {
			_, until := system.Demand.Segment(t)
			end := min(frame, until, changes.Next(t))
			if cells := math.Ceil((end - t) / widest(t)); cells > 1 {
				end = max(t+(end-t)/cells, math.Nextafter(t, end))
			}
			point := func() float64 { return min(t+(end-t)*random.Float64(), math.Nextafter(end, t)) }
			a, b := point(), point()
			m.nodes = append(m.nodes, node{time: min(a, b), width: end - t, leads: a <= b}, node{time: max(a, b), width: end - t, leads: a > b, closes: true})
			t = end
		}
		if len(m.nodes) > most {
			return false
		}
		m.nodes = append(m.nodes, node{time: frame})
	}
	return true
}

type mixedBatch struct {
	*Mixed
	*worker
	recorders []*lawRecorder
}

func (b *mixedBatch) simulate(n int64) {
	for _, r := range b.recorders {
		r.simulate(n)
	}
}

func (b *mixedBatch) merge(batch int, n int64) error {
	before, replicate := b.cells, batch%replicates
	b.sizes[replicate] += float64(n)
	b.cells = 0
	for _, r := range b.recorders {
		if err := r.merge(replicate); err != nil {
			return err
		}
		if b.cells += replicates * (len(r.sums)*r.instants() + len(r.flows)); b.cells > mostLawCells {
			return errTooManyOutcomes(r.groupLaw)
		}
	}
	return b.simulator.Meter.Add(b.ctx, 8*int64(b.cells-before), 0)
}

// Run simulates the histories of each group, and returns their number.
func (m *Mixed) Run(ctx context.Context) (int64, error) {
	s, fewest := m.simulator, int64(fewestRuns)
	if !m.longRun {
		fewest = s.fewestHistories()
	}
	err := m.job.pursue(ctx, s.effort(fewest, replicates, func() (worst float64, err error) {
		var last float64
		err = m.march(ctx, m.longRun && len(m.nodes) > 1, func(e *evaluation, n node) error {
			at := m.Composer.Row.Short
			if last = e.estimate(e.now, at, 1).StandardError; m.longRun && e.hours > 0 {
				// More histories do not lower the noise from the cells, so it counts only while it is small.
				all, noise := e.estimate(e.totals, at, e.hours).StandardError/e.hours, e.totals.noise[at[0]]/(e.hours*e.hours)
				last = math.Sqrt(max(0, all*all-max(0, noise-s.StandardError*s.StandardError/2)))
			}
			worst = max(worst, last)
			return nil
		})
		if m.longRun {
			return last, err
		}
		return worst, err
	}))
	return m.job.histories, err
}

// Frames passes on each frame's figures in order, with a worker that holds its capacity table.
func (m *Mixed) Frames(ctx context.Context, emit func(*Figures, *compose.Worker) error) error {
	return m.march(ctx, true, func(e *evaluation, n node) error {
		row, g := &m.Composer.Row, e.figures(e.now, 1)
		g.ShortHours, g.Energy = e.estimate(e.totals, row.Short, n.time), e.estimate(e.totals, row.Deficiency, n.time*e.mostDemand)
		for i, simulated := range e.simulatedSets {
			g.SetHours = append(g.SetHours, e.share(e.totals, row.Sets+i, n.time, simulated))
		}
		if m.simulator.model.Demand.Process != nil {
			for _, step := range m.simulator.model.Demand.Errors {
				g.Demand += e.now.rows[pooled][row.Demand] * step.Probability * step.Factor.Float()
			}
		}
		return emit(g, e.workers[0])
	})
}

// LongRun simulates what histories are still needed and returns the long run's figures, with a worker that holds a capacity table.
func (m *Mixed) LongRun(ctx context.Context) (r *LongRun, table *compose.Worker, err error) {
	if _, err := m.Run(ctx); err != nil {
		return nil, nil, err
	}
	err = m.march(ctx, true, func(e *evaluation, _ node) error {
		r, table = &LongRun{Figures: *e.figures(e.now, 1), Histories: m.job.histories}, e.workers[0]
		if e.hours > 0 {
			r.Figures = *e.figures(e.totals, e.hours)
		}
		if m.Frequency {
			e.addSpells(r)
		}
		return nil
	})
	return r, table, err
}
