package ctmc

import "github.com/markovcast/markovcast/engine/internal/fault"

// outOfRange refuses a chain whose numbers are each valid, and together pass what a float64 holds.
func outOfRange(format string, args ...any) error {
	return fault.TooLarge("range", "system", format, args...)
}
