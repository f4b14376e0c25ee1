package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// A panic and a domain error are born innermost, so what the log and the metrics say of them shows
// the order of the interceptors.
func TestLogsAndMetricsSeeWhatTheClientSees(t *testing.T) {
	var log lockedBuffer
	r := start(t, Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(_ context.Context, request *pb.ForecastRequest, _ engine.Options, _ sendFunc) error {
		if request.GetScenario() == nil {
			panic("secret detail")
		}
		return &engine.InvalidError{Violations: []engine.Violation{{Field: "f", Description: "two\nlines"}}}
	})
	r.forecasts.analyze = func(context.Context, *pb.AnalyzeRequest, engine.Options) (*pb.AnalyzeResponse, error) {
		panic("secret detail")
	}

	_, unary := r.Analyze(t.Context(), &pb.AnalyzeRequest{})
	for _, err := range []error{unary, ending(r.open(t.Context(), t, &pb.ForecastRequest{}))} {
		wantStatus(t, err, codes.Internal, "INTERNAL")
		if strings.Contains(err.Error(), "secret") {
			t.Errorf("the panic's value reached the client: %v", err)
		}
	}
	wantStatus(t, ending(r.open(t.Context(), t, &pb.ForecastRequest{Scenario: &pb.Scenario{}})), codes.InvalidArgument, "INVALID_REQUEST")

	page := httptest.NewRecorder()
	r.MetricsHandler().ServeHTTP(page, httptest.NewRequest("GET", "/metrics", nil))
	for _, want := range []string{
		`grpc_server_handled_total{grpc_code="Internal",grpc_method="Analyze",grpc_service="markovcast.v1.ForecastService",grpc_type="unary"} 1`,
		`grpc_server_handled_total{grpc_code="Internal",grpc_method="Forecast",grpc_service="markovcast.v1.ForecastService",grpc_type="server_stream"} 1`,
		`grpc_server_handled_total{grpc_code="InvalidArgument",grpc_method="Forecast",grpc_service="markovcast.v1.ForecastService",grpc_type="server_stream"} 1`,
		`markovcast_admission_reserved_bytes{class="small"} 0`,
	} {
		if !strings.Contains(page.Body.String(), want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	for _, want := range []string{`panic="secret detail"`, "grpc.code=Internal", "grpc.code=InvalidArgument", `two\nlines`} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log lacks %s:\n%s", want, log.String())
		}
	}
}

