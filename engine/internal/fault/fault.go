// Package fault holds the errors by which the engine refuses a request.
package fault

import (
	"fmt"
	"strings"
)

// Violation is one thing wrong with one field.
type Violation struct {
	// Field is the path from the request, such as system.components[0].states[1].capacity or
	// scenario.initial["pump"].state.
	Field string
	// Description says what is wrong and how to mend it.
	Description string
}

// InvalidError refuses a request for what it says.
type InvalidError struct {
	Violations []Violation
}

// Invalid returns an InvalidError with one violation.
func Invalid(field, format string, args ...any) error {
	return &InvalidError{Violations: []Violation{{Field: field, Description: fmt.Sprintf(format, args...)}}}
}

func (e *InvalidError) Error() string {
	parts := make([]string, len(e.Violations))
	for i, v := range e.Violations {
		parts[i] = v.Field + ": " + v.Description
	}
	return strings.Join(parts, "; ")
}

// LimitError refuses a request for its size. Sending it again will not help.
type LimitError struct {
	// Limit names what ran out, such as "frames" or "states".
	Limit string
	// Field is the path of the field most to blame.
	Field string
	// Description gives the size, the limit and a way to stay under it.
	Description string
}

// TooLarge returns a LimitError.
func TooLarge(limit, field, format string, args ...any) error {
	return &LimitError{Limit: limit, Field: field, Description: fmt.Sprintf(format, args...)}
}

func (e *LimitError) Error() string { return e.Field + ": " + e.Description }
