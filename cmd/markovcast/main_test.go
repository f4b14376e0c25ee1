package main

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestMain(m *testing.M) {
	playRole()
	goleak.VerifyTestMain(m)
}

type result struct {
	code           int
	stdout, stderr string
}

func markovcast(t *testing.T, stdin string, args ...string) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	code := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return result{code, stdout.String(), stderr.String()}
}

func (r result) want(t *testing.T, code int, messages ...string) result {
	t.Helper()
	if r.code != code {
		t.Fatalf("exit code %d, want %d\n%s", r.code, code, r.stderr)
	}
	for _, message := range messages {
		if !strings.Contains(r.stderr, message) {
			t.Errorf("standard error lacks %q:\n%s", message, r.stderr)
		}
	}
	return r
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve runs the serve command until the test ends, and returns the addresses that it logs.
func serve(t *testing.T, args ...string) (address, metrics string) {
	t.Helper()
	listening := regexp.MustCompile(`msg=listening address=(\S+) metrics=(\S+)`)
	addresses, exited := make(chan []string, 1), make(chan int, 1)
	log := writerFunc(func(line []byte) (int, error) {
		if match := listening.FindStringSubmatch(string(line)); match != nil {
			addresses <- match
		}
		return len(line), nil
	})
	data := t.TempDir()
	ctx, terminate := context.WithCancel(context.Background())
	go func() {
		exited <- run(ctx, append([]string{"serve", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0", "--data-dir", data}, args...), nil, io.Discard, log)
	}()
	select {
	case code := <-exited:
		terminate()
		t.Fatalf("serve exited with %d", code)
		return "", ""
	case match := <-addresses:
		t.Cleanup(func() {
			terminate()
			if code := <-exited; code != 0 {
				t.Errorf("serve exited with %d", code)
			}
		})
		return match[1], match[2]
	}
}

type fakeService struct {
	pb.UnimplementedForecastServiceServer
	forecast func(*pb.ForecastRequest, grpc.ServerStreamingServer[pb.ForecastResponse]) error
}

func (f fakeService) Forecast(request *pb.ForecastRequest, stream grpc.ServerStreamingServer[pb.ForecastResponse]) error {
	return f.forecast(request, stream)
}

// fakeServer sends a header and the first of three frames, and then leaves the rest to finish.
func fakeServer(t *testing.T, finish func(context.Context, *pb.ForecastRequest) error) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	s := grpc.NewServer()
	pb.RegisterForecastServiceServer(s, fakeService{forecast: func(request *pb.ForecastRequest, stream grpc.ServerStreamingServer[pb.ForecastResponse]) error {
		_ = stream.Send(&pb.ForecastResponse{Part: &pb.ForecastResponse_Header{Header: &pb.ForecastHeader{FrameCount: 3, Warnings: []string{"mind this"}}}})
		_ = stream.Send(&pb.ForecastResponse{Part: &pb.ForecastResponse_Batch{Batch: &pb.FrameBatch{Frames: []*pb.Frame{{TargetMissed: true}}}}})
		return finish(stream.Context(), request)
	}})
	go func() { _ = s.Serve(listener) }()
	t.Cleanup(s.Stop)
	return listener.Addr().String()
}

func TestAFailedStreamFailsTheCommandInEveryFormat(t *testing.T) {
	for _, ending := range []error{nil, status.Error(codes.Aborted, "gave up")} {
		address := fakeServer(t, func(context.Context, *pb.ForecastRequest) error { return ending })
		for format, lines := range map[string]int{"table": 0, "csv": 2, "json": 1, "messages": 2} {
			r := markovcast(t, "{}", "forecast", "-", "--server", address, "--format", format).
				want(t, exitFailure, "warning: mind this", "is missed", "incomplete: 1 of 3 frames")
			if got := strings.Count(r.stdout, "\n"); got != lines {
				t.Errorf("%s: got %q", format, r.stdout)
			}
		}
	}
}

func TestFramesAppearWhileTheStreamIsOpen(t *testing.T) {
	address := fakeServer(t, func(ctx context.Context, _ *pb.ForecastRequest) error {
		<-ctx.Done()
		return status.FromContextError(ctx.Err()).Err()
	})
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stdout := writerFunc(func(data []byte) (int, error) { interrupt(); return len(data), nil })
	if code := run(ctx, []string{"forecast", "-", "--server", address, "--format", "csv"}, strings.NewReader("{}"), stdout, io.Discard); code != exitInterrupted {
		t.Errorf("exit code %d", code)
	}
	markovcast(t, "{}", "forecast", "-", "--server", address, "--timeout", "50ms").want(t, exitFailure, "not finished within --timeout 50ms")
}

func TestFlagsReplaceTheStudy(t *testing.T) {
	var mu sync.Mutex
	var got *pb.ForecastRequest
	address := fakeServer(t, func(_ context.Context, request *pb.ForecastRequest) error {
		mu.Lock()
		defer mu.Unlock()
		got = request
		return nil
	})
	markovcast(t, "scenario: {horizon_hours: 1, demand: {constant: 5}}\noutput: {omit_state_probabilities: true, trip_ranking: true}", strings.Fields(
		"forecast - --horizon 9 --step 0.5 --start-time 2026-01-31T07:00+01:00 --reliability --trip-ranking=false --capacity-distribution "+
			"--firm-capacity 0.1,0.01 --state-probabilities a,b:up --tolerance 1e-8 --simulate --seed 3 --histories 40 --server "+address)...)
	want := &pb.ForecastRequest{}
	check(t, protojson.Unmarshal([]byte(`{"scenario": {"horizon_hours": 9, "step_hours": 0.5, "demand": {"constant": 5}, "start_time": "2026-01-31T06:00:00Z"},
		"output": {"reliability": true, "capacity_distribution": true, "firm_capacity_risks": [0.1, 0.01], "state_probabilities": ["a", "b:up"]},
		"solver": {"tolerance": 1e-8, "simulation": {"force": true, "seed": 3, "histories": 40}}}`), want))
	mu.Lock()
	defer mu.Unlock()
	if !proto.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestMistakesAreExplained(t *testing.T) {
	for _, c := range []struct {
		args, stdin string
		code        int
		message     string
	}{
		{"forcast", "", exitUsage, "forecast"},
		{"forecast", "", exitUsage, "give one FILE"},
		{"forecast - --format xml", "", exitUsage, "choose one of table, csv, json"},
		{"analyze - --histories 5 --standard-error 1", "", exitUsage, "histories"},
		{"serve --memory lots", "", exitUsage, "give a size"},
		{"serve --workers -1", "", exitFailure, "negative"},
		{"serve --listen nonsense", "", exitFailure, "--listen"},
		{"forecast missing.yaml", "", exitFailure, "missing.yaml"},
		{"forecast - --start-time noon", "{}", exitFailure, "--start-time"},
		{"forecast - --plot a.gif", "{}", exitFailure, ".svg or .png"},
		{"analyze -", "systm: {}\nscenaro: {}", exitFailure, "did you mean \"system\"?\nmarkovcast: <stdin>:2: unknown field"},
	} {
		if r := markovcast(t, c.stdin, strings.Fields(c.args)...).want(t, c.code, c.message); r.stdout != "" {
			t.Errorf("%s wrote %q", c.args, r.stdout)
		}
	}
}

func TestServeHasMetrics(t *testing.T) {
	_, metrics := serve(t, "--memory", "1.6GB")
	web := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := web.Get("http://" + metrics + "/metrics")
	check(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(t, err)
	if want := `markovcast_admission_budget_bytes{class="large"} 1.2e+09`; !bytes.Contains(page, []byte(want)) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestProgressText(t *testing.T) {
	if got := progressText(25, 100, 10*time.Second); got != "frame 25 of 100 (25%), 10s, about 30s left" {
		t.Errorf("got %q", got)
	}
}
