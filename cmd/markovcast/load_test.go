package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/load"
)

// untilTrue repeats an attempt, since what a short run reaches depends on how busy the machine is.
func untilTrue(t *testing.T, what string, attempt func() bool) {
	t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !attempt(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

// loadCounts runs the load command, and counts "KIND" for what was completed and "KIND REASON" for errors.
func loadCounts(t *testing.T, counts map[string]uint64, args ...string) {
	t.Helper()
	r := markovcast(t, "", append([]string{"load", "--format", "json"}, args...)...)
	var result load.Result
	if err := json.Unmarshal([]byte(r.stdout), &result); err != nil {
		t.Fatalf("%v\n%s", err, r.stderr)
	}
	for _, kind := range result.Kinds {
		counts[kind.Name] += kind.Completed
		for _, failure := range kind.Errors {
			counts[kind.Name+" "+failure.Reason] += failure.Count
			if !failure.Retryable && kind.Name+" "+failure.Reason != "oversized LIMIT_EXCEEDED" {
				t.Fatalf("%s: %+v", kind.Name, failure)
			}
		}
	}
}

// sumOf adds up a metric over its labels.
func sumOf(t *testing.T, address, metric string) (sum float64) {
	t.Helper()
	web := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := web.Get("http://" + address + "/metrics")
	check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(t, err)
	lines := regexp.MustCompile(`(?m)^`+metric+`(?:\{.*\})? (\S+)$`).FindAllSubmatch(text, -1)
	if len(lines) == 0 {
		t.Fatalf("there is no metric %s", metric)
	}
	for _, line := range lines {
		value, err := strconv.ParseFloat(string(line[1]), 64)
		check(t, err)
		sum += value
	}
	return sum
}

// serveApart runs the serve command in a process of its own, whose memory can be told from the
// clients'. That process is the calling test again, which never returns from here.
func serveApart(t *testing.T, args ...string) (address, metrics string) {
	const variable = "MARKOVCAST_TEST_DATA_DIR"
	if data := os.Getenv(variable); data != "" {
		ctx, stop := context.WithCancel(t.Context())
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent, however that ends
			stop()
		}()
		os.Exit(run(ctx, append([]string{"serve", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0", "--data-dir", data}, args...), nil, io.Discard, os.Stderr))
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), variable+"="+t.TempDir(), "GOMEMLIMIT=")
	lifeline, err := child.StdinPipe()
	check(t, err)
	log, err := child.StderrPipe()
	check(t, err)
	check(t, child.Start())
	listening, ended := make(chan []string, 1), make(chan struct{})
	go func() {
		defer close(ended)
		defer close(listening)
		pattern := regexp.MustCompile(`msg=listening address=(\S+) metrics=(\S+)`)
		for lines := bufio.NewScanner(log); lines.Scan(); {
			if line := lines.Text(); strings.Contains(line, "level=ERROR") || !strings.HasPrefix(line, "time=") {
				t.Errorf("the server wrote: %s", line)
			} else if strings.Contains(line, "msg=listening") {
				listening <- pattern.FindStringSubmatch(line)
			}
		}
	}()
	t.Cleanup(func() {
		lifeline.Close()
		<-ended
		check(t, child.Wait())
	})
	match := <-listening
	if match == nil {
		t.Fatal("the server did not start")
	}
	return match[1], match[2]
}

func TestAServerHoldsUnderTenTimesItsLoad(t *testing.T) {
	// It carries four forecasts, one at work and three waiting, and one request of 4 MiB.
	const budget = 64 << 20
	address, metrics := serveApart(t, "--workers", "1", "--queue-length", "3", "--memory", "64MiB", "--max-message-size", "5MiB", "--send-timeout", "500ms")
	goroutines := sumOf(t, metrics, "go_goroutines")

	counts := map[string]uint64{}
	for size, wanted := range map[string][]string{
		"6MiB": {"forecast", "forecast OVERLOADED", "cancelled", "watch", "report", "stalled_forecast SLOW_READER", "oversized LIMIT_EXCEEDED"},
		"4MiB": {"oversized", "oversized OVERLOADED"},
	} {
		untilTrue(t, "the load gave "+strings.Join(wanted, ", "), func() bool {
			loadCounts(t, counts, "--server", address, "--duration", "2s", "--concurrency", "40", "--connections", "2", "--watchers", "4",
				"--stalled", "4", "--stall-for", "1s", "--cancelling", "8", "--oversized", map[string]string{"6MiB": "1", "4MiB": "30"}[size], "--oversized-size", size)
			for _, outcome := range wanted {
				if counts[outcome] == 0 {
					t.Logf("no %s yet: %v", outcome, counts)
					return false
				}
			}
			return true
		})
	}
	// What the runtime has taken from the system never falls, so it is at least the peak.
	peak := sumOf(t, metrics, "go_memstats_sys_bytes")
	t.Logf("%.0f MiB after %v", peak/(1<<20), counts)
	if peak > budget+2*baseMemory {
		t.Errorf("the server took %.0f MiB with a budget of %d", peak/(1<<20), budget>>20)
	}

	untilTrue(t, "the server let go of everything", func() bool {
		return sumOf(t, metrics, "markovcast_admission_(?:running|waiting|reserved_bytes)") == 0 && sumOf(t, metrics, "go_goroutines") <= goroutines+20
	})
	after := map[string]uint64{}
	untilTrue(t, "forecasts were served again", func() bool {
		loadCounts(t, after, "--server", address, "--duration", "200ms", "--concurrency", "1")
		return after["forecast"] > 0
	})
	if len(after) != 1 {
		t.Errorf("a light load afterwards gave %v", after)
	}
	if assets := markovcast(t, "", "asset", "list", "--server", address).want(t, 0).stdout; strings.Contains(assets, "load-") {
		t.Errorf("the load left an asset behind:\n%s", assets)
	}
}

func TestLoadPrintsTablesWithoutAServer(t *testing.T) {
	var r result
	untilTrue(t, "a forecast was completed", func() bool {
		r = markovcast(t, "", "load", "--duration", "200ms")
		return !strings.Contains(r.stderr, "none was completed")
	})
	for _, text := range []string{"frames a second", "p99", "forecast, first frame", "forecast, latency"} {
		if !strings.Contains(r.want(t, 0).stdout, text) {
			t.Errorf("the table lacks %q:\n%s", text, r.stdout)
		}
	}
}

func TestLoadRefusesWhatItCannotRun(t *testing.T) {
	for _, args := range [][]string{{"--duration", "0s"}, {"--concurrency", "-1"}, {"--connections", "0"}, {"--watchers", "1"}, {"--asset", "x"}, {"--oversized-size", "2GiB"}} {
		markovcast(t, "", append([]string{"load"}, args...)...).want(t, exitUsage, args[0])
	}
	markovcast(t, "", "load", "--step", "-1").want(t, exitFailure, "--step: scenario.step_hours")
	address, _ := serve(t)
	markovcast(t, "", "load", "--server", address, "--watchers", "1", "--asset", "nowhere").want(t, exitFailure, "nowhere")
}

func TestTheGhzConfigurationHoldsASoundCall(t *testing.T) {
	text, err := os.ReadFile("../../deploy/ghz.json")
	check(t, err)
	var config struct {
		Call, Host string
		Data       json.RawMessage
	}
	check(t, json.Unmarshal(text, &config))
	if config.Host != defaultAddress || config.Call != strings.ReplaceAll(pb.ForecastService_Forecast_FullMethodName[1:], "/", ".") {
		t.Errorf("it calls %s at %s", config.Call, config.Host)
	}
	request := &pb.ForecastRequest{}
	check(t, protojson.Unmarshal(config.Data, request))
	check(t, engine.Forecast(t.Context(), request, engine.Options{}, func(*pb.ForecastResponse) error { return nil }))
}

func TestTheMemoryLimitLeavesRoomAboveWhatIsInUse(t *testing.T) {
	if idle, outgrown := memoryLimit(1<<30, 1<<20), memoryLimit(1<<30, 4<<30); idle != 1<<30+baseMemory || outgrown != 5<<30+baseMemory {
		t.Errorf("got %d and %d", idle, outgrown)
	}
}
