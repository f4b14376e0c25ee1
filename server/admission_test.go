package server

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/markovcast/markovcast/engine"
)

// testGate has 100, 300 and 1200 bytes in its lanes.
func testGate(workers, queueLength int) *gate {
	return newGate(Config{MemoryBytes: 1600, Workers: workers, QueueLength: queueLength})
}

func large(bytes int64) engine.Cost { return engine.Cost{Bytes: bytes, Seconds: 100} }

// ask admits on another goroutine, and returns once that has an answer or is waiting for one.
func ask(ctx context.Context, ticket *ticket, cost engine.Cost) chan error {
	answer := make(chan error, 1)
	go func() { answer <- ticket.admit(ctx, cost) }()
	synctest.Wait()
	return answer
}

func admitted(t *testing.T, g *gate, cost engine.Cost) *ticket {
	t.Helper()
	ticket, err := g.enter(t.Context(), 0)
	check(t, err)
	check(t, ticket.admit(t.Context(), cost))
	return ticket
}

func TestSmallRequestsPassAQueueOfLargeOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := testGate(1, 2)
		admitted(t, g, large(1200))
		for range 2 {
			if len(ask(t.Context(), admitted(t, g, engine.Cost{}), large(10))) != 0 {
				t.Fatal("a request did not wait for the full lane")
			}
		}
		if err := <-ask(t.Context(), admitted(t, g, engine.Cost{}), large(10)); !errors.Is(err, errOverloaded) {
			t.Fatalf("past the queue's length: %v", err)
		}
		admitted(t, g, engine.Cost{Bytes: 50, Seconds: 5})
		admitted(t, g, engine.Cost{Bytes: 10, Seconds: 0.01})
	})
}

func TestMemoryGoesToTheOldestRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := testGate(9, 9)
		first := admitted(t, g, large(600))
		ctx, giveUp := context.WithCancel(t.Context())
		huge := ask(ctx, admitted(t, g, engine.Cost{}), large(1200))
		modest := ask(t.Context(), admitted(t, g, engine.Cost{}), large(100))
		if len(huge)+len(modest) != 0 {
			t.Fatal("a later request overtook one that waits for memory")
		}
		check(t, first.admit(t.Context(), large(700))) // older still
		giveUp()
		if err := <-huge; !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		check(t, <-modest)
	})
}

func TestGrowingRequestsDoNotDeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := testGate(2, 9)
		older, younger := admitted(t, g, large(600)), admitted(t, g, large(600))
		olderGrew := ask(t.Context(), older, large(900))
		if err := younger.admit(t.Context(), large(900)); !errors.Is(err, errOverloaded) {
			t.Fatalf("the younger request got %v", err)
		}
		younger.leave()
		check(t, <-olderGrew)
	})
}

func TestWhatCanNeverFitIsALimit(t *testing.T) {
	var limit *engine.LimitError
	if err := admitted(t, testGate(1, 1), engine.Cost{}).admit(t.Context(), large(1201)); !errors.As(err, &limit) || limit.Limit != "memory" {
		t.Fatal(err)
	}
}

// The bubble fails the test if the requests ever deadlock.
func TestRandomRequestsAllEndWithinTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := testGate(3, 1000)
		var inUse, finished atomic.Int64
		var all sync.WaitGroup
		for seed := range uint64(300) {
			all.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				ticket, err := g.enter(t.Context(), 0)
				if err != nil {
					t.Error(err)
					return
				}
				defer ticket.leave()
				var bytes int64
				defer func() { inUse.Add(-bytes) }()
				for range 4 {
					more := random.Int64N(300)
					if err := ticket.admit(t.Context(), large(bytes+more)); err != nil {
						return
					}
					if bytes += more; inUse.Add(more) > 1200 {
						t.Error("the budget was passed")
					}
					ticket.rest()
					runtime.Gosched()
				}
				finished.Add(1)
			})
		}
		all.Wait()
		if finished.Load() == 0 || g.lanes[2].reserved() != 0 {
			t.Errorf("%d finished and %d bytes are still held", finished.Load(), g.lanes[2].reserved())
		}
	})
}
