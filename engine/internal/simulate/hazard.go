package simulate

import (
	"math"
	"slices"
	"sort"

	"github.com/markovcast/markovcast/engine/internal/calendar"
)

// hazard is the integral of a rate factor from time 0, tabulated for one period or up to the last point.
type hazard struct {
	// Stretch i begins at times[i] with the integral sums[i]. A period's end is a last entry.
	times, sums, values, slopes []float64
	period                      float64
}

func newHazard(profile *calendar.Profile) *hazard {
	z := &hazard{period: profile.Period().Float()}
	end := z.period
	if end == 0 {
		end = math.Inf(1)
	}
	var sum float64
	for t := 0.0; !math.IsInf(t, 1); {
		next := min(end, profile.Next(t))
		value, slope := profile.At(t).Float(), slopeAt(profile, t)
		z.times, z.sums, z.values, z.slopes = append(z.times, t), append(z.sums, sum), append(z.values, value), append(z.slopes, slope)
		if t == end {
			break
		}
		sum, t = sum+(next-t)*(value+slope*(next-t)/2), next
	}
	return z
}

// slopeAt returns a profile's change per hour just after t.
func slopeAt(profile *calendar.Profile, t float64) float64 {
	if !profile.Ramps(t) {
		return 0
	}
	i := profile.Index(t)
	from, to := profile.Time(i), profile.Time(i+1)
	return profile.At(to).Sub(profile.At(from)).Float() / (to - from)
}

// after returns the time at which the integral from now reaches amount, or +Inf.
func (z *hazard) after(now, amount float64) float64 {
	var origin float64
	if z.period > 0 {
		origin = math.Floor(now/z.period) * z.period
	}
	i, _ := slices.BinarySearch(z.times, now-origin)
	i = max(0, i-1)
	into := now - origin - z.times[i]
	goal := z.sums[i] + into*(z.values[i]+z.slopes[i]*into/2) + amount
	if z.period > 0 {
		whole := z.sums[len(z.sums)-1]
		periods := math.Floor(goal / whole)
		if !(periods < math.MaxFloat64) {
			return math.Inf(1)
		}
		origin, goal = origin+periods*z.period, min(whole, max(0, goal-periods*whole))
	}
	i = max(0, sort.Search(len(z.sums), func(i int) bool { return z.sums[i] > goal })-1)
	rest, value := goal-z.sums[i], z.values[i]
	if rest > 0 {
		// The root of value x + slope x^2 / 2 = rest, in the form that does not cancel.
		origin += 2 * rest / (value + math.Sqrt(max(0, value*value+2*z.slopes[i]*rest)))
	} else if value == 0 && z.slopes[i] == 0 && z.period == 0 {
		return math.Inf(1)
	}
	return origin + z.times[i]
}
