package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// baseMemory is room beside the budget for the runtime, the store and the connections.
const baseMemory = 32 << 20

// limitMemory has garbage collected before it takes the process past its budget; left alone, the heap
// grows to twice what is in use. Subscriptions are outside the budget, so the limit stays above what
// is really in use, or the collector would never rest. GOMEMLIMIT overrides it.
func limitMemory(budget int64) (stop func()) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	before := debug.SetMemoryLimit(memoryLimit(budget, 0))
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
		for tick := time.Tick(time.Second); ; {
			select {
			case <-stopping:
				return
			case <-tick:
				metrics.Read(samples)
				debug.SetMemoryLimit(memoryLimit(budget, int64(samples[0].Value.Uint64()+samples[1].Value.Uint64())))
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
		debug.SetMemoryLimit(before)
	}
}

func memoryLimit(budget, inUse int64) int64 { return baseMemory + max(budget, inUse+inUse/4) }
