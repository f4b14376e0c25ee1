package render

import (
	"fmt"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Figures is a frame, or its standard errors, or one of its limits.
type Figures interface {
	GetForcedOutageRate() float64
	GetLossOfLoadProbability() float64
	GetAvailability() float64
	GetExpectedCapacity() float64
	GetExpectedCapacityDeficiency() float64
	GetExpectedEnergyNotSupplied() float64
	GetLossOfLoadExpectationHours() float64
	GetStateProbabilities() []float64
	GetSetProbabilities() []float64
	GetSetHours() []float64
	GetReliability() float64
}

// scalar is a figure with one value in a frame.
type scalar struct {
	column, field string
	of            func(Figures) float64
}

// scalars lists the standard figures that a forecast has, in the order of the CSV columns.
func scalars(header *pb.ForecastHeader) []scalar {
	all := []scalar{
		{"for", "forced_outage_rate", Figures.GetForcedOutageRate},
		{"lolp", "loss_of_load_probability", Figures.GetLossOfLoadProbability},
		{"availability", "availability", Figures.GetAvailability},
		{"expected_capacity", "expected_capacity", Figures.GetExpectedCapacity},
	}
	if header.GetHasDemand() {
		all = append(all,
			scalar{"ecd", "expected_capacity_deficiency", Figures.GetExpectedCapacityDeficiency},
			scalar{"eens", "expected_energy_not_supplied", Figures.GetExpectedEnergyNotSupplied})
	}
	return append(all, scalar{"lole_hours", "loss_of_load_expectation_hours", Figures.GetLossOfLoadExpectationHours})
}

// companion is a second set of figures in each frame.
type companion struct {
	prefix, field string
	of            func(*pb.Frame) *pb.Figures
}

func companions(header *pb.ForecastHeader) []companion {
	var all []companion
	if header.GetHasStandardErrors() {
		all = append(all, companion{"se:", "standard_error", (*pb.Frame).GetStandardError})
	}
	if header.GetHasBounds() {
		all = append(all, companion{"lower:", "lower", (*pb.Frame).GetLower}, companion{"upper:", "upper", (*pb.Frame).GetUpper})
	}
	return all
}

// Checked guards a writer against frames that do not match their header, which would put figures
// under the wrong names or zeros in place of missing ones.
func Checked(w Writer) Writer { return &checked{Writer: w} }

type checked struct {
	Writer
	header     *pb.ForecastHeader
	companions []companion
}

func (c *checked) Begin(header *pb.ForecastHeader, leading ...Field) error {
	c.header, c.companions = header, companions(header)
	return c.Writer.Begin(header, leading...)
}

func (c *checked) Frame(frame *pb.Frame) error {
	h, distribution := c.header, frame.GetCapacityDistribution()
	fits := func(f Figures) bool {
		return len(f.GetStateProbabilities()) == len(h.States) && len(f.GetSetProbabilities()) == len(h.Sets) && len(f.GetSetHours()) == len(h.Sets)
	}
	ok := fits(frame) && len(frame.FirmCapacities) == len(h.FirmCapacityRisks) &&
		len(frame.TripLossOfLoadProbabilities) == len(h.TripComponents) &&
		len(distribution.GetCapacities()) == len(distribution.GetProbabilities()) &&
		(!h.HasDemand || frame.ExpectedCapacityDeficiency != nil && frame.ExpectedEnergyNotSupplied != nil) &&
		(!h.HasReliability || frame.Reliability != nil)
	for _, companion := range c.companions {
		ok = ok && companion.of(frame) != nil && fits(companion.of(frame))
	}
	if !ok {
		return fmt.Errorf("the server's frame %d does not hold the figures that its header names", frame.GetIndex())
	}
	return c.Writer.Frame(frame)
}

// Tee passes a forecast to several writers in turn.
type Tee []Writer

func (t Tee) each(do func(Writer) error) error {
	for _, w := range t {
		if err := do(w); err != nil {
			return err
		}
	}
	return nil
}

// Begin implements Writer.
func (t Tee) Begin(header *pb.ForecastHeader, leading ...Field) error {
	return t.each(func(w Writer) error { return w.Begin(header, leading...) })
}

// Frame implements Writer.
func (t Tee) Frame(frame *pb.Frame) error {
	return t.each(func(w Writer) error { return w.Frame(frame) })
}

// End implements Writer.
func (t Tee) End(summary *pb.ForecastSummary) error {
	return t.each(func(w Writer) error { return w.End(summary) })
}
