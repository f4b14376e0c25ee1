package calendar

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Profile is a factor that steps, or moves linearly, from point to point. Outside its points it is level.
type Profile struct {
	*Instants
	values []exact.Number
	linear bool
}

// NewProfile returns the profile with a value for each time. With a period it has always repeated.
func NewProfile(times, values []exact.Number, period exact.Number, linear bool) *Profile {
	instants := NewInstants(times, period)
	instants.sinceEver = !period.IsZero()
	return &Profile{Instants: instants, values: values, linear: linear}
}

func (p *Profile) value(i int64) exact.Number {
	if !p.sinceEver {
		i = min(max(i, 0), int64(len(p.values)-1))
	}
	_, position := p.place(i)
	return p.values[position]
}

// At returns the factor at t, after any step at t.
func (p *Profile) At(t float64) exact.Number { return p.along(p.Index(t), t) }

// Before returns the factor just before t.
func (p *Profile) Before(t float64) exact.Number {
	return p.along(p.Index(math.Nextafter(t, math.Inf(-1))), t)
}

// along returns the factor at t on the stretch that starts at point i.
func (p *Profile) along(i int64, t float64) exact.Number {
	from, to := p.value(i), p.value(i+1)
	switch {
	case !p.linear || from == to || t == p.Time(i):
		return from
	case t == p.Time(i+1):
		return to
	}
	share := exact.Decimal(t).Sub(p.Exact(i)).Quo(p.Exact(i + 1).Sub(p.Exact(i)))
	return from.Add(to.Sub(from).Mul(share))
}

// Ramps reports whether the factor is changing just after t.
func (p *Profile) Ramps(t float64) bool {
	i := p.Index(t)
	return p.linear && p.value(i) != p.value(i+1)
}

// Linear reports whether the points are joined by lines.
func (p *Profile) Linear() bool { return p.linear }

// Max returns the largest value.
func (p *Profile) Max() float64 { return slices.MaxFunc(p.values, exact.Number.Cmp).Float() }
