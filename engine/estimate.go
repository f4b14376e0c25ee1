package engine

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/markovcast/markovcast/engine/internal/estimate"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Estimate makes a model from records. The first request holds the settings, and any can hold rows.
// It ranges over the requests once and keeps none but the settings, so they can come from a stream,
// a file or a store; an error among them ends the estimate and is returned as it is.
func Estimate(ctx context.Context, requests iter.Seq2[*pb.EstimateRequest, error], options Options) (*pb.EstimateResponse, error) {
	var estimator *estimate.Estimator
	for request, err := range requests {
		if err == nil {
			err = ctx.Err()
		}
		if err == nil && estimator == nil {
			estimator, err = estimate.New(request.GetSettings())
		} else if err == nil && request.GetSettings() != nil {
			err = fault.Invalid("settings", "is given again; send the settings in the first message alone")
		}
		if err != nil {
			return nil, err
		}
		for i, records := range request.GetRecords() {
			if err := estimator.Add(fmt.Sprintf("records[%d]", i), records); err != nil {
				return nil, err
			}
		}
		if options.Admit != nil {
			bytes, seconds := estimator.Cost()
			if err := options.Admit(ctx, Cost{Bytes: bytes, Seconds: seconds}); err != nil {
				return nil, err
			}
		}
	}
	if estimator == nil {
		return nil, fault.Invalid("settings", "is missing; send at least one message")
	}
	response, err := estimator.Finish(ctx)
	if err != nil {
		return nil, err
	}
	limits := options.Limits.orDefaults()
	_, err = model.Compile(ctx, response.Study, model.Limits{Components: limits.Components, Nesting: limits.Nesting}, true)
	if invalid := (*InvalidError)(nil); errors.As(err, &invalid) {
		return nil, fault.Invalid("records", "give a model that cannot be forecast: %v", invalid)
	} else if err != nil {
		return nil, err
	}
	return response, nil
}
