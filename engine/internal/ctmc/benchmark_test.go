package ctmc

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func benchmarkSweep(b *testing.B, chain Chain, horizon float64) {
	b.ReportAllocs()
	for b.Loop() {
		sweep(b, Transient(chain, horizon, 1e-10), chain.Channels, horizon*1e-9, horizon, func(_ float64, _ []float64, report Report) {
			b.ReportMetric(report.Absolute*1e12, "error/1e-12")
		})
	}
}

// lastState observes only whether a chain is in its last state.
func lastState(chain Chain) Chain {
	n := len(chain.Start)
	chain.Observe, chain.Channels = matrix(n, edge{n - 1, 0, 1}), 1
	return chain
}

func stiffChain(states int) Chain {
	rates := jointRates(stiffParts(rand.New(rand.NewPCG(1, 10)), states)...)
	return lastState(constant(rates, unit(rates.rows(), 0)))
}

func BenchmarkThreeStates(b *testing.B) {
	chain, channels := constant(birthDeath(3, always(0.003), always(0.06)), unit(3, 0)), make([]float64, 3)
	b.ReportAllocs()
	for b.Loop() {
		solution := Transient(chain, 1000, 1e-10)
		for call := range 150 {
			if _, err := solution.At(b.Context(), float64(call*call)/22.5, channels); err != nil {
				b.Fatal(err)
			}
		}
	}
}

func BenchmarkDenseCentury(b *testing.B) {
	part := func(n int, up, down float64) *Sparse { return birthDeath(n, always(up), always(down)) }
	benchmarkSweep(b, constant(jointRates(part(5, 1e6, 1e6), part(10, 1e-9, 1e-3), part(10, 0.1, 1)), unit(500, 0)), 876000)
}

func BenchmarkHourlyWeather(b *testing.B) {
	for _, n := range []int{3, 500} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			calm, storm := birthDeath(n, always(0.001), always(0.1)), birthDeath(n, always(0.05), always(0.02))
			chain := following(unit(n, 0), func(from float64) Piece {
				return Piece{End: from + 1, Rates: ramp{calm, storm, 1, math.Abs(math.Sin(from))}.matrix()}
			})
			for b.Loop() {
				solution := Transient(chain, 8760, 1e-10)
				for hour := range 8760 {
					solution.Forget(float64(hour))
					lawAt(b, solution, n, float64(hour)+0.5)
				}
			}
		})
	}
}

func BenchmarkStiffRamp(b *testing.B) {
	for _, states := range []int{8, 384, 4608} {
		b.Run(fmt.Sprint(states), func(b *testing.B) {
			parts := stiffParts(rand.New(rand.NewPCG(1, 11)), states)
			ramp := Piece{End: 87601, Rates: jointRates(parts...)}
			parts[0] = matrix(2, edge{0, 1, 0.05}, edge{1, 0, 0.01})
			ramp.EndRates = jointRates(parts...)
			benchmarkSweep(b, following(unit(states, 0), func(float64) Piece { return ramp }), 87600)
		})
	}
}

func BenchmarkCluster(b *testing.B) {
	whole := cluster(64, false)
	b.Run("merge", func(b *testing.B) {
		for b.Loop() {
			merged(b, whole)
		}
	})
	small := merged(b, whole).chain()
	b.Run("transient", func(b *testing.B) { benchmarkSweep(b, small, 2000) })
	b.Run("century", func(b *testing.B) { benchmarkSweep(b, small, 876000) })
	absorbed := merged(b, cluster(64, true)).chain()
	b.Run("reliability", func(b *testing.B) { benchmarkSweep(b, absorbed, 2000) })
	b.Run("long-run", func(b *testing.B) { benchmarkLongRun(b, small) })
}

func benchmarkLongRun(b *testing.B, chain Chain) {
	for b.Loop() {
		_, report := longRun(b, chain)
		b.ReportMetric((report.Absolute+report.Relative)*1e12, "error/1e-12")
	}
}

func BenchmarkLargeStiff(b *testing.B) {
	for _, states := range []int{18432, 110592} {
		chain := stiffChain(states)
		b.Run(fmt.Sprint("transient-", states), func(b *testing.B) { benchmarkSweep(b, chain, 87600) })
		b.Run(fmt.Sprint("long-run-", states), func(b *testing.B) { benchmarkLongRun(b, chain) })
	}
}

func BenchmarkLongRunOfThreeQueues(b *testing.B) {
	queue := birthDeath(45, always(0.95), always(1))
	benchmarkLongRun(b, constant(jointRates(queue, queue, queue), unit(45*45*45, 0)))
}

func BenchmarkInspectedStation(b *testing.B) {
	generator := matrix(7, edge{0, 1, 0.067}, edge{1, 0, 0.064}, edge{1, 2, 0.0014}, edge{2, 1, 0.033},
		edge{0, 3, 0.003}, edge{3, 0, 0.033}, edge{1, 4, 0.0014}, edge{4, 1, 0.038}, edge{0, 5, 0.0003}, edge{1, 6, 0.0002})
	rates := jointRates(slices.Repeat([]*Sparse{generator}, 6)...)
	benchmarkLongRun(b, inspected(rates, jointMove(6, 0, 1, 2, 3, 4, 3, 4)))
}
