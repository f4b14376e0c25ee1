package server

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
)

// stallPatience is how long a send may block while other requests wait for memory.
const stallPatience = 2 * time.Second

// superviseUnary ends a call when the server stops.
func (s *Server) superviseUnary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.stopping, func() { cancel(errShuttingDown) })()
	response, err := handler(ctx, request)
	if err != nil && errors.Is(context.Cause(ctx), errShuttingDown) {
		return nil, errShuttingDown
	}
	return response, err
}

// superviseStream ends a stream when its reader stalls or the server stops. Only returning to gRPC
// unblocks a Send or a Recv, so the handler runs on its own goroutine and unwinds afterwards.
func (s *Server) superviseStream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if isWatch(info.FullMethod) {
		return s.superviseWatch(service, stream, handler)
	}
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	timed := &timedStream{ServerStream: stream, ctx: ctx, opened: time.Now()}
	done := make(chan error, 1)
	s.handlers.Go(func() { done <- handler(service, timed) })

	end := s.stopping
	if isInfrastructure(info.FullMethod) {
		end = s.draining
	}
	check := time.NewTicker(max(min(s.config.SendTimeout, stallPatience)/2, time.Millisecond))
	defer check.Stop()
	for {
		select {
		case err := <-done:
			return err
		case <-end.Done():
			return errShuttingDown
		case <-check.C:
			if blocked := timed.blockedFor(); blocked > s.config.SendTimeout || blocked > stallPatience && s.gate.shortOfMemory() {
				return errSlowReader
			}
		}
	}
}

// superviseWatch does the same for a subscription, which ends as soon as the server drains. Thousands
// lie idle, so it is each send that gets a goroutine, and not the handler.
func (s *Server) superviseWatch(service any, stream grpc.ServerStream, handler grpc.StreamHandler) error {
	s.watched.Store(true)
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(s.draining, cancel)()
	err := handler(service, &watchStream{stream, ctx, s})
	if s.draining.Err() != nil {
		return errShuttingDown
	}
	return err
}

type watchStream struct {
	grpc.ServerStream
	ctx    context.Context
	server *Server
}

func (w *watchStream) Context() context.Context { return w.ctx }

func (w *watchStream) SendMsg(message any) error {
	done := make(chan error, 1)
	w.server.handlers.Go(func() { done <- w.ServerStream.SendMsg(message) })
	select {
	case err := <-done:
		return err
	case <-w.ctx.Done():
		return w.ctx.Err()
	case <-time.After(w.server.config.SendTimeout):
		return errSlowReader
	}
}

// timedStream knows how long its present send has taken.
type timedStream struct {
	grpc.ServerStream
	ctx    context.Context
	opened time.Time
	// sendBegan is in nanoseconds after opened, and zero between sends.
	sendBegan atomic.Int64
}

func (t *timedStream) Context() context.Context { return t.ctx }

func (t *timedStream) SendMsg(message any) error {
	if err := t.ctx.Err(); err != nil {
		return err
	}
	t.sendBegan.Store(max(int64(time.Since(t.opened)), 1))
	defer t.sendBegan.Store(0)
	return t.ServerStream.SendMsg(message)
}

func (t *timedStream) blockedFor() time.Duration {
	now := time.Since(t.opened)
	if began := t.sendBegan.Load(); began != 0 {
		return now - time.Duration(began)
	}
	return 0
}
