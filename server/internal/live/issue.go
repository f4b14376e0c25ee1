package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/server/internal/store"
)

// maxUpdateBytes bounds what each watched asset, and each of its subscribers' clients, must hold.
const maxUpdateBytes = 64 << 20

var errUpdateTooLarge = &engine.LimitError{Limit: "update", Field: "scenario.step_hours", Description: fmt.Sprintf(
	"an update would be larger than %d MiB; use a longer step, a shorter horizon or output.omit_state_probabilities", maxUpdateBytes>>20)}

// issue is an update, encoded once for all subscribers. It does not change once it is published.
type issue struct {
	// serial counts a feed's issues from 1.
	serial            uint64
	revision          uint64
	issuedAt, expires time.Time
	stale, cutOff     bool
	// lifetime is how long it serves if no input changes.
	lifetime time.Duration
	took     time.Duration
	pieces   [][]byte
	deleted  bool
	// replaced is closed when there is a newer one.
	replaced chan struct{}
}

// compute always returns an issue: a forecast, or the reason why there is none.
func (f *feed) compute(ctx context.Context, s *state, last *issue) *issue {
	a, began := f.assets, time.Now()
	now := a.issueTime()
	if now.Equal(last.issuedAt) {
		now = now.Add(time.Millisecond)
	}
	o := s.at(now)
	next := &issue{revision: s.revision, issuedAt: now, lifetime: s.refresh(), cutOff: o.noticeStore(a.store.Health(), f.trouble.Load())}
	update := &pb.Update{Revision: s.revision, IssuedAt: timestamppb.New(now)}
	if err := a.forecast(ctx, o, update); err != nil {
		update.Header, update.Frames, update.Summary, update.Failure = nil, nil, nil, a.config.Explain(err)
		if transient := update.Failure.Reason == "OVERLOADED"; transient {
			next.lifetime = min(next.lifetime, retrySpacing)
		}
	}
	if !o.trustedUntil.IsZero() {
		next.lifetime = min(next.lifetime, o.trustedUntil.Sub(now)+time.Millisecond)
	}
	// The next one is due after this one's lifetime, and may take longer to compute.
	grace := leastGrace
	if next.lifetime == s.refresh() {
		grace = max(grace, s.refresh()/2)
	}
	next.took = time.Since(began)
	next.expires = now.Add(next.lifetime + grace + 3*next.took).Truncate(time.Millisecond)
	next.stale = len(o.unseen) > 0 || next.cutOff || update.Failure != nil
	update.ExpiresAt, update.Stale, update.Notices, update.Inputs = timestamppb.New(next.expires), next.stale, o.notices, o.inputs()
	f.unsaved, f.unsavedFor = s.judgeAlarms(update, f.raised(s)), s.StudyRevision
	next.pieces = encodeUpdate(update)
	if ctx.Err() == nil {
		a.metrics.issued(update, next.took)
	}
	return next
}

// noticeStore says so if reports cannot get through, and reports whether it did.
func (o *outlook) noticeStore(health store.Health, trouble *error) bool {
	cause := health.Unreachable
	if trouble != nil {
		cause = cmp.Or(cause, *trouble)
	}
	if health.Full {
		cause = cmp.Or(cause, store.ErrFull)
	}
	if cause != nil {
		o.notice("STORE_UNAVAILABLE", "reports may be missing, since %v", cause)
	}
	return cause != nil
}

func (a *Assets) forecast(ctx context.Context, o *outlook, update *pb.Update) (err error) {
	defer func() {
		// No interceptor stands above this goroutine, and one asset must not take the server down.
		if value := recover(); value != nil {
			a.config.Logger.Error("panic in a live forecast", "asset", o.Name, "panic", value, "stack", string(debug.Stack()))
			err = errors.New("internal error; the server's log has the details")
		}
	}()
	return a.config.Compute(ctx, o.study, func(options engine.Options) error {
		study, err := o.request(ctx, nil, options)
		if err != nil {
			return err
		}
		size := 0
		return engine.Forecast(ctx, study, options, func(response *pb.ForecastResponse) error {
			update.Header, update.Summary = cmp.Or(update.Header, response.GetHeader()), response.GetSummary()
			for _, frame := range response.GetBatch().GetFrames() {
				bytes := proto.Size(frame)
				if size += bytes; size > maxUpdateBytes {
					return errUpdateTooLarge
				} else if bytes > maxFrameBytes {
					return &engine.LimitError{Limit: "update", Field: "output", Description: fmt.Sprintf("one frame is larger than %d MiB; ask for fewer figures", maxFrameBytes>>20)}
				}
				update.Frames = append(update.Frames, frame)
			}
			return nil
		})
	})
}
