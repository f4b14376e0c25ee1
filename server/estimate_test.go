package server

import (
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

var twoLevels = &pb.EstimateRequest{Settings: &pb.EstimateSettings{
	States: &pb.EstimateSettings_Levels{Levels: &pb.OutputLevels{Rated: 1, StateCount: 2}},
}}

func TestEstimateJoinsMessages(t *testing.T) {
	s := start(t, Config{}, nil)
	estimate := func(requests ...*pb.EstimateRequest) (*pb.EstimateResponse, error) {
		stream, err := s.Estimate(t.Context())
		check(t, err)
		for _, request := range requests {
			_ = stream.Send(request) // the status tells
		}
		return stream.CloseAndRecv()
	}
	row := func(hours int64, output float64) *pb.EstimateRequest {
		return &pb.EstimateRequest{Records: []*pb.Records{{UnixMicros: []int64{hours * 3.6e9}, Outputs: []float64{output}}}}
	}
	response, err := estimate(twoLevels, row(0, 1), &pb.EstimateRequest{}, row(4, 0))
	check(t, err)
	if got := response.Transitions[0].RatePerHour; got != 0.25 {
		t.Errorf("a failure in four hours gave the rate %v", got)
	}
	for _, requests := range [][]*pb.EstimateRequest{{}, {row(0, 1)}, {twoLevels, twoLevels}, {twoLevels, row(4, 1), row(0, 1)}} {
		if _, err := estimate(requests...); status.Code(err) != codes.InvalidArgument {
			t.Errorf("%v gave %v", requests, err)
		}
	}
}

func TestEstimateDropsASilentClient(t *testing.T) {
	stream, err := start(t, Config{SendTimeout: 20 * time.Millisecond}, nil).Estimate(t.Context())
	check(t, err)
	_ = stream.Send(twoLevels) // the status tells
	if err := stream.RecvMsg(&pb.EstimateResponse{}); status.Code(err) != codes.DeadlineExceeded {
		t.Errorf("got %v", err)
	}
}
