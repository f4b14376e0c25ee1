package ctmc

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

type edge struct {
	from, to int
	value    float64
}

func matrix(n int, edges ...edge) *Sparse {
	edges = slices.Clone(edges)
	slices.SortStableFunc(edges, func(a, b edge) int { return a.from - b.from })
	m := newSparse(n, len(edges))
	for i := range n {
		for ; len(edges) > 0 && edges[0].from == i; edges = edges[1:] {
			m.add(int32(edges[0].to), edges[0].value)
		}
		m.endRow()
	}
	return m
}

func identity(n int) *Sparse {
	m := newSparse(n, n)
	for i := range n {
		m.add(int32(i), 1)
		m.endRow()
	}
	return m
}

func unit(n, state int) []float64 {
	law := make([]float64, n)
	law[state] = 1
	return law
}

// following returns a chain whose channels are its states.
func following(start []float64, calendar func(from float64) Piece) Chain {
	return Chain{Start: start, Piece: calendar, Observe: identity(len(start)), Channels: len(start)}
}

func constant(rates *Sparse, start []float64) Chain {
	return following(start, func(float64) Piece { return Piece{End: math.Inf(1), Rates: rates} })
}

func lawAt(t testing.TB, trajectory Trajectory, channels int, time float64) ([]float64, Report) {
	t.Helper()
	law := make([]float64, channels)
	report, err := trajectory.At(t.Context(), time, law)
	if err != nil {
		t.Fatal(err)
	}
	return law, report
}

// checkRelative requires every entry to be right to a relative error, or to be zero where want is.
func checkRelative(t testing.TB, got, want []float64, relative float64) {
	t.Helper()
	for i, w := range want {
		if !(math.Abs(got[i]-w) <= relative*w || w > 0 && w < 1e-290 && got[i] < 1e-289) {
			t.Fatalf("entry %d is %v, want %v (relative error %.2g)", i, got[i], w, got[i]/w-1)
		}
	}
}

