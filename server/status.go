package server

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/protoadapt"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/markovcast/markovcast/engine"
	"github.com/markovcast/markovcast/server/internal/live"
	"github.com/markovcast/markovcast/server/internal/store"
)

var (
	errOverloaded   = errors.New("the server has too much work; try again shortly")
	errShuttingDown = errors.New("the server is shutting down; try again shortly")
	errSlowReader   = errors.New("the stream was not being read; resume it from the next frame")
	errPanicked     = errors.New("internal error; the server's log has the details")
)

// A status travels in HTTP/2 trailers, which gRPC's C core (and so Python) caps at 8 KiB. These
// sizes keep it below that, so that a long list of faults does not turn into a transport error.
const (
	maxMessageText    = 700
	maxFieldText      = 1200
	maxViolationText  = 1000
	maxViolationBytes = 3200
)

// toStatus maps every error that a handler can return to a gRPC status.
func toStatus(err error) error {
	var invalid *engine.InvalidError
	var limit *engine.LimitError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &invalid):
		fields, omitted := badRequest(invalid.Violations)
		info := reason("INVALID_REQUEST")
		if omitted > 0 {
			info.Metadata = map[string]string{"omitted_violations": strconv.Itoa(omitted)}
		}
		return newStatus(codes.InvalidArgument, err, info, fields)
	case errors.As(err, &limit):
		fields, _ := badRequest([]engine.Violation{{Field: limit.Field, Description: limit.Description}})
		info := reason("LIMIT_EXCEEDED")
		info.Metadata = map[string]string{"limit": limit.Limit}
		return newStatus(codes.ResourceExhausted, err, info, fields)
	case errors.Is(err, engine.ErrResumeMismatch):
		return newStatus(codes.FailedPrecondition, err, reason("RESUME_MISMATCH"))
	case errors.Is(err, live.ErrNotFound):
		return newStatus(codes.NotFound, err, reason("ASSET_NOT_FOUND"))
	case errors.Is(err, live.ErrRevision):
		return newStatus(codes.Aborted, err, reason("REVISION_MISMATCH"))
	case errors.Is(err, live.ErrBehind):
		return newStatus(codes.Unavailable, err, reason("REVISION_BEHIND"), retryAfter(time.Second))
	case errors.Is(err, live.ErrNoDemand):
		return newStatus(codes.FailedPrecondition, err, reason("DEMAND_RUN_OUT"))
	case errors.Is(err, store.ErrUnavailable):
		return newStatus(codes.Unavailable, err, reason("STORE_UNAVAILABLE"), retryAfter(250*time.Millisecond))
	case errors.Is(err, store.ErrFull):
		return newStatus(codes.ResourceExhausted, err, reason("STORE_FULL"))
	case errors.Is(err, store.ErrTooLarge):
		return toStatus(&engine.LimitError{Limit: "record", Field: "request", Description: err.Error() + "; send less at once, or raise the store's max_payload"})
	case errors.Is(err, store.ErrFormat):
		return newStatus(codes.FailedPrecondition, err, reason("STORE_FORMAT"))
	case errors.Is(err, errNoStore):
		return newStatus(codes.FailedPrecondition, err, reason("NO_STORE"))
	case errors.Is(err, errNoToken):
		return newStatus(codes.Unauthenticated, err, reason("UNAUTHENTICATED"))
	case errors.Is(err, errReadOnly):
		return newStatus(codes.PermissionDenied, err, reason("READ_ONLY"))
	case errors.Is(err, errClientBusy):
		return newStatus(codes.Unavailable, err, reason("CLIENT_BUSY"), retryAfter(500*time.Millisecond))
	case errors.Is(err, errClientWatches):
		return newStatus(codes.ResourceExhausted, err, reason("TOO_MANY_WATCHES"))
	case errors.Is(err, errOverloaded):
		return newStatus(codes.Unavailable, err, reason("OVERLOADED"), retryAfter(500*time.Millisecond))
	case errors.Is(err, errShuttingDown):
		return newStatus(codes.Unavailable, err, reason("SHUTTING_DOWN"), retryAfter(time.Second))
	case errors.Is(err, errSlowReader):
		return newStatus(codes.Unavailable, err, reason("SLOW_READER"), retryAfter(0))
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	if _, ok := status.FromError(err); ok {
		return err
	}
	return newStatus(codes.Internal, err, reason("INTERNAL"))
}

func newStatus(code codes.Code, err error, details ...protoadapt.MessageV1) error {
	plain := status.New(code, shorten(err.Error(), maxMessageText))
	if detailed, err := plain.WithDetails(details...); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

func reason(name string) *errdetails.ErrorInfo {
	return &errdetails.ErrorInfo{Domain: "markovcast", Reason: name}
}

func retryAfter(delay time.Duration) *errdetails.RetryInfo {
	return &errdetails.RetryInfo{RetryDelay: durationpb.New(delay)}
}

// badRequest lists the violations that fit, and counts the rest.
func badRequest(violations []engine.Violation) (fields *errdetails.BadRequest, omitted int) {
	fields = &errdetails.BadRequest{}
	size := 0
	for _, v := range violations {
		field, description := shorten(v.Field, maxFieldText), shorten(v.Description, maxViolationText)
		if size += len(field) + len(description) + 8; size > maxViolationBytes {
			break
		}
		fields.FieldViolations = append(fields.FieldViolations, &errdetails.BadRequest_FieldViolation{Field: field, Description: description})
	}
	return fields, len(violations) - len(fields.FieldViolations)
}

// shorten cuts the middle out of a long text, since a message starts with the fault and ends with
// the mend.
func shorten(text string, most int) string {
	if len(text) > most {
		text = fmt.Sprintf("%s ... %s", text[:most/2], text[len(text)-most/2:])
	}
	return strings.ToValidUTF8(text, "")
}
