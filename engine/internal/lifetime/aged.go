package lifetime

import "github.com/markovcast/markovcast/engine/internal/exact"

// Aged is what remains of a Weibull, lognormal or gamma time that has already lasted Age.
type Aged struct {
	Law Law
	Age float64
}

// LogSurvival implements Law.
func (a Aged) LogSurvival(x float64) float64 {
	return a.Law.LogSurvival(a.Age+x) - a.Law.LogSurvival(a.Age)
}

// Remaining returns the law of X - age given X > age, which must be possible.
func Remaining(law Law, age float64) Law {
	// Decimal differences keep the end of a fixed time on the frame where the user expects it.
	less := func(x float64) float64 { return max(0, exact.Decimal(x).Sub(exact.Decimal(age)).Float()) }
	switch l := law.(type) {
	case Deterministic:
		return Deterministic{Hours: less(l.Hours)}
	case Uniform:
		return Uniform{Min: less(l.Min), Max: less(l.Max)}
	}
	if age == 0 {
		return law
	}
	return Aged{Law: law, Age: age}
}
