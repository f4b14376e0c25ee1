package simulate

import (
	"context"
	"math"
	"runtime"
	"sync"
)

// worker is what the histories on one goroutine share.
type worker struct {
	*source
	err error
	// batch counts the batches begun, and sourceCounts serves the histories that starts are drawn from.
	batch        int
	sourceCounts []int32
}

func (w *worker) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// batcher simulates batches of histories on one goroutine.
type batcher interface {
	// simulate runs n histories.
	simulate(n int64)
	// merge adds them to the job's results. Batches are merged one at a time and in order.
	merge(batch int, n int64) error
}

// job is a series of batches. Each has a random stream of its own, and the sizes depend only on earlier
// results, so the number of cores changes nothing.
type job struct {
	simulator *Simulator
	stream    int
	// newBatcher is called for each goroutine, and takes about workerBytes.
	newBatcher  func(*worker) batcher
	workerBytes int64

	workers  []*worker
	batchers []batcher
	batches  int
	// histories and steps are the totals so far.
	histories, steps int64
}

// secondsPerStep is about what a step costs.
const secondsPerStep = 3e-7

func (s *Simulator) newJob(workerBytes int64, newBatcher func(*worker) batcher) *job {
	s.jobs++
	return &job{simulator: s, stream: s.jobs, newBatcher: newBatcher, workerBytes: workerBytes + 8*int64(len(s.model.SlotKinds))}
}

// workerCount returns how many goroutines to use if each needs so much memory.
func workerCount(bytes int64) int {
	const mostWorkers, mostBytes = 32, 512 << 20
	return max(1, min(runtime.GOMAXPROCS(0), mostWorkers, int(mostBytes/max(bytes, 1))))
}

// parallel calls work for each number below n, at once. A panic is raised again on the caller's
// goroutine, where a server can recover from it; stop is called first, to end the others.
func parallel(n int, stop func(), work func(int)) {
	var group sync.WaitGroup
	panics := make([]any, n)
	for i := range n {
		group.Go(func() {
			defer func() {
				if panics[i] = recover(); panics[i] != nil {
					stop()
				}
			}()
			work(i)
		})
	}
	group.Wait()
	for _, cause := range panics {
		if cause != nil {
			panic(cause)
		}
	}
}

// run adds histories, in so many batches of nearly equal size.
func (j *job) run(ctx context.Context, histories int64, batches int) error {
	batches = int(min(int64(batches), histories))
	var bytes int64
	if j.workers == nil {
		j.workers = make([]*worker, workerCount(j.workerBytes))
		j.batchers, bytes = make([]batcher, len(j.workers)), j.workerBytes*int64(len(j.workers))
	}
	if err := j.simulator.Meter.Add(ctx, bytes, float64(histories)*j.stepsPerHistory()*secondsPerStep); err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	// Whoever holds the token of batch b may merge it, and then hands on that of b + 1.
	turns, queue := make([]chan struct{}, batches+1), make(chan int, batches)
	for b := range turns {
		if turns[b] = make(chan struct{}); b < batches {
			queue <- b
		}
	}
	close(queue)
	close(turns[0])
	var failure error
	parallel(len(j.workers), func() { stop(nil) }, func(i int) {
		for b := range queue {
			n := histories / int64(batches)
			if int64(b) < histories%int64(batches) {
				n++
			}
			w := j.simulate(ctx, i, j.batches+b, n)
			select {
			case <-turns[b]:
			case <-ctx.Done():
				return
			}
			if failure = w.err; failure == nil {
				failure = j.batchers[i].merge(j.batches+b, n)
			}
			if failure != nil {
				stop(failure)
				return
			}
			j.steps += w.steps
			close(turns[b+1])
		}
	})
	j.batches, j.histories = j.batches+batches, j.histories+histories
	if failure != nil {
		return failure
	}
	return ctx.Err()
}

func (j *job) simulate(ctx context.Context, i, batch int, n int64) *worker {
	if j.workers[i] == nil {
		j.workers[i] = &worker{source: newSource(ctx)}
		j.batchers[i] = j.newBatcher(j.workers[i])
	}
	w := j.workers[i]
	w.ctx, w.err, w.batch = ctx, ctx.Err(), w.batch+1
	w.restart(j.simulator.Seed, j.stream, batch)
	j.batchers[i].simulate(n)
	return w
}

func (j *job) stepsPerHistory() float64 { return float64(j.steps+1) / float64(max(1, j.histories)) }

// effort says when a job has done enough.
type effort struct {
	// histories is the number to run. If it is zero, the job goes on until excess, the standard error
	// over its target, is at most 1 with fewest histories or more, or until it has taken mostSteps.
	histories, fewest, mostSteps int64
	excess                       func() (float64, error)
	batches                      int
}

const (
	// pilotHistories are run first, to learn what one costs.
	pilotHistories = 32
	// roundBatches is the number of batches in each later round.
	roundBatches = 256
)

// pursue runs rounds of batches until the effort is spent.
func (j *job) pursue(ctx context.Context, e effort) error {
	if j.histories == 0 {
		if err := j.run(ctx, pilotHistories, pilotHistories); err != nil {
			return err
		}
	}
	if e.histories > 0 {
		return j.run(ctx, e.histories-j.histories, e.batches)
	}
	for {
		have, wanted := float64(j.histories), float64(e.fewest)
		if have >= wanted {
			excess, err := e.excess()
			if err != nil || !(excess > 1) {
				return err
			}
			// A little more than enough saves a round; a rough estimate is not followed too far.
			wanted = have * min(30, 1.1*excess*excess)
		}
		affordable := float64(e.mostSteps-j.steps) / j.stepsPerHistory()
		if affordable < have/20 {
			return nil
		}
		if err := j.run(ctx, int64(math.Ceil(min(wanted-have, affordable))), e.batches); err != nil {
			return err
		}
	}
}
