package client_test

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/markovcast/markovcast/client"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// turn is what a scripted server does with one call.
type turn struct {
	messages []*pb.ForecastResponse
	err      error
	hang     bool
}

// scripted plays its turns in order, and repeats the last.
type scripted struct {
	pb.UnimplementedForecastServiceServer
	turns   []turn
	calls   atomic.Int64
	resumes sync.Map
	hungUp  chan struct{}
}

func (s *scripted) next() turn { return s.turns[min(int(s.calls.Add(1)), len(s.turns))-1] }

func (s *scripted) Forecast(request *pb.ForecastRequest, stream grpc.ServerStreamingServer[pb.ForecastResponse]) error {
	turn := s.next()
	s.resumes.Store(s.calls.Load(), request.GetResume())
	for _, message := range turn.messages {
		if err := stream.Send(message); err != nil {
			return err
		}
	}
	if turn.hang {
		<-stream.Context().Done()
		close(s.hungUp)
	}
	return turn.err
}

func (s *scripted) Analyze(context.Context, *pb.AnalyzeRequest) (*pb.AnalyzeResponse, error) {
	return &pb.AnalyzeResponse{InstalledCapacity: 7}, s.next().err
}

func play(t *testing.T, turns []turn, options ...client.Option) (*client.Client, *scripted) {
	t.Helper()
	script := &scripted{turns: turns, hungUp: make(chan struct{})}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	s := grpc.NewServer()
	pb.RegisterForecastServiceServer(s, script)
	go func() { _ = s.Serve(listener) }()
	t.Cleanup(s.Stop)
	return connect(t, listener.Addr().String(), options...), script
}

