package lifetime

import "math"

// Lasts reports whether a time can last to an age, with enough range left in float64 for what remains of it.
func Lasts(law Law, age float64) bool {
	least := math.Inf(-1)
	switch law.(type) {
	case Lognormal, Gamma:
		least = -670 // their survival loses digits below exp(-708)
	}
	return law.LogSurvival(age) > least
}
