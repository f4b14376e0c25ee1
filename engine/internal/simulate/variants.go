package simulate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/markovcast/markovcast/engine/internal/compose"
	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// task is one composition at a node: of a variant, or of the pooled laws with one of them moved a step
// towards an outcome.
type task struct {
	variant int
	row     []float64

	law     *groupLaw
	outcome int
	step    float64
}

// compose fills now for a node. The first worker is left with the pooled law's table.
func (e *evaluation) compose(ctx context.Context, index int) error {
	n := e.nodes[index]
	e.courses.Forget(n.time)
	report, err := e.courses.Read(ctx, n.time, &e.exact)
	if err != nil {
		return err
	}
	e.Report = ctmc.Report{Relative: max(e.Report.Relative, report.Relative), Absolute: max(e.Report.Absolute, report.Absolute)}
	stage, err := e.Composer.Stage(ctx, n.time)
	if err != nil {
		return err
	}
	e.now.certain = !e.longRun && n.time == 0 && !slices.ContainsFunc(e.laws, func(g *groupLaw) bool { return !g.plan.certainAtFirst() })
	for _, g := range e.laws {
		sums := channelsOf(&e.exact, g)
		for channel := range sums {
			sums[channel] = plainSum(g.at(channel, index))
		}
	}
	e.tasks = append(e.tasks[:0], task{variant: pooled, row: e.now.rows[pooled]})
	linear := (n.width == 0 || n.leads) && e.addErrorTasks()

	base, _ := e.simulator.model.Demand.Segment(n.time)
	workers := min(len(e.workers), len(e.tasks))
	failures := make([]error, workers)
	work := func(i int) {
		for at := len(e.tasks) - 1; at >= 0 && failures[i] == nil; at-- {
			if at%workers == i {
				e.load(e.workers[i], index, e.tasks[at])
				failures[i] = cmp.Or(e.workers[i].Evaluate(ctx, stage, []float64{base}, e.tasks[at].row), ctx.Err())
			}
		}
	}
	if workers == 1 {
		work(0)
	} else {
		parallel(workers, func() {}, work)
	}
	for _, t := range e.tasks[1:] {
		floats.Sub(t.row, e.now.rows[pooled])
	}
	if linear {
		e.extrapolate(index)
	}
	return cmp.Or(failures...)
}

// addErrorTasks adds what the errors need. Where the simulated laws have fewer outcomes than there are
// replicates, that is the slope towards each outcome, and it reports true.
func (e *evaluation) addErrorTasks() (linear bool) {
	for _, variant := range []int{worse, better} {
		if slices.ContainsFunc(e.laws, func(g *groupLaw) bool { return e.unseenShare(g, variant) > 0 }) {
			e.tasks = append(e.tasks, task{variant: variant, row: e.now.rows[variant]})
		} else {
			clear(e.now.rows[variant])
		}
	}
	first := len(e.tasks)
	linear = !e.Frequency
	for _, g := range e.laws {
		sums := e.exact.Laws[g.view.Group.Index]
		for outcome, likeliest := 0, floats.MaxIdx(sums); outcome < len(sums) && linear; outcome++ {
			if outcome == likeliest || sums[outcome] == 0 {
				continue
			}
			// The figures are linear in the law of a single copy, so any step gives their slope.
			t := task{variant: pooled, law: g, outcome: outcome, step: 1}
			if g.view.Copies > 1 {
				t.step = 0.01 * sums[outcome] / e.histories / float64(g.view.Copies)
			}
			if linear = len(e.tasks)-first < replicates; linear {
				t.row = e.slopes[len(e.tasks)-first]
				e.tasks = append(e.tasks, t)
			}
		}
	}
	if !linear {
		e.tasks = e.tasks[:first]
		for variant := range replicates {
			e.tasks = append(e.tasks, task{variant: variant, row: e.now.rows[variant]})
		}
	}
	return linear
}

// extrapolate works out, from the slopes, what leaving out each replicate changes.
func (e *evaluation) extrapolate(node int) {
	for variant, row := range e.now.rows[:replicates] {
		clear(row)
		change := func(g *groupLaw, channel int) float64 {
			sum := channelsOf(&e.exact, g)[channel]
			return e.mean(sum, g.at(channel, node), variant) - sum/e.histories
		}
		for _, t := range e.tasks {
			if g := t.law; g != nil {
				// The slopes have a mean of zero under the law, which gives that of the likeliest outcome.
				sums := e.exact.Laws[g.view.Group.Index]
				likeliest := floats.MaxIdx(sums)
				shift := change(g, g.view.Fixed+t.outcome) - change(g, g.view.Fixed+likeliest)*sums[t.outcome]/sums[likeliest]
				floats.AddScaled(row, shift/t.step, t.row)
			}
		}
		for _, g := range e.laws {
			add := func(first int, shares []view.Share) {
				for _, share := range shares {
					if share.Channel < g.view.Fixed {
						row[first+share.Figure] += share.Weight * change(g, share.Channel)
					}
				}
			}
			add(e.Composer.Row.Columns, g.view.Columns)
			add(e.Composer.Row.Sets, g.view.Sets)
		}
	}
}

// at returns a channel's sum in each replicate at a node.
func (g *groupLaw) at(channel, node int) []float64 {
	return g.sums[channel][min(node, g.instants()-1)*replicates:][:replicates]
}

func channelsOf(snapshot *compose.Snapshot, g *groupLaw) []float64 {
	return snapshot.Fixed[g.view.Group.Index][:g.channels()]
}

// plainSum adds in order, so that the result does not depend on where the values lie in memory.
func plainSum(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum
}

// mean returns a variant's mean of something, from its sum and the replicates' parts of that.
func (e *evaluation) mean(sum float64, parts []float64, variant int) float64 {
	if variant < replicates {
		return max(0, sum-parts[variant]) / (e.histories - e.sizes[variant])
	}
	return sum / e.histories
}

// unseenShare returns the probability that a variant adds to a group's extreme outcome. Once that has
// been seen a few times, the jackknife covers it.
func (e *evaluation) unseenShare(g *groupLaw, variant int) float64 {
	const plenty = 20
	if variant != worse && variant != better || g.extremes[variant-worse] == none || e.now.certain {
		return 0
	}
	seen := e.exact.Laws[g.view.Group.Index][g.extremes[variant-worse]]
	return indicator(seen < plenty) * unseen / e.histories * math.Exp(-seen)
}

// load gives a worker the exact laws, and a task's simulated ones.
func (e *evaluation) load(w *compose.Worker, node int, t task) {
	for i, fixed := range e.exact.Fixed {
		n := len(fixed) + len(e.exact.Laws[i])
		copy(w.Fixed[i][:n], fixed[:n])
		w.Flows[i] = append(w.Flows[i][:0], e.exact.Flows[i]...)
	}
	for _, g := range e.laws {
		group, channels := g.view.Group.Index, channelsOf(&w.Snapshot, g)
		for channel, sum := range channels {
			channels[channel] = e.mean(sum, g.at(channel, node), t.variant)
		}
		for i, link := range g.links {
			w.Flows[group] = append(w.Flows[group], lz.Flow{From: link[0], To: link[1], Rate: e.mean(plainSum(g.flows[i][:]), g.flows[i][:], t.variant)})
		}
		towards := func(outcome int, share float64) {
			floats.Scale(1-share, w.Laws[group])
			w.Laws[group][outcome] += share
		}
		if share := e.unseenShare(g, t.variant); share > 0 {
			towards(g.extremes[t.variant-worse], share)
		} else if t.law == g {
			towards(t.outcome, t.step)
		}
	}
}
