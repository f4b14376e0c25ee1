package ctmc

const (
	checkSteps = 32
	longestLag = 4096
)

// restWatch looks for proof that a walker's law will hardly change in the hours that are left. A step
// never lengthens a vector in the 1-norm, so no later run of steps changes the law by more than an
// earlier run of the same length did.
type restWatch struct {
	hours, allowed float64
	// patient admits proof from long runs. Their rounding can hide epsilon at every step, so this is
	// only for a walker that would otherwise take all the steps, and hide as much.
	patient bool

	// anchor is the law lag steps ago, when the walker had lost anchorLost. It has since been at most
	// farthest from there.
	anchor, latest       []float64
	anchorLost, farthest float64
	lag                  int
}

// check is called every checkSteps. Once the law is at rest it returns a positive drift: the law then
// stays within wobble + drift x hours of where it is.
func (r *restWatch) check(w *walker) (drift, wobble float64) {
	// Rounding could hide epsilon, and as much again may leak from the region.
	perStep := 2 * (distance1(w.law, w.previous) + epsilon)
	if perStep*w.rate*r.hours <= r.allowed {
		return perStep * w.rate, 0
	}
	if !r.patient || checkSteps*perStep > r.allowed {
		r.anchor = nil
		return 0, 0
	}
	r.latest = append(r.latest[:0], w.law...)
	normalize(r.latest)
	if r.anchor != nil {
		r.anchor, r.lag = w.padded(r.anchor), r.lag+checkSteps
		change := distance1(r.latest, r.anchor) + 2*(w.lost-r.anchorLost) + 2*epsilon
		r.farthest = max(r.farthest, change)
		drift, wobble = change/float64(r.lag)*w.rate, r.farthest+checkSteps*perStep
		if wobble+drift*r.hours <= r.allowed {
			return drift, wobble
		}
		// A longer run helps only while the change is mostly rounding.
		if r.lag < longestLag && change*w.rate*r.hours/longestLag < r.allowed {
			return 0, 0
		}
	}
	r.anchor, r.latest, r.anchorLost, r.farthest, r.lag = r.latest, r.anchor, w.lost, 0, 0
	return 0, 0
}
