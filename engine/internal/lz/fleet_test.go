package lz

import (
	"encoding/json"
	"math/big"
	"os"
	"slices"
	"testing"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// add puts copies of a new one-port source under node.
func (s *system) add(node *Node, copies int, capacities, law []float64) {
	source := Source{Copies: copies}
	for _, capacity := range capacities {
		source.Values = append(source.Values, []exact.Number{exact.Decimal(capacity)})
	}
	node.Ports = append(node.Ports, Port{Source: len(s.sources)})
	s.sources, s.laws = append(s.sources, source), append(s.laws, law)
}

func newSystem(op Op, k int) *system { return &system{root: &Node{Op: op, K: k}} }

func at(level float64) Goal { return Goal{MinLevel: level, MaxLevel: level} }

// studyFleet has the capacities of a study's units, each 2% likely in each state but its best.
func studyFleet(t testing.TB, name string) *system {
	text, err := os.ReadFile("../../../testdata/studies/" + name + ".json")
	if err != nil {
		t.Fatal(err)
	}
	var study struct {
		System struct {
			Components []struct {
				Count  int
				States []struct{ Capacity float64 }
			}
		}
	}
	if err := json.Unmarshal(text, &study); err != nil {
		t.Fatal(err)
	}
	s := newSystem(Sum, 0)
	for _, component := range study.System.Components {
		var capacities []float64
		for _, state := range component.States {
			capacities = append(capacities, state.Capacity)
		}
		law := slices.Repeat([]float64{0.02}, len(capacities))
		law[slices.Index(capacities, slices.Max(capacities))] = 1 - 0.02*float64(len(law)-1)
		s.add(s.root, max(1, component.Count), capacities, law)
	}
	return s
}

// convolved is the full-length table of a sum of whole capacities, by the schoolbook method.
func (s *system) convolved() []float64 {
	table := []float64{1}
	for i, source := range s.sources {
		for range source.Copies {
			var next []float64
			for outcome, values := range source.Values {
				shift := int(values[0].Float())
				next = append(next, make([]float64, max(0, shift+len(table)-len(next)))...)
				for x, p := range table {
					if p > 1e-250 {
						next[x+shift] += p * s.laws[i][outcome]
					}
				}
			}
			table = next
		}
	}
	return table
}

func riskOf(table []float64, level float64) (r Risk) {
	for x, p := range table {
		if float64(x) >= level {
			r.Met += p
		} else {
			r.Short, r.Deficiency = r.Short+p, r.Deficiency+p*(level-float64(x))
		}
	}
	return r
}

// binomialLaw is computed in 200 bits.
func binomialLaw(n int, p float64) []float64 {
	number := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(200) }
	law, term := make([]float64, n+1), number(1)
	for range n {
		term.Mul(term, number(1-p))
	}
	for k := range law {
		law[k], _ = term.Float64()
		term.Mul(term, number(p*float64(n-k))).Quo(term, number((1-p)*float64(k+1)))
	}
	return law
}
