package ctmc

import (
	"math/rand/v2"
	"testing"
)

const tangledKinds = 5

// tangled returns an irreducible chain, of a multiple of 210 states, that is hard to iterate on.
func tangled(random *rand.Rand, n, kind int) *Sparse {
	var edges []edge
	for i := range n {
		add := func(j int, low, high float64) {
			if j = (j + n) % n; j != i {
				edges = append(edges, edge{i, j, logUniform(random, low, high)})
			}
		}
		switch half := i / (n / 2) * (n / 2); kind {
		case 0: // no structure
			for _, j := range []int{i + 1, random.IntN(n), random.IntN(n)} {
				add(j, 1e-6, 1e6)
			}
		case 1: // fast cycles of seven
			add(i/7*7+(i+1)%7, 1e4, 1e6)
			add(random.IntN(n), 1e-6, 1e-3)
			add(i+7, 1e-6, 1e-6)
		case 2: // a ring full of traps
			for _, j := range []int{i + 1, i - 1, i + random.IntN(40) - 20} {
				add(j, 1e-6, 1e6)
			}
		case 3: // two halves that seldom meet
			for _, j := range []int{i + 1, random.IntN(n), random.IntN(n)} {
				add(half+j%(n/2), 1, 1e6)
			}
			if i%100 == 0 {
				add(n-1-i, 1e-9, 1e-3)
			}
		case 4: // a grid that drifts toward two opposite sides
			if x := i % 30; x < 29 {
				add(i+1, 1, []float64{1, 20}[x/15])
			}
			if x := i % 30; x > 0 {
				add(i-1, 1, []float64{20, 1}[x/15])
			}
			add(i-30, 0.1, 1e3)
			add(i+30, 0.1, 1e3)
		}
	}
	return matrix(n, edges...)
}

func TestIterationAgreesWithElimination(t *testing.T) {
	n := scaled(1260, 420)
	for seed := range scaled(3, 1) * tangledKinds {
		rates := tangled(rand.New(rand.NewPCG(uint64(seed), 13)), n, seed%tangledKinds)
		want, _ := longRun(t, constant(rates, unit(n, 0)))
		got, report, err := balance{rates: rates}.iterate(t.Context(), nil, 1e-10)
		if err != nil {
			t.Fatal(err)
		}
		checkAbsolute(t, got, want, report, 1e-10)

		leaking := balance{rates, make([]float64, n)}
		leaking.leak[n-1] = 1e-6
		if want, _, err = leaking.sojourn(t.Context(), unit(n, 0), 1e-10); err != nil {
			t.Fatal(err)
		}
		if got, report, err = leaking.iterate(t.Context(), unit(n, 0), 1e-10); err != nil {
			t.Fatal(err)
		}
		checkAbsolute(t, []float64{sum(got) / sum(want)}, []float64{1}, report, 1e-10)
	}
}

// withoutElimination makes a trajectory iterate, as it does on chains too large for a test.
func withoutElimination(solution Trajectory, rates *Sparse) Trajectory {
	solution.(*trajectory).stepper.generator(rates).unfactorable = 1
	return solution
}

func TestStiffTransientByIteration(t *testing.T) {
	const n, horizon = 630, 87600
	for kind := range scaled(tangledKinds, 1) {
		rates := tangled(rand.New(rand.NewPCG(uint64(kind), 14)), n, kind)
		chain := constant(rates, unit(n, 0))
		direct := Transient(chain, horizon, 1e-12)
		sweep(t, withoutElimination(Transient(chain, horizon, 1e-10), rates), n, 1e-2, horizon, func(time float64, got []float64, report Report) {
			want, _ := lawAt(t, direct, n, time)
			checkAbsolute(t, got, want, report, 1e-10)
		})
	}
}

func TestStiffRampByIteration(t *testing.T) {
	const horizon = 100
	parts := stiffParts(rand.New(rand.NewPCG(1, 15)), scaled(150, 20))
	rates := jointRates(parts...)
	n := rates.rows()
	piece := Piece{2 * horizon, nil, rates, ramp{rates, rates, 1, 1}.matrix()}
	solution := Transient(following(unit(n, 0), func(float64) Piece { return piece }), horizon, 1e-10)
	got, report := lawAt(t, withoutElimination(solution, rates), n, horizon)
	checkAbsolute(t, got, lawOfParts(parts, 1.25*horizon), report, 1e-10)
}
