package ctmc

// region is the part of a large chain that holds more than negligible mass. Solving on it alone
// errs by no more than the mass that is left out or flows out (finite state projection).
type region struct {
	rates   *Sparse
	members []int32
	local   []int32 // a state's place in members plus 1, or 0
	lost    float64
}

// newRegion holds a law, but for some droppable mass, and the states next to it.
func (s *stepper) newRegion(rates *Sparse, law []float64, droppable float64) (r *region, start []float64) {
	r = &region{rates: rates, local: make([]int32, len(law))}
	negligible := droppable / float64(len(law))
	for i, mass := range law {
		if mass > negligible || s.timed && i == len(law)-1 {
			r.admit(int32(i))
		} else {
			r.lost += mass
		}
	}
	start = gather(law, r.members)
	r.widen(r.members, 0)
	return r, r.padded(start)
}

func (r *region) admit(state int32) {
	r.members = append(r.members, state)
	r.local[state] = int32(len(r.members))
}

// widen admits the successors of some states, and theirs in turn until it has grown by a share.
func (r *region) widen(states []int32, growth float64) {
	follow := func(state int32) {
		columns, values := r.rates.row(int(state))
		for e, j := range columns {
			if r.local[j] == 0 && values[e] > 0 {
				r.admit(j)
			}
		}
	}
	before := len(r.members)
	for _, state := range states {
		follow(state)
	}
	wanted := before + int(growth*float64(before)) + 64
	if wanted > len(r.local)*3/4 {
		before, wanted = 0, len(r.local)
	}
	for k := before; k < len(r.members) && len(r.members) < wanted; k++ {
		follow(r.members[k])
	}
}

// padded extends a vector with zeros for the members admitted since it was made.
func (r *region) padded(x []float64) []float64 {
	return append(x, make([]float64, len(r.members)-len(x))...)
}

// spread returns a vector over the members as one over all states.
func (r *region) spread(x []float64) []float64 {
	whole := make([]float64, len(r.local))
	for k, v := range x {
		whole[r.members[k]] = v
	}
	return whole
}

// border is the members with a way out of a region.
type border struct {
	places []int32
	escape []float64
}

func (r *region) findBorder() (b border) {
	for k, state := range r.members {
		escape := 0.0
		columns, values := r.rates.row(int(state))
		for e, j := range columns {
			if r.local[j] == 0 {
				escape += values[e]
			}
		}
		if escape > 0 {
			b.places, b.escape = append(b.places, int32(k)), append(b.escape, escape)
		}
	}
	return b
}

// contains tells whether no more than the allowed mass flows out while each member is occupied for
// scale times x hours, and counts it as lost if so. If not, it widens the region where the flow is.
func (r *region) contains(b border, x []float64, scale, allowed, growth float64) bool {
	flow := 0.0
	for e, k := range b.places {
		flow += x[k] * b.escape[e]
	}
	if !(flow*scale > allowed) {
		r.lost += flow * scale
		return true
	}
	var leaking []int32
	for e, k := range b.places {
		if x[k]*b.escape[e]*scale > allowed/float64(16*len(b.places)) {
			leaking = append(leaking, r.members[k])
		}
	}
	r.widen(leaking, growth)
	return false
}

// rowsOf returns the members' rows of a matrix, or nil for nil.
func (r *region) rowsOf(m *Sparse) *Sparse {
	if m == nil {
		return nil
	}
	rows := newSparse(len(r.members), len(r.members))
	for _, state := range r.members {
		rows.addAll(m.row(int(state)))
		rows.endRow()
	}
	return rows
}
