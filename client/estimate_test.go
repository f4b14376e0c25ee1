package client_test

import (
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// shedsOnce refuses the first estimate, and then answers with the number of messages.
type shedsOnce struct {
	pb.UnimplementedForecastServiceServer
	calls atomic.Int32
}

func (s *shedsOnce) Estimate(stream grpc.ClientStreamingServer[pb.EstimateRequest, pb.EstimateResponse]) error {
	if s.calls.Add(1) == 1 {
		return failure(codes.Unavailable, &errdetails.ErrorInfo{Reason: "OVERLOADED"})
	}
	for messages := uint64(0); ; messages++ {
		if _, err := stream.Recv(); errors.Is(err, io.EOF) {
			return stream.SendAndClose(&pb.EstimateResponse{Records: &pb.RecordCounts{Rows: messages}})
		} else if err != nil {
			return err
		}
	}
}

func TestEstimateStartsAgainAndNeverEndsShort(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	server := grpc.NewServer()
	pb.RegisterForecastServiceServer(server, &shedsOnce{})
	go func() { _ = server.Serve(listener) }() // a failure shows as the call's error
	defer server.Stop()
	c := connect(t, listener.Addr().String())

	var last error
	requests := func(yield func(*pb.EstimateRequest, error) bool) {
		for _, err := range []error{nil, nil, last} {
			if !yield(&pb.EstimateRequest{}, err) {
				return
			}
		}
	}
	if response, err := c.Estimate(t.Context(), requests); response.GetRecords().GetRows() != 3 {
		t.Errorf("got %v, %v; want all three messages", response, err)
	}
	last = errors.New("the disk failed")
	if response, err := c.Estimate(t.Context(), requests); response != nil || !errors.Is(err, last) {
		t.Errorf("got %v, %v; want the source's error", response, err)
	}
}
