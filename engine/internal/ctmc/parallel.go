package ctmc

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// partsFor returns how many parts to cut some multiply-adds into. It ignores the number of
// cores, so that sums are taken in the same order on every machine.
func partsFor(work int) int {
	const workPerPart, mostParts = 1 << 16, 32
	return min(max(work/workPerPart, 1), mostParts)
}

// inParallel cuts [0, n) into parts and calls do for each, on all cores.
func inParallel(n, parts int, do func(part, from, to int)) {
	if parts == 1 {
		do(0, 0, n)
		return
	}
	var taken atomic.Int64
	work := func() {
		for part := int(taken.Add(1)) - 1; part < parts; part = int(taken.Add(1)) - 1 {
			do(part, part*n/parts, (part+1)*n/parts)
		}
	}
	var others sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), parts) - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}
