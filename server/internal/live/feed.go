package live

import (
	"context"
	"maps"
	"sync/atomic"
	"time"

	"github.com/markovcast/markovcast/server/internal/store"
)

const (
	// leastSpacing keeps a flood of reports from computing forecasts that nobody would be sent.
	leastSpacing = 10 * time.Millisecond
	// retrySpacing is the longest wait before a failed forecast is tried again.
	retrySpacing = 2 * time.Second
	pollInterval = time.Second
	// leastGrace is how long an update stays current while the next is computed, besides the time expected.
	leastGrace = 5 * time.Second
)

// feed computes an asset's updates while it has subscribers. They never hold it up: it only leaves the
// newest issue where they can find it.
type feed struct {
	assets *Assets
	asset  *asset
	stop   context.CancelFunc
	// subscribers is guarded by Assets.mu.
	subscribers int
	latest      atomic.Pointer[issue]

	// changed wakes the issuer, and behind the follower, which has been told of the sequence hinted.
	changed, behind chan struct{}
	hinted          atomic.Uint64
	// trouble is why the log could not be followed, or nil.
	trouble atomic.Pointer[error]
	// overdue is when the update under way should have come, if it answers a write; else nil.
	overdue atomic.Pointer[time.Time]

	// unsaved holds the raised alarms of the study at revision unsavedFor until the store has them.
	unsaved    map[string]time.Time
	unsavedFor uint64
}

func (a *Assets) join(held *asset) *feed {
	a.mu.Lock()
	defer a.mu.Unlock()
	if held.feed == nil || held.feed.latest.Load().deleted {
		f := &feed{assets: a, asset: held, changed: make(chan struct{}, 1), behind: make(chan struct{}, 1)}
		f.latest.Store(&issue{replaced: make(chan struct{})})
		var ctx context.Context
		ctx, f.stop = context.WithCancel(a.running)
		a.workers.Go(func() { f.follow(ctx) })
		a.workers.Go(func() { f.issue(ctx) })
		held.feed = f
	}
	held.feed.subscribers++
	a.metrics.subscribers.Inc()
	return held.feed
}

func (a *Assets) leave(f *feed) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.metrics.subscribers.Dec()
	if f.subscribers--; f.subscribers == 0 {
		if f.stop(); f.asset.feed == f {
			f.asset.feed = nil
		}
	}
}

func (a *Assets) hint(key store.Key, sequence uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if held := a.cached[key]; held != nil && held.feed != nil {
		held.feed.hinted.Store(sequence)
		signal(held.feed.behind)
	}
}

// follow keeps the state up with other replicas' writes. Hints make it quick, and polls make it sure.
func (f *feed) follow(ctx context.Context) {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	var polled store.Health
	for polls := 1; ; {
		look := false
		select {
		case <-ctx.Done():
			return
		case <-f.behind:
		case <-poll.C:
			// Deleting from a full store moves no sequence, but frees bytes.
			health := f.assets.store.Health()
			look = health.Sequence != polled.Sequence || health.Bytes != polled.Bytes || !health.Writable() || f.trouble.Load() != nil || polls%30 == 0
			polled, polls = health, polls+1
		}
		err := f.asset.inTurn(ctx, func() error {
			if !look && f.hinted.Load() <= f.asset.sequence {
				return nil
			}
			return f.assets.catchUp(ctx, f.asset)
		})
		if err != nil {
			f.trouble.Store(&err)
		} else if look {
			f.trouble.Store(nil)
		}
		signal(f.changed)
	}
}

// cutOff reports whether reports may be missing from the state.
func (f *feed) cutOff() bool { return f.trouble.Load() != nil || !f.assets.store.Health().Writable() }

// lags reports whether the latest update has been out of date for longer than it takes to replace it.
func (f *feed) lags(now time.Time) bool {
	overdue := f.overdue.Load()
	return overdue != nil && now.After(*overdue)
}

// issue computes an update whenever the last one no longer serves.
func (f *feed) issue(ctx context.Context) {
	for last := f.latest.Load(); ; {
		next := &issue{deleted: true}
		began := time.Now()
		s := f.asset.state.Load()
		if s != nil {
			if s.revision != last.revision {
				f.overdue.Store(new(f.assets.now().Add(leastGrace + 3*last.took)))
			}
			next = f.compute(ctx, s, last)
			f.overdue.Store(nil)
		}
		if ctx.Err() != nil {
			return
		}
		next.serial, next.replaced = last.serial+1, make(chan struct{})
		f.latest.Store(next)
		close(last.replaced)
		if last = next; next.deleted {
			return
		}
		f.saveAlarms(ctx, s)
		time.Sleep(leastSpacing - time.Since(began))
		if !f.await(ctx, last, began.Add(last.lifetime)) {
			return
		}
	}
}

// await returns true once a new update is due.
func (f *feed) await(ctx context.Context, last *issue, due time.Time) bool {
	timer := time.NewTimer(time.Until(due))
	defer timer.Stop()
	for {
		// The wall clock can jump, as after a suspension, while the timer knows nothing of it.
		if s := f.asset.state.Load(); s == nil || s.revision != last.revision || f.cutOff() != last.cutOff || f.assets.now().After(last.expires) {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-timer.C:
			return true
		case <-f.changed:
		}
	}
}

// raised returns the alarms that were raised before the next update.
func (f *feed) raised(s *state) map[string]time.Time {
	if f.unsaved != nil && f.unsavedFor == s.StudyRevision {
		return f.unsaved
	}
	return s.Alarms
}

// saveAlarms stores which alarms are raised, so that hysteresis holds across restarts and replicas.
func (f *feed) saveAlarms(ctx context.Context, judged *state) {
	same := func(s *state) bool {
		return maps.EqualFunc(s.Alarms, f.unsaved, func(_, _ time.Time) bool { return true })
	}
	if same(judged) {
		f.unsaved = nil
	}
	if f.unsaved == nil || f.cutOff() {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	s, err := f.assets.write(ctx, judged.Name, func(s *state, _ time.Time) (*state, *record, error) {
		if s == nil || s.revision != judged.revision || same(s) {
			return nil, nil, nil
		}
		r := &record{Alarms: new(f.unsaved)}
		s.apply(r)
		return s, r, nil
	})
	if err == nil && s != nil && same(s) {
		f.unsaved = nil
	}
}
