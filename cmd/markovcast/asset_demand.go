package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/markovcast/markovcast/client"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func newAssetDemandCommand() *cobra.Command {
	command := &cobra.Command{Use: "demand NAME FILE", Short: "Roll an asset's demand forecast on", Args: arguments("NAME", "FILE")}
	return remote(command, func(ctx context.Context, c *client.Client, args []string) error {
		demand := &pb.DemandForecast{}
		in, err := readMessage(command, args[1], demand)
		if err != nil {
			return err
		}
		response, err := c.PutDemand(ctx, &pb.PutDemandRequest{Name: args[0], Demand: demand})
		if err != nil {
			return in.explainPart("demand", err)
		}
		return printRevision(command, response.Revision)
	})
}
