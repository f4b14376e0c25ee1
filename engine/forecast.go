package engine

import (
	"context"
	"errors"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Forecast computes a forecast and passes its messages to send in order: a header, batches of
// frames, a summary. Nothing is computed while send blocks, and send may keep the messages.
func Forecast(ctx context.Context, request *pb.ForecastRequest, options Options, send func(*pb.ForecastResponse) error) error {
	return errors.ErrUnsupported
}

// Analyze computes long-run figures and the mean time to failure.
func Analyze(ctx context.Context, request *pb.AnalyzeRequest, options Options) (*pb.AnalyzeResponse, error) {
	return nil, errors.ErrUnsupported
}
