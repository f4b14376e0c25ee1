package client

import (
	"context"
	"errors"
	"io"
	"iter"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Estimate makes a model from records. The first request holds the settings, and any can hold rows.
// A retry ranges over the requests again, so they must start from the beginning each time. An error
// among them cancels the call and is returned as it is.
func (c *Client) Estimate(ctx context.Context, requests iter.Seq2[*pb.EstimateRequest, error]) (*pb.EstimateResponse, error) {
	retry := retrier{settings: &c.settings}
	for {
		response, callErr, sourceErr := c.estimateOnce(ctx, requests)
		if callErr == nil {
			return response, sourceErr
		}
		if err := retry.wait(ctx, callErr); err != nil {
			return nil, err
		}
	}
}

func (c *Client) estimateOnce(ctx context.Context, requests iter.Seq2[*pb.EstimateRequest, error]) (response *pb.EstimateResponse, callErr, sourceErr error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.forecasts.Estimate(ctx)
	if err != nil {
		return nil, err, nil
	}
	for request, err := range requests {
		if err != nil {
			return nil, nil, err
		}
		if err := stream.Send(request); errors.Is(err, io.EOF) {
			break // the server has ended the call, and its status says why
		} else if err != nil {
			return nil, err, nil
		}
	}
	response, err = stream.CloseAndRecv()
	return response, err, nil
}
