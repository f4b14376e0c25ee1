package server

import (
	"context"
	"log/slog"
	"runtime/debug"
	"strings"

	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/logging"
	"github.com/grpc-ecosystem/go-grpc-middleware/v2/interceptors/recovery"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
)

// interceptors lists what surrounds every call, outermost first. Metrics and logs stand outside the
// status mapping, so they see the code that the client sees. Recovery stands inside the supervisor,
// which runs a stream's handler on a goroutine of its own. A request is read last of all, which for a
// stream means the outermost wrapper, as a handler's RecvMsg passes through them from the inside.
func (s *Server) interceptors() []grpc.ServerOption {
	logger := logging.LoggerFunc(s.logCall)
	logOptions := []logging.Option{logging.WithLogOnEvents(logging.FinishCall), logging.WithLevels(levelOf)}
	onPanic := recovery.WithRecoveryHandlerContext(s.logPanic)
	intake := &intake{gate: s.gate, maxBytes: s.config.MaxMessageBytes, limits: newWireLimits(s.config), patience: s.config.SendTimeout}

	var options []grpc.ServerOption
	for _, layer := range []struct {
		unary  grpc.UnaryServerInterceptor
		stream grpc.StreamServerInterceptor
	}{
		{nil, intake.stream},
		{s.callMetrics.UnaryServerInterceptor(), s.callMetrics.StreamServerInterceptor()},
		{logging.UnaryServerInterceptor(logger, logOptions...), logging.StreamServerInterceptor(logger, logOptions...)},
		{mapUnaryStatus, mapStreamStatus},
		{s.guard.unary, s.guard.stream},
		{s.superviseUnary, s.superviseStream},
		{recovery.UnaryServerInterceptor(onPanic), recovery.StreamServerInterceptor(onPanic)},
		{intake.unary, nil},
	} {
		if layer.unary != nil {
			options = append(options, grpc.ChainUnaryInterceptor(layer.unary))
		}
		if layer.stream != nil {
			options = append(options, grpc.ChainStreamInterceptor(layer.stream))
		}
	}
	return options
}

func mapUnaryStatus(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	response, err := handler(ctx, request)
	return response, toStatus(err)
}

func mapStreamStatus(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return toStatus(handler(service, stream))
}

// isInfrastructure tells health checks and reflection from the API's own methods.
func isInfrastructure(method string) bool { return strings.HasPrefix(method, "/grpc.") }

func (s *Server) logCall(ctx context.Context, level logging.Level, message string, fields ...any) {
	if method, _ := grpc.Method(ctx); isInfrastructure(method) {
		level = logging.LevelDebug
	}
	s.config.Logger.Log(ctx, slog.Level(level), message, fields...)
}

// levelOf keeps the error level for the server's own faults.
func levelOf(code codes.Code) logging.Level {
	switch code {
	case codes.Internal, codes.Unknown, codes.DataLoss:
		return logging.LevelError
	case codes.Unavailable, codes.ResourceExhausted:
		return logging.LevelWarn
	default:
		return logging.LevelInfo
	}
}

func (s *Server) logPanic(ctx context.Context, value any) error {
	s.config.Logger.ErrorContext(ctx, "panic in a handler", "panic", value, "stack", string(debug.Stack()))
	return errPanicked
}
