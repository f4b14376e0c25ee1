package simulate

import "math"

// timers is a tournament over a fixed number of deadlines: setting one costs O(log n), and the
// earliest stands at the root.
type timers struct {
	// nodes[size+i] is timer i, and nodes[j] the earlier of nodes[2j] and nodes[2j+1].
	nodes []deadline
	size  int32
}

type deadline struct {
	time  float64
	timer int32
}

func newTimers(n int) timers {
	n = max(n, 1)
	return timers{nodes: make([]deadline, 2*n), size: int32(n)}
}

func (t *timers) stopAll() {
	for i := range t.nodes {
		t.nodes[i] = deadline{time: math.Inf(1)}
	}
}

func (t *timers) first() deadline { return t.nodes[1] }

func (t *timers) time(timer int32) float64 { return t.nodes[t.size+timer].time }

func (t *timers) set(timer int32, time float64) {
	i, winner := t.size+timer, deadline{time, timer}
	for t.nodes[i] != winner {
		if t.nodes[i] = winner; i == 1 {
			return
		}
		if rival := t.nodes[i^1]; rival.time < winner.time {
			winner = rival
		}
		i >>= 1
	}
}
