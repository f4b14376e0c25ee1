package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Forecast is a forecast being received. Only Close may be called from another goroutine.
type Forecast struct {
	ctx     context.Context
	cancel  context.CancelFunc
	service pb.ForecastServiceClient
	request *pb.ForecastRequest
	retry   retrier

	stream grpc.ServerStreamingClient[pb.ForecastResponse]
	// introduced is set once the present stream has sent its header.
	introduced bool
	header     *pb.ForecastHeader
	summary    *pb.ForecastSummary
	next       uint64
	err        error
}

// Forecast starts a forecast and waits for its header, so a bad request fails here. The caller
// ranges over Frames or calls Close, and leaves the request unchanged until then.
func (c *Client) Forecast(ctx context.Context, request *pb.ForecastRequest) (*Forecast, error) {
	f := &Forecast{service: c.forecasts, request: request, retry: retrier{settings: &c.settings}, next: request.GetResume().GetFrameIndex()}
	f.ctx, f.cancel = context.WithCancel(ctx)
	for f.header == nil {
		if _, err := f.receive(); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

// Header describes the frames.
func (f *Forecast) Header() *pb.ForecastHeader { return f.header }

// Summary is nil until Frames has ended without an error.
func (f *Forecast) Summary() *pb.ForecastSummary { return f.summary }

// Close stops the forecast. Leaving a loop over Frames does so too.
func (f *Forecast) Close() { f.cancel() }

// Frames yields every frame once and in order, resuming the stream if it breaks. If the forecast
// cannot be completed, the last pair holds an *Error and no frame. The caller may keep the frames.
func (f *Forecast) Frames() iter.Seq2[*pb.Frame, error] {
	return func(yield func(*pb.Frame, error) bool) {
		defer f.Close()
		for f.summary == nil && f.err == nil {
			var frames []*pb.Frame
			frames, f.err = f.receive()
			for _, frame := range frames {
				if !yield(frame, nil) {
					f.err = newError(status.Error(codes.Canceled, "the forecast was closed before its end"))
					return
				}
			}
		}
		if f.err != nil {
			yield(nil, f.err)
		}
	}
}

// receive takes in one message, and returns its frames if it has any.
func (f *Forecast) receive() ([]*pb.Frame, error) {
	for {
		response, err := f.read()
		if err == nil {
			return f.accept(response)
		}
		if errors.Is(err, io.EOF) {
			return nil, incomplete("it ended without a summary after %d of %d frames", f.next, f.header.GetFrameCount())
		}
		f.stream, f.introduced = nil, false
		if err := f.retry.wait(f.ctx, err); err != nil {
			return nil, err
		}
	}
}

func (f *Forecast) read() (response *pb.ForecastResponse, err error) {
	if f.stream == nil {
		request := f.request
		if f.header != nil {
			request = proto.CloneOf(request)
			request.Resume = &pb.Resume{FrameIndex: f.next, Fingerprint: f.header.GetFingerprint()}
			if request.Asset != "" {
				request.Scenario = cmp.Or(request.Scenario, &pb.Scenario{})
				request.Scenario.StartTime = f.header.GetStartTime()
			}
		}
		if f.stream, err = f.service.Forecast(f.ctx, request); err != nil {
			return nil, err
		}
	}
	return f.stream.Recv()
}

// accept checks that a message continues the forecast.
func (f *Forecast) accept(response *pb.ForecastResponse) ([]*pb.Frame, error) {
	if header := response.GetHeader(); header != nil {
		if f.header == nil {
			f.header = header
		}
		if header.GetFingerprint() != f.header.GetFingerprint() || header.GetFrameCount() != f.header.GetFrameCount() {
			return nil, incomplete("it was resumed as a different forecast")
		}
		f.introduced, f.retry.reached = true, true
		return nil, nil
	}
	if response.GetPart() != nil && !f.introduced {
		return nil, incomplete("it began without a header")
	}
	if summary := response.GetSummary(); summary != nil {
		if f.next != f.header.GetFrameCount() {
			return nil, incomplete("its summary came after %d of %d frames", f.next, f.header.GetFrameCount())
		}
		// Reading the status lets the server record a success, not a cancellation. The forecast is
		// whole whatever it says.
		_, _ = f.stream.Recv()
		f.summary = summary
	}
	frames := response.GetBatch().GetFrames()
	for _, frame := range frames {
		if frame.GetIndex() != f.next || f.next >= f.header.GetFrameCount() {
			return nil, incomplete("frame %d came in place of frame %d of %d", frame.GetIndex(), f.next, f.header.GetFrameCount())
		}
		f.next++
		f.retry.progressed()
	}
	return frames, nil
}

func incomplete(format string, args ...any) error {
	return newError(status.Errorf(codes.DataLoss, "the forecast's stream is faulty: "+format, args...))
}
