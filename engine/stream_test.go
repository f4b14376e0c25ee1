package engine_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func sameFrames(a, b []*pb.Frame) bool {
	return slices.EqualFunc(a, b, func(x, y *pb.Frame) bool { return proto.Equal(x, y) })
}

func TestFirstFrameComesAloneAndBatchesAreBounded(t *testing.T) {
	request := studyFile(t, "examples/engine.yaml", "step_hours: 1", "step_hours: 0.01")
	r := forecast(t, request)
	if r.header.FrameCount != 10001 || len(r.frames) != 10001 || r.batches[0] != 1 || slices.Max(r.batches) > 512 || slices.Max(r.batches) == 1 {
		t.Errorf("%d of %d frames in batches %v", len(r.frames), r.header.FrameCount, r.batches)
	}
	request.MaxFramesPerMessage = 1
	if single := forecast(t, request); slices.Max(single.batches) != 1 || !sameFrames(single.frames, r.frames) {
		t.Error("one frame a message changes the frames or their batches")
	}
}

func TestResumeContinuesWithTheSameFrames(t *testing.T) {
	for _, name := range []string{"kuttiady-inspected", "rts79", "cluster"} {
		request := studyFile(t, "examples/"+name+".yaml")
		whole := forecast(t, request)
		for _, from := range []int{0, 7, len(whole.frames)} {
			request.Resume = &pb.Resume{FrameIndex: uint64(from), Fingerprint: whole.header.Fingerprint}
			if rest := forecast(t, request); !sameFrames(rest.frames, whole.frames[from:]) || rest.summary == nil {
				t.Errorf("%s resumed from %d differs", name, from)
			}
		}
		request.Resume.FrameIndex++
		wantViolation(t, request, "resume.frame_index", "frames")
		request.Scenario.HorizonHours++
		if _, err := tryForecast(t.Context(), request, noOptions); !errors.Is(err, engine.ErrResumeMismatch) {
			t.Errorf("other inputs give %v", err)
		}
	}
}

func TestFiguresDoNotDependOnTheNumberOfCores(t *testing.T) {
	request := studyFile(t, "testdata/studies/fleet-100.json")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := forecast(t, request)
	runtime.GOMAXPROCS(5)
	if !sameFrames(forecast(t, request).frames, one.frames) {
		t.Error("five cores give other frames than one")
	}
}

func TestCancellationAndSendErrorsEndTheWork(t *testing.T) {
	request := studyFile(t, "examples/engine.yaml", "step_hours: 1", "step_hours: 0.00001")
	ctx, cancel := context.WithCancel(t.Context())
	messages := 0
	err := engine.Forecast(ctx, request, noOptions, func(*pb.ForecastResponse) error {
		if messages++; messages == 3 {
			cancel()
		}
		return nil
	})
	if cancel(); !errors.Is(err, context.Canceled) || messages > 4 {
		t.Errorf("got %v after %d messages", err, messages)
	}
	broken := errors.New("broken")
	if err := engine.Forecast(t.Context(), request, noOptions, func(*pb.ForecastResponse) error { return broken }); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func TestAdmissionSeesTheCostBeforeTheHeader(t *testing.T) {
	costOf := func(path string) (last engine.Cost) {
		stop := errors.New("stop")
		err := engine.Forecast(t.Context(), studyFile(t, path), engine.Options{Admit: func(_ context.Context, cost engine.Cost) error {
			last = cost
			return nil
		}}, func(*pb.ForecastResponse) error { return stop })
		if !errors.Is(err, stop) {
			t.Fatal(err)
		}
		return last
	}
	small, large := costOf("examples/engine.yaml"), costOf("testdata/studies/fleet-1000.json")
	if small.Bytes > 1<<20 || small.Seconds > 0.01 || large.Bytes < 10*small.Bytes || large.Bytes > 200<<20 || large.Seconds < 20*small.Seconds {
		t.Errorf("the engine costs %+v and the fleet %+v", small, large)
	}
}
