package model

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/lifetime"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

const (
	// maxStages is the largest whole gamma shape that is expanded into stages.
	maxStages = 200
	maxPhases = 200
	// Shapes outside these put a duration's quantiles beyond the range of float64.
	minShape, maxShape = 0.05, 1e6
)

// duration returns phases where the duration is of phase type, and otherwise its general law.
func (c *compiler) duration(field string, source *pb.Duration) (lifetime.Law, *lifetime.Phases) {
	switch d := source.GetDistribution().(type) {
	case *pb.Duration_Deterministic:
		return lifetime.Deterministic{Hours: c.positiveHours(field+".deterministic.hours", d.Deterministic.GetHours())}, nil
	case *pb.Duration_Weibull:
		shape := c.between(field+".weibull.shape", d.Weibull.GetShape(), minShape, maxShape)
		scale := c.positiveHours(field+".weibull.scale_hours", d.Weibull.GetScaleHours())
		if shape == 1 {
			return nil, lifetime.Erlang(1, 1/scale)
		}
		return lifetime.Weibull{Shape: shape, Scale: scale}, nil
	case *pb.Duration_Lognormal:
		return lifetime.LognormalOf(
			c.positiveHours(field+".lognormal.mean_hours", d.Lognormal.GetMeanHours()),
			c.positiveHours(field+".lognormal.stddev_hours", d.Lognormal.GetStddevHours())), nil
	case *pb.Duration_Gamma:
		shape := c.between(field+".gamma.shape", d.Gamma.GetShape(), minShape, maxShape)
		mean := c.positiveHours(field+".gamma.mean_hours", d.Gamma.GetMeanHours())
		if shape == math.Floor(shape) && shape <= maxStages {
			return nil, lifetime.Erlang(int(shape), shape/mean)
		}
		return lifetime.Gamma{Shape: shape, Scale: mean / shape}, nil
	case *pb.Duration_Uniform:
		low := c.hours(field+".uniform.min_hours", d.Uniform.GetMinHours())
		high := c.positiveHours(field+".uniform.max_hours", d.Uniform.GetMaxHours())
		if high <= low {
			c.fail(field+".uniform.max_hours", "is %v, not above min_hours; raise it, or use a deterministic duration", high)
			high = low + 1
		}
		return lifetime.Uniform{Min: low, Max: high}, nil
	case *pb.Duration_PhaseType:
		return nil, c.phaseType(field+".phase_type", d.PhaseType)
	}
	c.fail(field, "is empty; give deterministic, weibull, lognormal, gamma, uniform or phase_type")
	return nil, lifetime.Erlang(1, 1)
}

func (c *compiler) phaseType(field string, source *pb.PhaseType) *lifetime.Phases {
	n, before := len(source.GetRows()), len(c.violations)
	if n == 0 || n > maxPhases {
		c.fail(field+".rows", "has %d rows; give 1 to %d", n, maxPhases)
		return lifetime.Erlang(1, 1)
	}
	phases := &lifetime.Phases{Initial: make([]float64, n), Steps: make([][]lifetime.Step, n)}
	for i, row := range source.Rows {
		rowField := item(field+".rows", i) + ".rates_per_hour"
		if len(row.GetRatesPerHour()) != n {
			c.fail(rowField, "has %d entries; give %d, one for each phase", len(row.GetRatesPerHour()), n)
			continue
		}
		phases.Steps[i] = c.phaseRow(rowField, i, row.RatesPerHour)
	}
	start := []Branch{{Probability: 1}}
	if len(source.Initial) == n {
		start = make([]Branch, n)
		for i, p := range source.Initial {
			start[i] = Branch{To: i, Probability: c.between(item(field+".initial", i), p, 0, 1)}
		}
		start = c.distribution(field+".initial", start)
	} else if len(source.Initial) > 0 {
		c.fail(field+".initial", "has %d entries; give %d, one for each phase", len(source.Initial), n)
	}
	for _, phase := range start {
		phases.Initial[phase.To] = phase.Probability
	}
	if len(c.violations) == before && !phases.Ends() {
		c.fail(field+".rows", "from some phase the duration never ends; let a row sum to less than zero")
	}
	return phases
}

func (c *compiler) phaseRow(field string, phase int, rates []float64) []lifetime.Step {
	var steps []lifetime.Step
	leaving := -c.between(item(field, phase), rates[phase], -MaxRate, -minPositive)
	finishing := exact.Decimal(leaving)
	for to, rate := range rates {
		if to != phase && rate != 0 {
			rate = c.rate(item(field, to), rate)
			steps = append(steps, lifetime.Step{To: to, Rate: rate})
			finishing = finishing.Sub(exact.Decimal(rate))
		}
	}
	// A diagonal that a program added up is off by a rounding error.
	if rate := finishing.Float(); rate > leaving*1e-15 {
		steps = append(steps, lifetime.Step{To: lifetime.Finished, Rate: rate})
	} else if rate < -leaving*1e-15 {
		c.fail(field, "sums to %.6g; a row sums to zero or less, so lower its diagonal entry", -rate)
	}
	return steps
}