func connect(t *testing.T, address string, options ...client.Option) *client.Client {
	t.Helper()
	c, err := client.New(address, options...)
	check(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func header(fingerprint string) *pb.ForecastResponse {
	return &pb.ForecastResponse{Part: &pb.ForecastResponse_Header{Header: &pb.ForecastHeader{Fingerprint: fingerprint, FrameCount: 3}}}
}

func batch(indices ...uint64) *pb.ForecastResponse {
	b := &pb.FrameBatch{}
	for _, i := range indices {
		b.Frames = append(b.Frames, &pb.Frame{Index: i})
	}
	return &pb.ForecastResponse{Part: &pb.ForecastResponse_Batch{Batch: b}}
}

var (
	summary = &pb.ForecastResponse{Part: &pb.ForecastResponse_Summary{Summary: &pb.ForecastSummary{Histories: 5}}}
	broken  = status.Error(codes.Unavailable, "broken")
)

func sends(err error, messages ...*pb.ForecastResponse) turn {
	return turn{messages: messages, err: err}
}

func failure(code codes.Code, details ...protoadapt.MessageV1) error {
	s, _ := status.New(code, "refused").WithDetails(details...)
	return s.Err()
}

func collect(ctx context.Context, c *client.Client) (forecast *client.Forecast, indices []uint64, err error) {
	if forecast, err = c.Forecast(ctx, &pb.ForecastRequest{}); err != nil {
		return nil, nil, err
	}
	for frame, err := range forecast.Frames() {
		if err != nil {
			return forecast, indices, err
		}
		indices = append(indices, frame.GetIndex())
	}
	return forecast, indices, nil
}

func TestABrokenStreamIsResumedWhereItStopped(t *testing.T) {
	c, script := play(t, []turn{
		sends(broken, header("a"), batch(0)),
		sends(broken),
		sends(broken, header("a"), &pb.ForecastResponse{}, batch(1, 2)),
		sends(nil, header("a"), summary),
	})
	forecast, indices, err := collect(t.Context(), c)
	check(t, err)
	if !slices.Equal(indices, []uint64{0, 1, 2}) || forecast.Summary().GetHistories() != 5 {
		t.Errorf("got frames %v and summary %v", indices, forecast.Summary())
	}
	for call, want := range map[int64]uint64{2: 1, 3: 1, 4: 3} {
		got, _ := script.resumes.Load(call)
		if resume := got.(*pb.Resume); resume.GetFrameIndex() != want || resume.GetFingerprint() != "a" {
			t.Errorf("call %d resumed with %v, want frame %d", call, resume, want)
		}
	}
}

func TestAFaultyStreamIsAnError(t *testing.T) {
	for name, turns := range map[string][]turn{
		"empty":          {sends(nil)},
		"no header":      {sends(nil, batch(0, 1, 2), summary)},
		"no summary":     {sends(nil, header("a"), batch(0, 1, 2))},
		"early summary":  {sends(nil, header("a"), batch(0, 1), summary)},
		"gap":            {sends(nil, header("a"), batch(0, 2), summary)},
		"repeat":         {sends(nil, header("a"), batch(0), batch(0, 1, 2), summary)},
		"extra frame":    {sends(nil, header("a"), batch(0, 1, 2, 3), summary)},
		"other forecast": {sends(broken, header("a"), batch(0)), sends(nil, header("b"), batch(1, 2), summary)},
	} {
		c, _ := play(t, turns)
		if _, _, err := collect(t.Context(), c); status.Code(err) != codes.DataLoss {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestARefusalKeepsItsDetailsAndIsNotRetried(t *testing.T) {
	c, script := play(t, []turn{sends(failure(codes.ResourceExhausted,
		&errdetails.ErrorInfo{Reason: "LIMIT_EXCEEDED", Metadata: map[string]string{"omitted_violations": "4"}},
		&errdetails.BadRequest{FieldViolations: []*errdetails.BadRequest_FieldViolation{{Field: "a.b", Description: "too many"}}}))})
	_, _, err := collect(t.Context(), c)
	var got *client.Error
	if !errors.As(err, &got) || got.Reason != "LIMIT_EXCEEDED" || got.OmittedViolations != 4 || script.calls.Load() != 1 ||
		!slices.Equal(got.Violations, []client.Violation{{Field: "a.b", Description: "too many"}}) {
		t.Errorf("got %#v after %d calls", err, script.calls.Load())
	}
}

func TestOverloadIsWaitedOut(t *testing.T) {
	const asked = 120 * time.Millisecond
	busy := sends(failure(codes.Unavailable, &errdetails.ErrorInfo{Reason: "OVERLOADED"}, &errdetails.RetryInfo{RetryDelay: durationpb.New(asked)}))
	var waits []time.Duration
	c, _ := play(t, []turn{busy, sends(nil), busy, sends(nil, header("a"), batch(0, 1, 2), summary)},
		client.WithRetryNotice(func(_ error, wait time.Duration) { waits = append(waits, wait) }))
	analysis, err := c.Analyze(t.Context(), &pb.AnalyzeRequest{})
	check(t, err)
	_, _, err = collect(t.Context(), c)
	check(t, err)
	if analysis.GetInstalledCapacity() != 7 || len(waits) != 2 || slices.Min(waits) < asked {
		t.Errorf("got %v after waits of %v", analysis, waits)
	}
}

func TestRetriesEnd(t *testing.T) {
	for _, patience := range []time.Duration{0, 100 * time.Millisecond} {
		c, script := play(t, []turn{sends(broken, header("a"))}, client.WithRetryTimeout(patience))
		if _, _, err := collect(t.Context(), c); status.Code(err) != codes.Unavailable || patience == 0 && script.calls.Load() != 1 {
			t.Errorf("with patience %v: got %v after %d calls", patience, err, script.calls.Load())
		}
	}
	c, script := play(t, []turn{sends(broken)}, client.WithRetryTimeout(time.Hour))
	if _, _, err := collect(t.Context(), c); status.Code(err) != codes.Unavailable || script.calls.Load() != 1 {
		t.Errorf("a server never reached: got %v after %d calls", err, script.calls.Load())
	}
}

func TestLeavingTheLoopStopsTheServer(t *testing.T) {
	c, script := play(t, []turn{{messages: []*pb.ForecastResponse{header("a"), batch(0, 1)}, hang: true}})
	forecast, err := c.Forecast(t.Context(), &pb.ForecastRequest{})
	check(t, err)
	for _, err := range forecast.Frames() {
		check(t, err)
		break
	}
	<-script.hungUp
	for _, err = range forecast.Frames() {
		break
	}
	if !errors.Is(err, context.Canceled) {
		t.Errorf("a second loop got %v, and would pass for the rest of the forecast", err)
	}
}