func TestCancellationAndDeadlinesReachTheEngine(t *testing.T) {
	stopped := make(chan bool, 1)
	r := start(t, Config{}, func(ctx context.Context, _ *pb.ForecastRequest, _ engine.Options, send sendFunc) error {
		err := send(header)
		<-ctx.Done()
		_, hasDeadline := ctx.Deadline()
		stopped <- hasDeadline
		return errors.Join(err, ctx.Err())
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	stream := r.open(ctx, t, &pb.ForecastRequest{})
	_, err := stream.Recv()
	check(t, err)
	cancel()
	wantStatus(t, ending(stream), codes.Canceled, "")
	if !<-stopped {
		t.Error("the engine did not get the deadline")
	}

	ctx, cancel = context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if stream, err = r.Forecast(ctx, &pb.ForecastRequest{}); err == nil {
		err = ending(stream)
	}
	wantStatus(t, err, codes.DeadlineExceeded, "")
}

func TestTheEngineStopsOnCancelAndResumesOnlyTheSameStudy(t *testing.T) {
	r := start(t, Config{}, nil)
	request := &pb.ForecastRequest{
		System:   &pb.System{Components: []*pb.Component{{Name: "a", States: []*pb.State{{Name: "up", Capacity: 1}}}}},
		Scenario: &pb.Scenario{HorizonHours: 1e7, StepHours: 1},
	}
	ctx, cancel := context.WithCancel(t.Context())
	first, err := r.open(ctx, t, request).Recv()
	cancel()
	check(t, err)
	eventually(t, "the engine stopped", func() bool {
		return !slices.ContainsFunc(r.gate.lanes, func(l *lane) bool { return l.reserved() > 0 })
	})

	request.Resume = &pb.Resume{FrameIndex: 1e7 + 1, Fingerprint: first.GetHeader().GetFingerprint()}
	if err := ending(r.open(t.Context(), t, request)); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	request.System.Components[0].States[0].Capacity = 2
	wantStatus(t, ending(r.open(t.Context(), t, request)), codes.FailedPrecondition, "RESUME_MISMATCH")
}

func TestAStalledReaderHoldsNoWorker(t *testing.T) {
	r := start(t, Config{Workers: 1, SendTimeout: time.Hour}, flood(engine.Cost{Bytes: 1, Seconds: 100}))
	for range 3 {
		_, err := r.open(t.Context(), t, &pb.ForecastRequest{}).Recv()
		check(t, err)
	}
	if err := ending(r.open(t.Context(), t, &pb.ForecastRequest{Scenario: &pb.Scenario{}})); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
}

func TestAStalledReaderIsTimedOut(t *testing.T) {
	r := start(t, Config{SendTimeout: 300 * time.Millisecond}, flood(engine.Cost{Bytes: 1000}))
	stream := r.open(t.Context(), t, &pb.ForecastRequest{})
	_, err := stream.Recv()
	check(t, err)
	eventually(t, "its memory was freed", func() bool { return r.gate.lanes[0].reserved() == 0 })
	err = ending(stream)
	wantStatus(t, err, codes.Unavailable, "SLOW_READER")
	if detail[*errdetails.RetryInfo](err) == nil {
		t.Error("the status has no RetryInfo")
	}
}

func TestAStalledReaderYieldsMemoryThatOthersWaitFor(t *testing.T) {
	t.Parallel()
	r := start(t, Config{MemoryBytes: 16 << 20, SendTimeout: time.Hour}, flood(engine.Cost{Bytes: 10 << 20}))
	stalled := r.open(t.Context(), t, &pb.ForecastRequest{})
	_, err := stalled.Recv()
	check(t, err)
	if err := ending(r.open(t.Context(), t, &pb.ForecastRequest{Scenario: &pb.Scenario{}})); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	wantStatus(t, ending(stalled), codes.Unavailable, "SLOW_READER")
}

func TestDrainLetsCallsFinishAndRefusesNewOnes(t *testing.T) {
	finish := make(chan struct{})
	r := start(t, Config{DrainTimeout: time.Hour}, func(_ context.Context, request *pb.ForecastRequest, _ engine.Options, send sendFunc) error {
		err := send(header)
		<-finish
		return errors.Join(err, send(header))
	})
	health := healthpb.NewHealthClient(r.connection)
	watch, err := health.Watch(t.Context(), &healthpb.HealthCheckRequest{Service: "markovcast.v1.ForecastService"})
	check(t, err)
	if first, err := watch.Recv(); first.GetStatus() != healthpb.HealthCheckResponse_SERVING {
		t.Fatalf("health is %v, %v", first, err)
	}
	stream := r.open(t.Context(), t, &pb.ForecastRequest{})
	_, err = stream.Recv()
	check(t, err)

	r.terminate()
	if next, _ := watch.Recv(); next.GetStatus() == healthpb.HealthCheckResponse_SERVING {
		t.Error("a draining server says that it serves")
	}
	eventually(t, "new calls were refused", func() bool {
		_, err := health.Check(t.Context(), &healthpb.HealthCheckRequest{})
		return err != nil
	})
	close(finish)
	if err := ending(stream); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	check(t, r.wait()) // the health watch does not hold it up for the hour
}

func TestDrainEndsWhatOutlastsItsTimeout(t *testing.T) {
	t.Parallel()
	r := start(t, Config{DrainTimeout: 10 * time.Millisecond, SendTimeout: time.Hour}, flood(engine.Cost{}))
	computing := make(chan struct{})
	r.forecasts.analyze = func(ctx context.Context, _ *pb.AnalyzeRequest, _ engine.Options) (*pb.AnalyzeResponse, error) {
		close(computing)
		<-ctx.Done()
		return nil, ctx.Err()
	}
	stalled := r.open(t.Context(), t, &pb.ForecastRequest{})
	_, err := stalled.Recv()
	check(t, err)
	go func() {
		<-computing
		r.terminate()
	}()
	_, err = r.Analyze(t.Context(), &pb.AnalyzeRequest{})
	wantStatus(t, err, codes.Unavailable, "SHUTTING_DOWN")
	check(t, r.wait())
	if err := ending(stalled); errors.Is(err, io.EOF) {
		t.Error("a stream that was cut off ended as a success")
	}
}

func TestReflectionListsTheServices(t *testing.T) {
	stream, err := reflectionpb.NewServerReflectionClient(start(t, Config{}, nil).connection).ServerReflectionInfo(t.Context())
	check(t, err)
	check(t, stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
	response, err := stream.Recv()
	check(t, err)
	if !slices.ContainsFunc(response.GetListServicesResponse().GetService(), func(s *reflectionpb.ServiceResponse) bool {
		return s.GetName() == "markovcast.v1.ForecastService"
	}) {
		t.Errorf("got %v", response)
	}
}

func TestNegativeSettingsAreRefused(t *testing.T) {
	if _, err := New(Config{Workers: -1}); err == nil {
		t.Error("got no error")
	}
}
