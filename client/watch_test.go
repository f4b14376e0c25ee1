package client

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

type watchStream = grpc.ServerStreamingServer[pb.WatchResponse]

// scriptedAssets answers each call of Watch with the next of its scripts, and loses its first report.
type scriptedAssets struct {
	pb.UnimplementedAssetServiceServer
	scripts    []func(*pb.WatchRequest, watchStream) error
	calls      atomic.Int32
	requestIDs []string
}

func (s *scriptedAssets) Watch(request *pb.WatchRequest, stream watchStream) error {
	return s.scripts[s.calls.Add(1)-1](request, stream)
}

func (s *scriptedAssets) Report(_ context.Context, request *pb.ReportRequest) (*pb.ReportResponse, error) {
	if s.requestIDs = append(s.requestIDs, request.RequestId); len(s.requestIDs) == 1 {
		return nil, status.Error(codes.Unavailable, "the connection broke")
	}
	return &pb.ReportResponse{}, nil
}

func dialAssets(t *testing.T, service *scriptedAssets) *Client {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer(grpc.WaitForHandlers(true))
	pb.RegisterAssetServiceServer(server, service)
	go func() { _ = server.Serve(listener) }()
	c, err := New(listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close(); server.Stop() })
	return c
}

// sendUpdate sends an update of two frames in two pieces, or only its first piece.
func sendUpdate(stream watchStream, revision uint64, whole bool) error {
	first := &pb.Update{Revision: revision, Header: &pb.ForecastHeader{FrameCount: 2}, Frames: []*pb.Frame{{}}}
	if err := stream.Send(&pb.WatchResponse{Part: &pb.WatchResponse_Update{Update: first}}); err != nil || !whole {
		return err
	}
	return stream.Send(&pb.WatchResponse{Part: &pb.WatchResponse_Update{Update: &pb.Update{Frames: []*pb.Frame{{Index: 1}}}}, Complete: true})
}

func TestWatchReconnectsAndNeverGoesBack(t *testing.T) {
	lost, taken := make(chan struct{}), make(chan struct{})
	c := dialAssets(t, &scriptedAssets{scripts: []func(*pb.WatchRequest, watchStream) error{
		func(_ *pb.WatchRequest, stream watchStream) error {
			return errors.Join(sendUpdate(stream, 5, true), sendUpdate(stream, 6, false))
		},
		func(request *pb.WatchRequest, stream watchStream) error {
			if <-lost; request.MinRevision != 5 {
				t.Errorf("it came back with %v", request)
			}
			err := sendUpdate(stream, 7, true)
			<-taken
			return errors.Join(err, sendUpdate(stream, 6, true))
		},
	}})
	var got []any
	for event, err := range c.Watch(t.Context(), &pb.WatchRequest{}) {
		switch {
		case err != nil:
			got = append(got, status.Code(err))
		case event.Lost != nil:
			got = append(got, "lost")
			close(lost)
		default:
			if got = append(got, int(event.Update.Revision), len(event.Update.Frames)); event.Update.Revision == 7 {
				close(taken)
			}
		}
	}
	if want := []any{5, 2, "lost", 7, 2, codes.DataLoss}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestASlowLoopGetsTheNewestUpdate(t *testing.T) {
	received := make(chan struct{})
	c := dialAssets(t, &scriptedAssets{scripts: []func(*pb.WatchRequest, watchStream) error{
		func(_ *pb.WatchRequest, stream watchStream) (err error) {
			for revision := range uint64(100) {
				err = errors.Join(err, sendUpdate(stream, revision+1, true))
			}
			return err
		},
		func(*pb.WatchRequest, watchStream) error {
			close(received)
			return status.Error(codes.NotFound, "it was deleted")
		},
	}})
	var updates, skipped uint64
	for event, err := range c.Watch(t.Context(), nil) {
		if <-received; event.Update != nil {
			updates, skipped = updates+1, skipped+event.Update.Skipped
		} else if event.Lost == nil && status.Code(err) != codes.NotFound {
			t.Errorf("got %v, %v", event, err)
		}
	}
	if updates > 2 || updates+skipped != 100 {
		t.Errorf("%d updates and %d skipped", updates, skipped)
	}
}

func TestARetriedWriteKeepsItsRequestID(t *testing.T) {
	service, request := &scriptedAssets{}, &pb.ReportRequest{}
	c := dialAssets(t, service)
	for range 2 {
		if _, err := c.Report(t.Context(), request); err != nil {
			t.Fatal(err)
		}
	}
	if ids := service.requestIDs; len(ids) != 3 || ids[0] != ids[1] || ids[1] == ids[2] {
		t.Errorf("got %q", ids)
	}
}

func TestATokenLeavesTheMachineOnlyUnderTLS(t *testing.T) {
	for target, local := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "dns:///localhost:1": true, "unix:///run/x": true, "plant.invalid:1": false, "localhost.invalid:1": false,
	} {
		c, err := New(target, WithToken("secret")) // it does not connect until a call is made
		if err == nil {
			c.Close()
		}
		if (err == nil) != local || err != nil && strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", target, err)
		}
	}
}