// checkAbsolute requires the 1-norm of the error to be within the report, and the report within a tolerance.
func checkAbsolute(t testing.TB, got, want []float64, report Report, tolerance float64) {
	t.Helper()
	const rounding = 2e-12
	claimed := report.Absolute + report.Relative
	if actual := distance1(got, want); !(actual <= claimed+rounding && claimed <= tolerance) || slices.Min(got) < 0 {
		t.Fatalf("the error is %.3g with report %+v and tolerance %v; the least entry is %v", actual, report, tolerance, slices.Min(got))
	}
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// randomRates returns a chain that is often reducible, and may repeat a column.
func randomRates(random *rand.Rand, n int, low, high float64) *Sparse {
	var edges []edge
	for range random.IntN(3*n + 1) {
		if from, to := random.IntN(n), random.IntN(n); from != to {
			edges = append(edges, edge{from, to, logUniform(random, low, high)})
		}
	}
	return matrix(n, edges...)
}

func birthDeath(n int, up, down func(state int) float64) *Sparse {
	var edges []edge
	for i := range n - 1 {
		edges = append(edges, edge{i, i + 1, up(i)}, edge{i + 1, i, down(i + 1)})
	}
	return matrix(n, edges...)
}

func always(rate float64) func(int) float64 { return func(int) float64 { return rate } }

// jointRates returns the rates of independent chains side by side, the first varying fastest.
func jointRates(parts ...*Sparse) *Sparse {
	n := 1
	for _, part := range parts {
		n *= part.rows()
	}
	joint := newSparse(n, n)
	for state := range n {
		stride := 1
		for _, part := range parts {
			own := state / stride % part.rows()
			columns, values := part.row(own)
			for e, j := range columns {
				joint.add(int32(state+(int(j)-own)*stride), values[e])
			}
			stride *= part.rows()
		}
		joint.endRow()
	}
	return joint
}

// jointLaw returns the law of independent chains, in the order of jointRates.
func jointLaw(laws ...[]float64) []float64 {
	joint := []float64{1}
	for _, law := range laws {
		var wider []float64
		for _, p := range law {
			for _, q := range joint {
				wider = append(wider, p*q)
			}
		}
		joint = wider
	}
	return joint
}

// exactLaw returns start exp(rates t) by the plain Taylor series and squaring, in 400 bits.
func exactLaw(rates *Sparse, start []float64, t float64) []float64 {
	n := rates.rows()
	number := func(x float64) *big.Float { return new(big.Float).SetPrec(400).SetFloat64(x) }
	diagonal := func(x float64) []*big.Float {
		m := make([]*big.Float, n*n)
		for i := range m {
			m[i] = number(0)
		}
		for i := range n {
			m[i*n+i] = number(x)
		}
		return m
	}
	multiply := func(a, b []*big.Float) []*big.Float {
		c, product := diagonal(0), number(0)
		for i := range c {
			for k := range n {
				c[i].Add(c[i], product.Mul(a[i/n*n+k], b[k*n+i%n]))
			}
		}
		return c
	}
	_, squarings := math.Frexp(slices.Max(rates.rowSums()) * t)
	squarings = max(squarings+12, 0)
	q := diagonal(0)
	for i := range n {
		columns, values := rates.row(i)
		for e, j := range columns {
			v := number(values[e])
			v.Mul(v, number(math.Ldexp(t, -squarings)))
			q[i*n+int(j)].Add(q[i*n+int(j)], v)
			q[i*n+i].Sub(q[i*n+i], v)
		}
	}
	total, term := diagonal(1), diagonal(1)
	for k := 1; k < 20+n; k++ {
		term = multiply(term, q)
		for i, v := range term {
			total[i].Add(total[i], v.Quo(v, number(float64(k))))
		}
	}
	for range squarings {
		total = multiply(total, total)
		for _, v := range total {
			if v.Sign() != 0 && v.MantExp(nil) < -4000 { // or sums would need vast mantissas
				v.SetMantExp(number(1), -4000)
			}
		}
	}
	law := make([]float64, n)
	for i, v := range total {
		if p, _ := v.Float64(); v.Sign() > 0 && start[i/n] > 0 {
			law[i%n] += max(start[i/n]*p, 1e-310)
		}
	}
	return law
}

// explore returns the rates among the states reachable from a start, in breadth-first order.
func explore[State comparable](start State, moves func(from State, move func(to State, rate float64))) (*Sparse, []State) {
	states, numbers, rates := []State{start}, map[State]int32{start: 0}, newSparse(0, 0)
	for i := 0; i < len(states); i++ {
		moves(states[i], func(to State, rate float64) {
			if _, known := numbers[to]; !known {
				numbers[to], states = int32(len(states)), append(states, to)
			}
			rates.add(numbers[to], rate)
		})
		rates.endRow()
	}
	return rates, states
}

// cluster returns the workstation cluster of the Quantitative Verification Benchmark Set. Its
// channels are "below minimum service" and the share of workstations up. If absorbing, nothing
// happens once service is below the minimum.
func cluster(n int, absorbing bool) Model {
	type state struct {
		down    [5]int // left and right workstations, left and right switch, backbone
		mending int    // 1 + the kind under repair
	}
	size, fails, mends := [5]int{n, n, 1, 1, 1}, [5]float64{500, 500, 4000, 4000, 5000}, [5]float64{2, 2, 0.25, 0.25, 0.125}
	below := func(s state) bool {
		k, left, right := n*3/4, (n-s.down[0])*(1-s.down[2]), (n-s.down[1])*(1-s.down[3])
		return left < k && right < k && (left+right < k || s.down[4] == 1)
	}
	rates, states := explore(state{}, func(from state, move func(state, float64)) {
		for kind := 0; kind < 5 && (!absorbing || !below(from)); kind++ {
			if to := from; from.down[kind] < size[kind] {
				to.down[kind]++
				move(to, float64(size[kind]-from.down[kind])/fails[kind])
			}
			if to := from; from.mending == 0 && from.down[kind] > 0 {
				to.mending = kind + 1
				move(to, 10)
			} else if from.mending == kind+1 {
				to.mending = 0
				to.down[kind]--
				move(to, mends[kind])
			}
		}
	})
	observe := newSparse(len(states), 0)
	for _, s := range states {
		if below(s) {
			observe.add(0, 1)
		}
		observe.add(1, float64(2*n-s.down[0]-s.down[1])/float64(2*n))
		observe.endRow()
	}
	return Model{Rates: []*Sparse{rates}, Start: unit(len(states), 0), Observe: observe, Channels: 2}
}

func (m Model) chain() Chain {
	chain := constant(m.Rates[0], m.Start)
	chain.Observe, chain.Channels = m.Observe, m.Channels
	return chain
}

// sweep asks for channels as an interpolator does: in growing windows, out of order within each.
func sweep(t testing.TB, trajectory Trajectory, channels int, first, horizon float64, check func(time float64, got []float64, report Report)) {
	for from, to := 0.0, first; from < horizon; from, to = to, min(8*to, horizon) {
		for _, share := range []float64{0.5, 1, 0, 0.85, 0.15, 0.04, 0.7, 0.3, 0.96, 0.002} {
			time := from + share*(to-from)
			got, report := lawAt(t, trajectory, channels, time)
			check(time, got, report)
		}
		trajectory.Forget(to)
	}
}

// scaled returns the size to use in a full run or in a short one.
func scaled(full, short int) int {
	if testing.Short() {
		return short
	}
	return full
}
