package lifetime

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Aged is what remains of a Weibull, lognormal or gamma time that has already lasted Age.
type Aged struct {
	Law Law
	Age float64
}

// LogSurvival implements Law.
func (a Aged) LogSurvival(x float64) float64 {
	// The difference below cancels for a life far past its scale.
	if w, ok := a.Law.(Weibull); ok && x < a.Age {
		if growth := math.Expm1(w.Shape * math.Log1p(x/a.Age)); growth < 1 {
			return w.LogSurvival(a.Age) * growth
		}
	}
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
