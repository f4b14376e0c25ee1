package scada

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// The qualities of samples and figures.
const (
	Good      = pb.Quality_QUALITY_GOOD
	Uncertain = pb.Quality_QUALITY_UNCERTAIN
	Bad       = pb.Quality_QUALITY_BAD
)

// maxValueBytes is the server's limit on a status code.
const maxValueBytes = 256

// Sample is what a protocol says of a tag.
type Sample struct {
	// Value is a boolean, a number or a string.
	Value any
	// Time is when the source saw the value, or zero.
	Time    time.Time
	Quality pb.Quality
	// Reason says why the quality is not good.
	Reason string
	// Expires, unless zero, is when the value is no longer trusted if no other has come.
	Expires time.Time
	// Historical marks a value from the past, which says nothing of the present.
	Historical bool
}

// Unusable is a sample of bad quality.
func Unusable(format string, args ...any) Sample {
	return Sample{Quality: Bad, Reason: fmt.Sprintf(format, args...)}
}

// Spell writes a single value as text, the same whichever type carried it.
func Spell(value any) (string, bool) {
	switch value := value.(type) {
	case string:
		return strings.Trim(value, " \t\r\n\x00\ufeff"), true
	case float32:
		return strconv.FormatFloat(float64(value), 'f', -1, 32), true
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64), true
	case bool, int8, int16, int32, int64, uint8, uint16, uint32, uint64:
		return fmt.Sprint(value), true
	}
	return "", false
}

// Canonical is equal for texts that differ only in case, padding or the spelling of a number.
func Canonical(text string) string {
	text = strings.ToLower(strings.TrimSpace(text))
	// Larger whole numbers would fall together as floats.
	if x, ok := number(text); ok && math.Abs(x) < 1<<53 {
		return strconv.FormatFloat(x+0, 'g', -1, 64)
	}
	return text
}

func number(text string) (float64, bool) {
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil && !strings.ContainsAny(text, "_xXnN") // not 1_0, 0x1p3, Inf or NaN
}

// interpret turns a sample of input i into a report without its times, and says why if that is not good.
func (c *Config) interpret(i int, sample Sample) (report *pb.Report, reason string) {
	input := c.Inputs[i]
	report = &pb.Report{Component: input.Component, Quality: sample.Quality}
	text, single := Spell(sample.Value)
	switch {
	case sample.Quality != Good:
		return report, sample.Reason
	case !single || text == "":
		reason = "it holds no single number, boolean or text"
	case len(text) > maxValueBytes || !utf8.ValidString(text):
		reason = fmt.Sprintf("its value is not UTF-8 text of up to %d bytes", maxValueBytes)
	case input.CapacityScale != nil:
		x, ok := number(text)
		if x *= *input.CapacityScale; ok && !math.IsInf(x, 0) {
			report.Value = &pb.Report_AvailableCapacity{AvailableCapacity: x}
		} else {
			reason = fmt.Sprintf("its value %q is not a number", text)
		}
	case len(input.Values) == 0:
		report.Value = &pb.Report_StatusCode{StatusCode: text}
	default:
		if state, ok := c.states[i][Canonical(text)]; ok {
			report.Value = &pb.Report_State{State: state}
		} else {
			reason = fmt.Sprintf("its value %q is not among the input's values", text)
		}
	}
	if reason != "" {
		report.Quality = Bad
	}
	return report, reason
}
