package server

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine"
)

const (
	// streamWindow is what a client can send on a call before the server has agreed to read it.
	streamWindow = 64 << 10
	// connectionWindow only paces a connection: what arrives is held by the streams' windows.
	connectionWindow = 16 << 20
	// receiveChunk is how much of a long message must arrive to count as progress.
	receiveChunk = 1 << 20
)

// framedStream is the side of gRPC's transport stream that gives a message's length before the
// message. RecvMsg would buffer the whole of it first, on every call at once.
type framedStream interface {
	ReadMessageHeader(header []byte) error
	Read(n int) (mem.BufferSlice, error)
	RecvCompress() string
}

// intake receives requests inside the memory budget.
type intake struct {
	gate     *gate
	maxBytes int
	limits   wireLimits
	patience time.Duration
}

// receive reads a call's next message. If it is the only one, the end of the client's side must follow.
func (in *intake) receive(ctx context.Context, held *receipt, recvMsg func(any) error, message any, only bool) error {
	var wire wireMessage
	var err error
	if stream, ok := grpc.ServerTransportStreamFromContext(ctx).(framedStream); ok && slices.Contains([]string{"", encoding.Identity}, stream.RecvCompress()) {
		wire, err = in.readFramed(ctx, stream, held, only)
	} else {
		err = recvMsg(&wire) // in a program that embeds the server and installs a compressor
	}
	if err != nil {
		return err
	}
	return in.limits.decode(wire, message.(proto.Message), func(bytes int64) error { return held.growTo(int64(len(wire)) + bytes) })
}

func (in *intake) readFramed(ctx context.Context, stream framedStream, held *receipt, only bool) ([]byte, error) {
	var prefix [5]byte // whether it is compressed, then its length
	if err := stream.ReadMessageHeader(prefix[:]); errors.Is(err, io.EOF) && !only {
		return nil, io.EOF
	} else if err != nil {
		return nil, cutShort(ctx, err)
	}
	length := int64(binary.BigEndian.Uint32(prefix[1:]))
	switch {
	case prefix[0] != 0:
		return nil, malformed(errors.New("it is marked as compressed, and the call names no grpc-encoding"))
	case length > int64(in.maxBytes):
		return nil, &engine.LimitError{Limit: "message", Field: "request", Description: fmt.Sprintf(
			"has %d bytes and this server takes at most %d; send less, or use a server with a larger --max-message-size", length, in.maxBytes)}
	}
	if err := held.expect(length); err != nil {
		return nil, err
	}
	wire := make([]byte, length)
	read := func(progressed func()) error {
		for chunk := range slices.Chunk(wire, receiveChunk) {
			part, err := stream.Read(len(chunk))
			if err != nil {
				return cutShort(ctx, err)
			}
			part.CopyTo(chunk)
			part.Free()
			progressed()
		}
		if !only {
			return nil
		}
		if err := stream.ReadMessageHeader(prefix[:]); !errors.Is(err, io.EOF) {
			return cutShort(ctx, err)
		}
		return nil
	}
	if length <= streamWindow {
		return wire, read(func() {})
	}
	return wire, in.whileProgressing(ctx, read)
}

// whileProgressing gives up on a sender that holds memory and sends nothing. The end of the call
// releases the read that is left behind.
func (in *intake) whileProgressing(ctx context.Context, read func(progressed func()) error) error {
	done, progress := make(chan error, 1), make(chan struct{}, 1)
	go func() {
		done <- read(func() {
			select {
			case progress <- struct{}{}:
			default:
			}
		})
	}()
	check := time.NewTicker(max(min(in.patience, stallPatience)/2, time.Millisecond))
	defer check.Stop()
	for last := time.Now(); ; {
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-progress:
			last = time.Now()
		case <-check.C:
			if idle := time.Since(last); idle > in.patience {
				return newStatus(codes.DeadlineExceeded, fmt.Errorf("less than %d MiB of the request came in %v", receiveChunk>>20, in.patience), reason("SLOW_SENDER"))
			} else if idle > stallPatience && in.gate.shortOfMemory() {
				return errOverloaded
			}
		}
	}
}

// cutShort explains a read that did not give what the call's kind promises.
func cutShort(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return malformed(errors.New("this call takes one message, and a second came"))
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return malformed(errors.New("the call ended before a whole message had come"))
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return err
}

func (in *intake) stream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	ctx, held := in.gate.newReceipt(stream.Context())
	defer held.close()
	return handler(service, &intakeStream{stream, ctx, in, held, info.IsClientStream})
}

type intakeStream struct {
	grpc.ServerStream
	ctx    context.Context
	intake *intake
	held   *receipt
	many   bool
}

func (s *intakeStream) Context() context.Context { return s.ctx }

func (s *intakeStream) RecvMsg(message any) error {
	if s.many {
		defer s.held.release() // such a handler accounts for what it keeps
	}
	return s.intake.receive(s.ctx, s.held, s.ServerStream.RecvMsg, message, !s.many)
}

type recvMsgKey struct{}

// unary fills in the request that lateReader left empty.
func (in *intake) unary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	ctx, held := in.gate.newReceipt(ctx)
	defer held.close()
	if err := in.receive(ctx, held, ctx.Value(recvMsgKey{}).(func(any) error), request, true); err != nil {
		return nil, err
	}
	return handler(ctx, request)
}

// lateReader registers services so that a unary request is read inside the interceptors, as a
// stream's is. gRPC would read it first, even from a caller with no token.
type lateReader struct{ *grpc.Server }

func (l lateReader) RegisterService(description *grpc.ServiceDesc, service any) {
	late := *description
	late.Methods = slices.Clone(late.Methods)
	for i, method := range description.Methods {
		late.Methods[i].Handler = func(service any, ctx context.Context, recvMsg func(any) error, interceptor grpc.UnaryServerInterceptor) (any, error) {
			return method.Handler(service, context.WithValue(ctx, recvMsgKey{}, recvMsg), func(any) error { return nil }, interceptor)
		}
	}
	l.Server.RegisterService(&late, service)
}
