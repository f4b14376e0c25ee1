package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/markovcast/markovcast/engine/internal/lifetime"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// poissonInterval is Garwood's exact interval for the mean of a Poisson count.
func poissonInterval(count, confidence float64) (lower, upper float64) {
	tail := (1 - confidence) / 2
	if count > 0 {
		lower = mathext.GammaIncRegInv(count, tail)
	}
	return lower, mathext.GammaIncRegCompInv(count+1, tail)
}

// sojourns are the visits to one state whose beginning was seen.
type sojourns struct{ complete, censored []class }

// exponentialTest cuts the age of a visit into spans that an exponential time is equally likely to
// end in, and compares a rate for each span with one for all: G = 2 sum O ln(O / E), which is
// chi-squared. Regular samples make lengths geometric, so with a step the spans are whole steps.
// Ages up to the dwell are left out, since no visit can end there.
func (s sojourns) exponentialTest(step, dwell float64) (p float64, ok bool) {
	snap := func(hours float64) float64 { return hours }
	if step > 0 {
		snap = func(hours float64) float64 { return step * math.Round(hours/step) }
	}
	within := func(from, to float64) (events, exposure float64) {
		for i, c := range slices.Concat(s.complete, s.censored) {
			if length := snap(c.hours()); length > from {
				exposure += c.count * (min(length, to) - from)
				if i < len(s.complete) && length <= to {
					events += c.count
				}
			}
		}
		return events, exposure
	}
	from := snap(dwell + 0.49*step)
	events, exposure := within(from, math.Inf(1))
	if events < 10 {
		return 0, false
	}
	rate, start, spans := events/exposure, from, min(math.Floor(events/5), 8)
	statistic, freedom := 0.0, -1.0
	for k := 1.0; k <= spans; k++ {
		to := snap(start - math.Log1p(-k/spans)/rate)
		if observed, exposure := within(from, to); exposure > 0 {
			freedom++
			if observed > 0 {
				statistic += 2 * observed * math.Log(observed/(rate*exposure))
			}
		}
		from = to
	}
	if freedom < 1 {
		return 0, false
	}
	return distuv.ChiSquared{K: freedom}.Survival(max(statistic, 0)), true
}

// family is a distribution of a shape and a scale in hours.
type family struct {
	kind       pb.DurationFamily
	logDensity func(shape, scale, x float64) float64
	law        func(shape, scale float64) lifetime.Law
	message    func(shape, scale float64) *pb.Duration
}

var families = []family{
	{
		pb.DurationFamily_DURATION_FAMILY_WEIBULL,
		func(k, scale, x float64) float64 { return distuv.Weibull{K: k, Lambda: scale}.LogProb(x) },
		func(k, scale float64) lifetime.Law { return lifetime.Weibull{Shape: k, Scale: scale} },
		func(k, scale float64) *pb.Duration {
			return &pb.Duration{Distribution: &pb.Duration_Weibull{Weibull: &pb.Weibull{Shape: k, ScaleHours: scale}}}
		},
	},
	{ // The shape is 1 / sigma, and the scale is the median.
		pb.DurationFamily_DURATION_FAMILY_LOGNORMAL,
		func(k, median, x float64) float64 {
			return distuv.LogNormal{Mu: math.Log(median), Sigma: 1 / k}.LogProb(x)
		},
		func(k, median float64) lifetime.Law { return lifetime.LognormalOf(lognormalMoments(1/k, median)) },
		func(k, median float64) *pb.Duration {
			mean, deviation := lognormalMoments(1/k, median)
			return &pb.Duration{Distribution: &pb.Duration_Lognormal{Lognormal: &pb.Lognormal{MeanHours: mean, StddevHours: deviation}}}
		},
	},
	{ // The scale is the mean, which hardly moves with the shape.
		pb.DurationFamily_DURATION_FAMILY_GAMMA,
		func(k, mean, x float64) float64 { return distuv.Gamma{Alpha: k, Beta: k / mean}.LogProb(x) },
		func(k, mean float64) lifetime.Law { return lifetime.Gamma{Shape: k, Scale: mean / k} },
		func(k, mean float64) *pb.Duration {
			return &pb.Duration{Distribution: &pb.Duration_Gamma{Gamma: &pb.Gamma{Shape: k, MeanHours: mean}}}
		},
	},
}

func lognormalMoments(sigma, median float64) (mean, deviation float64) {
	mean = median * math.Exp(sigma*sigma/2)
	return mean, mean * math.Sqrt(math.Expm1(sigma*sigma))
}

const (
	// fewestSojourns is the least number of complete visits that two parameters are fitted to.
	fewestSojourns = 5
	// A fit that runs into these has no maximum that a forecast could use.
	leastShape, greatestShape = 0.05, 1e4
	greatestScale             = 1e9
)

// fit maximises sum log f(complete) + sum log S(censored).
func (s sojourns) fit(ctx context.Context, f family) (duration *pb.Duration, logLikelihood float64) {
	events, mean := sum(s.complete).count, s.exponentialMean()
	cost := func(x []float64) float64 {
		shape, scale := math.Exp(x[0]), mean*math.Exp(x[1])
		if shape < leastShape || shape > greatestShape || scale > greatestScale || ctx.Err() != nil {
			return math.MaxFloat64
		}
		total, law := 0.0, f.law(shape, scale)
		for _, c := range s.complete {
			total -= c.count * f.logDensity(shape, scale, c.hours())
		}
		for _, c := range s.censored {
			total -= c.count * law.LogSurvival(c.hours())
		}
		if !(total < math.MaxFloat64) {
			return math.MaxFloat64
		}
		return total / events
	}
	result, err := optimize.Minimize(optimize.Problem{Func: cost}, []float64{0, 0},
		&optimize.Settings{Converger: &optimize.FunctionConverge{Absolute: 1e-15, Iterations: 40}, FuncEvaluations: 5000},
		&optimize.NelderMead{SimplexSize: 0.5})
	if err != nil || result.Status != optimize.FunctionConvergence || result.F == math.MaxFloat64 {
		return nil, 0
	}
	shape, scale := math.Exp(result.X[0]), mean*math.Exp(result.X[1])
	if shape < 1.01*leastShape || shape > 0.99*greatestShape || scale > 0.99*greatestScale {
		return nil, 0
	}
	duration = f.message(shape, scale)
	if duration.GetLognormal().GetStddevHours() > 1e15 {
		return nil, 0
	}
	return duration, -result.F * events
}

func (s sojourns) exponentialMean() float64 {
	complete := sum(s.complete)
	return class{complete.count, complete.micros + sum(s.censored).micros}.hours()
}

// choose fits the family asked for. It returns no duration and no problem if the exponential is best.
func (s sojourns) choose(ctx context.Context, kind pb.DurationFamily) (best *pb.Duration, problem string) {
	events := sum(s.complete).count
	if events < fewestSojourns {
		return nil, "too few visits were seen from beginning to end"
	}
	toBeat := math.Inf(-1)
	if kind == pb.DurationFamily_DURATION_FAMILY_BEST {
		// By Akaike's criterion a second parameter must gain 1 in log-likelihood.
		toBeat = 1 - events*(math.Log(s.exponentialMean())+1)
	}
	problem = "the likelihood has no usable maximum, as when all visits are equally long"
	for _, f := range families {
		if kind != f.kind && kind != pb.DurationFamily_DURATION_FAMILY_BEST {
			continue
		}
		if duration, logLikelihood := s.fit(ctx, f); duration != nil {
			if problem = ""; logLikelihood > toBeat {
				best, toBeat = duration, logLikelihood
			}
		}
	}
	return best, problem
}
