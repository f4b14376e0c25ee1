// Package render writes forecasts and long-run figures as tables, CSV and JSON.
package render

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rivo/uniseg"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Writer takes a forecast as it arrives, in memory that does not grow with the number of frames.
// After End it can begin another. It does no buffering of its own.
type Writer interface {
	// Begin starts a forecast. The leading fields stand before the figures of each of its frames.
	Begin(header *pb.ForecastHeader, leading ...Field) error
	Frame(frame *pb.Frame) error
	// End is called only for a complete forecast.
	End(summary *pb.ForecastSummary) error
}

// Field is a named number, boolean or string that describes a whole forecast.
type Field struct {
	Name  string
	Value any
}

// appendExact writes the shortest decimal that reads back as x.
func appendExact(to []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case size == 0:
		return append(to, '0')
	case size < 1e-5 || size >= 1e21:
		return strconv.AppendFloat(to, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(to, x, 'f', -1, 64)
}

func exact(x float64) string { return string(appendExact(nil, x)) }

func appendTime(to []byte, t *timestamppb.Timestamp) []byte {
	return t.AsTime().AppendFormat(to, time.RFC3339Nano)
}

// rounded writes x to six significant digits, for reading.
func rounded(x float64) string {
	if size := math.Abs(x); size >= 999_999.5 && size < 1e12 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 6, 64)
}

// probability is rounded, but keeps the digits that tell a near certainty from 1.
func probability(p float64) string {
	if gap := 1 - p; gap > 1e-12 && gap < 1e-4 {
		return strings.TrimRight(strconv.FormatFloat(p, 'f', min(2-int(math.Log10(gap)), 13), 64), "0")
	}
	return rounded(p)
}

// Printable escapes the characters by which a user's text could steer a terminal, reorder a line or
// break a document.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp, unicode.Noncharacter_Code_Point) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Label makes a user's name printable and at most so many columns wide. The middle goes, since
// names in a fleet tend to differ at the end.
func Label(name string, width int) string {
	name = Printable(name)
	if uniseg.StringWidth(name) <= width && len(name) <= 16*width {
		return name
	}
	runes := []rune(name)
	for keep := min(width-1, len(runes)-1); ; keep-- {
		short := string(runes[:keep-keep/2]) + "…" + string(runes[len(runes)-keep/2:])
		if uniseg.StringWidth(short) <= width || keep <= 0 {
			return short
		}
	}
}

// CapacityUnit is the printable label of capacities. It can be empty.
func CapacityUnit(unit string) string { return Label(unit, 16) }

// EnergyUnit is the printable label of capacity times hours. It can be empty.
func EnergyUnit(unit string) string {
	switch unit = CapacityUnit(unit); {
	case unit == "":
		return ""
	case strings.HasSuffix(unit, "W"), strings.HasSuffix(unit, "VA"):
		return unit + "h"
	case strings.HasSuffix(unit, "/h"):
		return strings.TrimSuffix(unit, "/h")
	}
	return unit + "·h"
}

// Titled puts a unit, if there is one, after a title.
func Titled(title, unit string) string {
	if unit == "" {
		return title
	}
	return title + " (" + unit + ")"
}

func withUnit(number, unit string) string { return strings.TrimSpace(number + " " + unit) }

func count[T int | uint64](n T, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return strconv.FormatUint(uint64(n), 10) + " " + many
}
